//! What is always on the screen: the header, the line being typed, and the footer.

use hopweave::link::LinkState;
use ratatui::{
    Frame,
    layout::{Constraint::*, Layout, Rect},
    style::{Color, Stylize},
    text::{Line, Span},
};
use unicode_width::UnicodeWidthStr;

use super::widgets::{module_colour, panel, wrap};
use crate::{
    chat::{
        people::Room,
        state::{Notice, Pane, State},
    },
    text::{harmless, tail},
};

const NOTICE_LINES: usize = 3;
const HINTS: [(&str, &str); 6] = [
    ("F1", "help"),
    ("F2", "map"),
    ("F3", "invite"),
    ("F4", "links"),
    ("Tab", "next room"),
    ("Ctrl-C", "quit"),
];

pub fn draw_header(frame: &mut Frame, area: Rect, state: &State) {
    let links = Line::from_iter(state.links.all.iter().map(|link| {
        let module = &link.module;
        match link.state {
            LinkState::Up => format!(" ● {module} ").fg(module_colour(module)),
            LinkState::Off => format!(" ○ {module} ").dark_gray(),
            _ => format!(" ✗ {module} ").red(),
        }
    }));
    let me = Line::from(vec![
        " Hopweave  ".cyan().bold(),
        state.people.name(state.me).bold(),
        state.people.tag(state.me).dark_gray(),
    ]);
    let [left, right] = Layout::horizontal([Fill(1), Length(links.width() as u16)]).areas(area);
    frame.render_widget(me, left);
    frame.render_widget(links, right);
}

pub fn draw_composer(frame: &mut Frame, area: Rect, state: &State) {
    let title = match (state.pane, state.room) {
        (Pane::Invite, _) => "Paste someone's invite".into(),
        (_, Room::Public) => "To everyone, unencrypted".into(),
        (_, Room::Private(id)) => format!("To {}{}", state.people.name(id), state.people.tag(id)),
    };
    let area = panel(frame, area, title);
    let (before, after) = state.composer.halves();
    let before = harmless(before);
    let before = tail(&before, usize::from(area.width.saturating_sub(1)));
    frame.render_widget(Span::raw(format!("{before}{}", harmless(after))), area);
    frame.set_cursor_position((area.x.saturating_add(before.width() as u16), area.y));
}

/// The latest notice, or what is wrong with the store, or else the keys.
pub fn footer(state: &State, width: u16) -> Vec<Line<'static>> {
    let (text, colour) = match (&state.notice, &state.storage_fault) {
        (Some(Notice::Error(text)), _) => (format!("✗ {text}"), Color::Red),
        (_, Some(error)) => (format!("✗ nothing can be stored: {error}"), Color::Red),
        (Some(Notice::Done(text)), _) => (text.clone(), Color::Green),
        (None, None) => {
            let hint = |(key, what)| [format!(" {key} ").bold(), format!("{what}  ").dark_gray()];
            return vec![HINTS.into_iter().flat_map(hint).collect()];
        }
    };
    let lines = wrap(&text, width.saturating_sub(1)).into_iter();
    let lines = lines.map(|line| Line::from(format!(" {line}")).fg(colour));
    lines.take(NOTICE_LINES).collect()
}
