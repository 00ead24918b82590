//! What a line that was typed asks for.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use directories::UserDirs;
use hopweave::{Invite, link::PeerAddress};

use super::state::Pane;

/// Each command as it is typed, and what it does.
pub const MANUAL: &[(&str, &str)] = &[
    ("/name NAME", "go by this name; it is public"),
    ("/add INVITE", "add a contact; pasting the invite is enough"),
    (
        "/invite [ADDRESS…]",
        "show your invite, with these addresses",
    ),
    ("/file PATH", "offer a file in this conversation"),
    ("/accept, /decline [CODE]", "answer an offer of a file"),
    ("/cancel [CODE]", "stop a file"),
    ("/block, /unblock", "shut this person out, or let them in"),
    ("/link MODULE on|off", "switch a link"),
    (
        "/dial, /undial ADDRESS",
        "keep an Internet peer, or forget it",
    ),
    (
        "/help, /map, /links, /quit",
        "the same as F1, F2, F4 and Ctrl-C",
    ),
    ("//text", "say something that begins with a slash"),
];

#[derive(Debug, PartialEq)]
pub enum ChatCommand {
    Say(String),
    Show(Pane),
    Name(String),
    Add(Box<Invite>),
    /// Show an invite with these addresses.
    Invite(Vec<String>),
    Offer(PathBuf),
    /// Decide about the file with this code, which may be empty if there is only one.
    Decide(Decision, String),
    Block(bool),
    Switch(String, bool),
    Dial(PeerAddress),
    Undial(PeerAddress),
    Quit,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decision {
    Accept,
    Decline,
    Cancel,
}

impl ChatCommand {
    /// Reads a line that was typed while `pane` was shown.
    pub fn parse(line: &str, pane: Pane) -> Result<Self> {
        let line = line.trim_end();
        let Some(order) = line.trim_start().strip_prefix('/') else {
            // An invite, even a mistyped one, must not go to the public room by accident.
            return Ok(match pane == Pane::Invite || is_only_an_invite(line) {
                true => Self::Add(Box::new(line.parse()?)),
                false => Self::Say(line.into()),
            });
        };
        if order.starts_with('/') {
            return Ok(Self::Say(order.into()));
        }
        let (verb, rest) = order.split_once(char::is_whitespace).unwrap_or((order, ""));
        let (rest, words) = (rest.trim(), Vec::from_iter(rest.split_whitespace()));
        Ok(match (verb.to_lowercase().as_str(), &words[..]) {
            ("help", _) => Self::Show(Pane::Help),
            ("map", []) => Self::Show(Pane::Map),
            ("links", []) => Self::Show(Pane::Links),
            ("name", _) => Self::Name(rest.into()),
            ("add", [_, ..]) => Self::Add(Box::new(rest.parse()?)),
            ("invite", _) => Self::Invite(words.iter().map(|&word| word.into()).collect()),
            ("file", [_, ..]) => Self::Offer(path(rest)),
            ("accept", _) => Self::Decide(Decision::Accept, rest.into()),
            ("decline", _) => Self::Decide(Decision::Decline, rest.into()),
            ("cancel", _) => Self::Decide(Decision::Cancel, rest.into()),
            ("block", []) => Self::Block(true),
            ("unblock", []) => Self::Block(false),
            ("link", [module, "on"]) => Self::Switch(module.to_lowercase(), true),
            ("link", [module, "off"]) => Self::Switch(module.to_lowercase(), false),
            ("dial", [_, ..]) => Self::Dial(rest.parse()?),
            ("undial", [_, ..]) => Self::Undial(rest.parse()?),
            ("quit", []) => Self::Quit,
            (verb, _) => match usage(verb) {
                Some(usage) => bail!("it is used like this: {usage}"),
                None => bail!("there is no such command: F1 lists them, and // sends a slash"),
            },
        })
    }
}

fn usage(verb: &str) -> Option<&'static str> {
    let names = |usage: &&str| (usage.split([' ', ','])).any(|word| word == format!("/{verb}"));
    MANUAL.iter().map(|&(usage, _)| usage).find(names)
}

/// Whether the line begins as an invite or id does, and has no words after it.
fn is_only_an_invite(line: &str) -> bool {
    /// No word of a sentence is so long.
    const UNLIKELY: usize = 20;

    let line = line.to_lowercase().replace("hopweave:", "");
    let words = line.split(|letter: char| !letter.is_alphanumeric());
    let words = Vec::from_iter(words.filter(|word| !word.is_empty()));
    let Some(first) = words.first() else {
        return false;
    };
    let whole = |invite: Invite| invite.to_string() == words.concat();
    (first.starts_with("hwi1") || first.starts_with("hw1"))
        && line.parse().map_or(first.len() >= UNLIKELY, whole)
}

/// A path as it is typed, or as a terminal writes one that is dropped on it.
fn path(text: &str) -> PathBuf {
    let quoted = cfg!(unix) && !Path::new(text).exists();
    let text = match shlex::split(text).as_deref() {
        Some([word]) if quoted => word.clone(),
        _ => text.trim_matches('"').to_owned(),
    };
    let at_home = || Some(UserDirs::new()?.home_dir().join(text.strip_prefix("~/")?));
    at_home().unwrap_or_else(|| text.into())
}

#[cfg(test)]
mod tests {
    use hopweave::Identity;

    use super::*;

    fn parse(line: &str) -> Result<ChatCommand, String> {
        ChatCommand::parse(line, Pane::Talk).map_err(|error| error.to_string())
    }

    #[test]
    fn an_id_alone_adds_a_contact_and_one_among_words_is_said() {
        let id = Identity::generate().id();
        let text = id.to_string();
        let wrapped = format!(" HOPWEAVE:{}\n{}\n", &text[..30], text[30..].to_uppercase());
        for line in [
            &text,
            &wrapped,
            &format!("██\n\u{200b}<{id}>."),
            &format!(" /add I am {id}."),
        ] {
            assert_eq!(parse(line), Ok(ChatCommand::Add(Box::new(id.into()))));
        }
        for line in [
            format!("write to {id}"),
            format!("{id} is Bob"),
            "hw1 is due".into(),
        ] {
            assert_eq!(parse(&line), Ok(ChatCommand::Say(line)));
        }
        assert!(parse(&text[..60]).unwrap_err().contains("61 characters"));
    }

    #[test]
    fn a_mistaken_command_is_explained_and_never_said() {
        assert!(parse("/link lan").unwrap_err().contains("MODULE on|off"));
        assert!(parse("/dial").unwrap_err().contains("ADDRESS"));
        assert!(parse("/etc/hosts").unwrap_err().contains("no such command"));
        assert_eq!(
            parse("//etc/hosts"),
            Ok(ChatCommand::Say("/etc/hosts".into()))
        );
    }

    #[cfg(unix)]
    #[test]
    fn a_path_is_taken_as_terminals_drop_it() {
        for path in ["/it's (1)", r"'/it'\''s (1)' ", r"/it\'s\ \(1\)"] {
            let offer = ChatCommand::Offer("/it's (1)".into());
            assert_eq!(parse(&format!("/FILE {path}")), Ok(offer));
        }
    }
}
