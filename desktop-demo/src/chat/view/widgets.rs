//! What several panes draw with.

use ratatui::{
    Frame,
    layout::Rect,
    style::{Color, Style, Stylize},
    text::Line,
    widgets::{Block, BorderType, Padding},
};

use crate::text::harmless;

/// Draws a frame with a title, and returns the area inside it.
pub fn panel<'a>(frame: &mut Frame, area: Rect, title: impl Into<Line<'a>>) -> Rect {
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
pub fn wrap(text: &str, width: u16) -> Vec<String> {
    let mut lines = Vec::new();
    for line in text.lines() {
        let line = harmless(&line.replace('\t', "    "));
        let pieces = textwrap::wrap(&line, usize::from(width.max(2)));
        lines.extend(pieces.into_iter().map(String::from));
    }
    lines
}

/// Each kind of link has one colour throughout.
pub fn module_colour(module: &str) -> Color {
    match module {
        "lan" => Color::Green,
        "ble" => Color::LightBlue,
        "internet" => Color::Magenta,
        _ => Color::Yellow,
    }
}
