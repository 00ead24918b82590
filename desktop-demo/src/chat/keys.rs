//! What each key does.

use crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};

use super::{
    command::ChatCommand,
    state::{Notice, Pane, State},
};

/// Each key, and what it does.
pub const MANUAL: &[(&str, &str)] = &[
    ("Tab, ↑ ↓", "go to another room"),
    ("PgUp, PgDn", "scroll"),
    ("F2, F3, F4", "the map, your invite, the links"),
    ("Esc", "back to the conversation"),
    ("Ctrl-L, Ctrl-C", "draw the screen again; quit"),
];

/// What a key leaves for the session to do.
pub enum KeyAction {
    /// Carry out what has been typed.
    Enter,
    Run(ChatCommand),
}

pub fn press(state: &mut State, event: &Event) -> Option<KeyAction> {
    match event {
        Event::Paste(text) => state.notice = state.composer.paste(text).err().map(Notice::Error),
        Event::Key(key) if key.kind != KeyEventKind::Release => return press_key(state, *key),
        _ => {}
    }
    None
}

fn press_key(state: &mut State, key: KeyEvent) -> Option<KeyAction> {
    let control = key.modifiers == KeyModifiers::CONTROL;
    let on_links = state.pane == Pane::Links;
    match key.code {
        KeyCode::Char('c') if control => state.quitting = true,
        KeyCode::Char('l') if control => state.garbled = true,
        KeyCode::Enter if !state.composer.text().trim().is_empty() => {
            return Some(KeyAction::Enter);
        }
        KeyCode::Enter if on_links => {
            let link = state.links.chosen()?;
            let switch = ChatCommand::Switch(link.module.clone(), !state.links.is_on(link));
            return Some(KeyAction::Run(switch));
        }
        KeyCode::Up if on_links => state.links.choose_next(-1),
        KeyCode::Down if on_links => state.links.choose_next(1),
        KeyCode::Up | KeyCode::BackTab => state.open_next(-1),
        KeyCode::Down | KeyCode::Tab => state.open_next(1),
        KeyCode::PageUp => state.timeline.scroll_up(),
        KeyCode::PageDown => state.timeline.scroll_down(),
        KeyCode::Esc => {
            state.notice = None;
            state.open(state.room);
        }
        KeyCode::F(number) => return function(number, state.pane).map(KeyAction::Run),
        _ => state.composer.edit(&Event::Key(key)),
    }
    state.stale |= matches!(key.code, KeyCode::PageUp | KeyCode::PageDown);
    None
}

/// A function key shows its pane, or hides it again.
fn function(number: u8, shown: Pane) -> Option<ChatCommand> {
    let panes = [Pane::Help, Pane::Map, Pane::Invite, Pane::Links];
    Some(match *panes.get(usize::from(number).checked_sub(1)?)? {
        pane if pane == shown => ChatCommand::Show(Pane::Talk),
        Pane::Invite => ChatCommand::Invite(Vec::new()),
        pane => ChatCommand::Show(pane),
    })
}
