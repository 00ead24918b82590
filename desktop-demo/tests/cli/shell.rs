//! The commands that do one thing and end.

use std::{fs, process::Command};

use hopweave::Invite;
use hopweave_tests::{Node, binary, output_of};
use serde_json::json;

use crate::person::Person;

const LISTEN: &str = "--listen 127.0.0.1:0";

#[test]
fn the_id_is_kept_and_the_invite_has_it_with_the_name_and_addresses() {
    let me = Person::new();
    let id = me.runs(&mut me.offline("id"), "");
    assert_eq!(me.runs(&mut me.offline("id"), ""), id);

    let words = "invite --name Zoë --address relay.example:4747 --qr";
    let printed = me.runs(&mut me.offline(words), "");
    assert!(printed.starts_with("████"));
    let invite: Invite = printed.parse().unwrap();
    assert_eq!(
        (invite.id(), invite.name()),
        (id.parse().unwrap(), Some("Zoë"))
    );
    assert_eq!(invite.addresses(), ["relay.example:4747"]);

    assert_eq!(
        me.fails(&mut me.offline("invite --address nowhere"), "").0,
        2
    );
}

#[cfg(target_os = "linux")]
#[test]
fn with_no_flag_the_platforms_data_folder_is_used() {
    let me = Person::new();
    let mut command = Command::new(binary());
    me.runs(command.arg("id").env("XDG_DATA_HOME", me.path("share")), "");
    assert!(me.path("share/hopweave").is_dir());
}

#[test]
fn a_text_is_sent_to_an_id_as_it_was_pasted_and_confirmed() {
    let (me, mut other) = (Person::new(), Node::on_loopback(LISTEN));
    let send = format!("send {}", other.as_peer());
    let pasted = format!(" {} {}\r\n", other.id[..30].to_uppercase(), &other.id[30..]);

    let printed = me.runs(me.online(&send).args([&pasted, "hello"]), "");
    assert_eq!(printed, "delivered\n");
    other.expect(json!({"event": "message", "text": "hello"}));

    me.runs(me.online(&send).arg(&pasted), "\u{feff}two\nlines\r\n");
    other.expect(json!({"event": "message", "text": "two\nlines"}));
}

#[test]
fn what_cannot_be_sent_is_a_mistake_in_the_arguments() {
    let (me, other) = (Person::new(), Node::on_loopback(""));
    let send = format!("send {}", other.id);
    for (words, stdin, reason) in [
        (send[..60].to_owned(), &b"hi"[..], "61 characters"),
        (format!("{send} --file missing"), b"", "missing: "),
        (format!("{send} --timeout=-1"), b"hi", "seconds"),
        (send.clone(), b"\n", "nothing on stdin"),
        (send.clone(), b"\xff", "not UTF-8"),
        (send.clone(), &[b'x'; 70_000], "at most 65536"),
    ] {
        let (status, complaint) = me.fails(&mut me.online(&words), stdin);
        assert!(status == 2 && complaint.contains(reason), "{complaint}");
    }
}

#[test]
fn a_text_with_no_receipt_stays_queued_and_goes_with_the_next() {
    let (me, mut other) = (Person::new(), Node::on_loopback(LISTEN));
    let alone = format!("send {} first --timeout 0.1", other.id);
    let (status, complaint) = me.fails(&mut me.online(&alone), "");
    assert!(
        status == 3 && complaint.contains("stays queued"),
        "{complaint}"
    );

    let joined = format!("send {} {} second", other.as_peer(), other.id);
    me.runs(&mut me.online(&joined), "");
    for text in ["first", "second"] {
        assert_eq!(other.expect(json!({"event": "message"}))["text"], text);
    }
}

#[test]
fn a_file_is_delivered_or_reported_as_declined() {
    let me = Person::new();
    fs::write(me.path("notes.txt"), "bring water").unwrap();
    let accept = format!("{LISTEN} --accept-files {}", me.path("inbox").display());
    let send =
        |to: &mut Node| me.online(&format!("send {} {} --file notes.txt", to.as_peer(), to.id));

    me.runs(&mut send(&mut Node::on_loopback(&accept)), "");
    assert_eq!(
        fs::read(me.path("inbox/notes.txt")).unwrap(),
        b"bring water"
    );

    let (status, complaint) = me.fails(&mut send(&mut Node::on_loopback(LISTEN)), "");
    assert!(status == 4 && complaint.contains("declined"), "{complaint}");
}

