//! The user's invite, to be scanned or copied.

use ratatui::{
    Frame,
    layout::{Constraint::*, Layout, Rect},
    style::Stylize,
    text::{Line, Span, Text},
};

use super::widgets::wrap;
use crate::{chat::state::State, qr};

/// The fewest columns that are left for the text.
const TEXT: usize = 24;

/// It has no frame, because the code needs every row.
pub fn draw(frame: &mut Frame, area: Rect, state: &State) {
    let Some(invite) = &state.invite else { return };
    let columns = |code: &[String]| code.first().map_or(0, |row| row.chars().count());
    let fits = |code: &[String]| {
        code.len() <= usize::from(area.height) && columns(code) + TEXT <= usize::from(area.width)
    };
    let (whole, id_only) = (qr::rows(invite), qr::rows(&invite.id().into()));
    let (code, remark) = if fits(&whole) {
        (whole, "Scan the code, or copy the text.")
    } else if fits(&id_only) {
        let remark = "The code has only your id, which is enough. \
            In a larger window it has all of this text.";
        (id_only, remark)
    } else {
        (Vec::new(), "A larger window has it as a QR code too.")
    };

    let layout = Layout::horizontal([Length(columns(&code) as u16), Fill(1)]);
    let [left, right] = layout.horizontal_margin(1).spacing(2).areas(area);
    let code = code
        .iter()
        .map(|row| Line::from_iter(row.chars().map(cell)));
    frame.render_widget(Text::from_iter(code), left);

    let mut text = Text::from(vec!["Your invite".bold().into(), Line::default()]);
    text.extend(wrap(&invite.to_string(), right.width));
    text.push_line("");
    text.extend(
        wrap(remark, right.width)
            .into_iter()
            .map(Stylize::dark_gray),
    );
    frame.render_widget(text, right);
}

/// In many fonts a block leaves a gap between rows, which a background fills.
fn cell(block: char) -> Span<'static> {
    let cell = block.to_string().white();
    if block == '█' {
        cell.on_white()
    } else {
        cell.on_black()
    }
}
