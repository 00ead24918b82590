//! The links, with a switch for each.

use hopweave::link::{LinkState, LinkStatus};
use ratatui::{
    Frame,
    layout::Rect,
    style::Stylize,
    text::{Line, Text},
};

use super::widgets::{module_colour, panel, wrap};
use crate::{chat::links::Links, text::harmless};

/// Where a link's state begins, and the reason for it under that.
const STATE: usize = 18;

pub fn draw(frame: &mut Frame, area: Rect, links: &Links) {
    let area = panel(frame, area, "Links");
    let mut text = Text::default();
    for link in &links.all {
        text.push_line(row(links, link));
        let reason = link.reason.as_deref().filter(|_| links.is_on(link));
        let width = area.width.saturating_sub(STATE as u16);
        for line in wrap(reason.unwrap_or_default(), width) {
            text.push_line(format!("{:STATE$}{line}", "").dark_gray());
        }
    }
    text.push_line("");
    text.push_line("↑ ↓ choose a link, and Enter switches it.".dark_gray());
    text.push_line("");
    for peer in &links.peers {
        text.push_line(harmless(&format!("Dialling {peer}")));
    }
    for warning in &links.warnings {
        let (module, subject, reason) = (&warning.module, &warning.subject, &warning.reason);
        let lines = wrap(&format!("{module}, {subject}: {reason}"), area.width);
        text.extend(lines.into_iter().map(Stylize::yellow));
    }
    frame.render_widget(text, area);
}

fn row(links: &Links, link: &LinkStatus) -> Line<'static> {
    let (switch, state) = match link.state {
        _ if !links.is_on(link) => ("[off]", "".into()),
        LinkState::Up => ("[on] ", "up".green()),
        LinkState::Off => ("[on] ", "has nothing to run on".into()),
        LinkState::Denied => ("[on] ", "denied".red()),
        _ => ("[on] ", "failed".red()),
    };
    let chosen = links.chosen() == Some(link);
    Line::from(vec![
        if chosen { "▌" } else { " " }.cyan(),
        format!("{:<10}", link.module).fg(module_colour(&link.module)),
        format!("{switch}  ").bold(),
        state,
    ])
}
