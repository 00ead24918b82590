//! Drawing the state. Whatever another node wrote passes through [`harmless`].

mod bars;
mod help;
mod invite;
mod links;
mod map;
mod people;
mod talk;

use ratatui::{
    Frame,
    layout::{Constraint::*, Layout, Rect},
    style::{Color, Style, Stylize},
    text::{Line, Text},
    widgets::{Block, BorderType, Padding},
};

use super::state::{Pane, State};
use crate::text::harmless;

/// From this many columns on, the map is shown beside the conversation.
const WIDE: u16 = 120;
/// Below this many, the list of people gives way to it.
const NARROW: u16 = 60;
const PEOPLE: u16 = 29;

pub fn draw(frame: &mut Frame, state: &mut State) {
    let footer = bars::footer(state, frame.area().width);
    let heights = [Length(1), Fill(1), Length(3), Length(footer.len() as u16)];
    let [top, middle, line, bottom] = Layout::vertical(heights).areas(frame.area());
    bars::draw_header(frame, top, state);
    match state.pane {
        Pane::Talk => draw_talk(frame, middle, state),
        Pane::Help => help::draw(frame, middle),
        Pane::Map => map::draw(frame, middle, state),
        Pane::Invite => invite::draw(frame, middle, state),
        Pane::Links => links::draw(frame, middle, &state.links),
    }
    bars::draw_composer(frame, line, state);
    frame.render_widget(Text::from(footer), bottom);
}

fn draw_talk(frame: &mut Frame, area: Rect, state: &mut State) {
    let list = if area.width >= NARROW { PEOPLE } else { 0 };
    let side = if area.width >= WIDE {
        area.width / 3
    } else {
        0
    };
    let [left, middle, right] =
        Layout::horizontal([Length(list), Fill(1), Length(side)]).areas(area);
    people::draw(frame, left, state);
    talk::draw(frame, middle, state);
    map::draw(frame, right, state);
}

/// Draws a frame with a title, and gives the room inside it.
fn panel<'a>(frame: &mut Frame, area: Rect, title: impl Into<Line<'a>>) -> Rect {
    let mut title = title.into();
    title.spans.insert(0, " ".into());
    title.push_span(" ");
    let block = Block::bordered()
        .border_type(BorderType::Rounded)
        .border_style(Style::new().dark_gray())
        .padding(Padding::horizontal(1))
        .title(title.fg(Color::Reset));
    let inside = block.inner(area);
    frame.render_widget(block, area);
    inside
}

/// The text in lines of at most `width` columns, made harmless.
fn wrap(text: &str, width: u16) -> Vec<String> {
    let mut lines = Vec::new();
    for line in text.lines() {
        let line = harmless(&line.replace('\t', "    "));
        let pieces = textwrap::wrap(&line, usize::from(width.max(2)));
        lines.extend(pieces.into_iter().map(String::from));
    }
    lines
}

/// Each kind of link has one colour throughout.
fn module_colour(module: &str) -> Color {
    match module {
        "lan" => Color::Green,
        "ble" => Color::LightBlue,
        "internet" => Color::Magenta,
        _ => Color::Yellow,
    }
}
