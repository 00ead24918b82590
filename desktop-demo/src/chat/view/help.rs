//! The keys and commands.

use ratatui::{
    Frame,
    layout::Rect,
    style::Stylize,
    text::{Line, Text},
};

use super::widgets::panel;
use crate::chat::{command, keys};

pub fn draw(frame: &mut Frame, area: Rect) {
    let area = panel(frame, area, "Help");
    let rows = [command::MANUAL, &[("", "")], keys::MANUAL].concat();
    let row = |(how, what): (&str, &'static str)| {
        Line::from(vec![format!("{how:<28}").cyan(), what.into()])
    };
    frame.render_widget(Text::from_iter(rows.into_iter().map(row)), area);
}
