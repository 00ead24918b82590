//! Drawing the state. Whatever another node wrote passes through [`crate::text::harmless`].

mod bars;
mod help;
mod invite;
mod links;
mod map;
mod people;
mod talk;
mod widgets;

use ratatui::{
    Frame,
    layout::{Constraint::*, Layout, Rect},
    text::Text,
};

use super::state::{Pane, State};

/// From this many columns on, the map is shown beside the conversation.
const WIDE: u16 = 120;
/// Below this many columns, the list of people is hidden.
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