#[test]
fn ping_waits_for_a_way_and_says_when_there_is_none() {
    let (me, mut other) = (Person::new(), Node::on_loopback(LISTEN));
    let joined = format!("ping {} {} -c 2 --timeout 0", other.as_peer(), other.id);
    let printed = me.runs(&mut me.online(&joined), "");
    assert!(printed.starts_with("1 hop, ") && printed.lines().count() == 2);

    let alone = format!("ping {} --timeout 0.1", other.id);
    assert_eq!(me.fails(&mut me.online(&alone), "").0, 3);
}

#[test]
fn an_identity_moves_to_a_new_folder_and_replaces_nothing() {
    let (old, new) = (Person::new(), Person::new());
    let export = || old.offline("export me.key");
    fs::create_dir_all(old.path("data/something else")).unwrap();
    assert_eq!(old.fails(&mut export(), "secret\n").0, 2);
    assert_eq!(fs::read_dir(old.path("data")).unwrap().count(), 1);

    let id = old.runs(&mut old.offline("id"), "");
    assert_eq!(old.fails(&mut export(), "\n").0, 2);
    old.runs(&mut export(), "\u{feff}open sesame\r\n");
    assert!(
        old.fails(&mut export(), "other\n")
            .1
            .contains("not replaced")
    );

    let import = |person: &Person| {
        let mut command = person.offline("import");
        command.arg(old.path("me.key"));
        command
    };
    assert_eq!(new.fails(&mut import(&new), "open\n").0, 6);
    assert_eq!(new.runs(&mut import(&new), "open sesame"), id);
    assert_eq!(new.runs(&mut new.offline("id"), ""), id);

    let other = Person::new();
    let own = other.runs(&mut other.offline("id"), "");
    assert!(
        other
            .fails(&mut import(&other), "open sesame")
            .1
            .contains("never replaces")
    );
    assert_eq!(other.runs(&mut other.offline("id"), ""), own);
}

#[cfg(unix)]
#[test]
fn at_a_terminal_the_passphrase_is_asked_for_twice_and_not_shown() {
    use std::os::unix::fs::PermissionsExt;

    use hopweave_tests::{Terminal, eventually};

    let me = Person::new();
    me.runs(&mut me.offline("id"), "");
    for (again, status) in [("typo", 6), ("sesame", 0)] {
        let mut terminal = Terminal::run(me.offline("export").arg(me.path("me.key")));
        for (prompt, answer) in [("New passphrase:", "sesame"), ("again:", again)] {
            terminal.sees(prompt);
            eventually("echo to be off", || (!terminal.is_cooked()).then_some(()));
            terminal.enter(answer);
        }
        assert_eq!(terminal.wait().code(), Some(status));
        assert!(terminal.is_cooked() && !terminal.screen().contents().contains("sesame"));
    }
    let mode = me.path("me.key").metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o600);
}

#[cfg(unix)]
#[test]
fn an_interrupted_send_says_that_the_text_will_still_go() {
    let (me, other) = (Person::new(), Node::on_loopback(""));
    let mut send = me.online(&format!("send {} hello --timeout 0", other.id));
    let mut terminal = hopweave_tests::Terminal::run(send.env("TERM", "xterm"));
    terminal.sees("waiting for the receipt");
    terminal.press("\x03");
    assert_eq!(terminal.wait().code(), Some(130));
    terminal.sees("It stays queued");
}

#[test]
fn each_command_has_examples_and_is_completed() {
    let print = |words: &[&str]| output_of(Command::new(binary()).args(words));
    let completions = print(&["completions", "bash"]);
    for command in "chat id invite send ping export import node sim completions".split(' ') {
        let help = print(&[command, "--help"]);
        let examples = help.split_once("Examples:").unwrap().1;
        assert!(examples.contains(&format!("hopweave {command}")));
        assert!(completions.contains(&format!("hopweave,{command})")));
    }
}
