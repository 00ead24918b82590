//! The links, with a switch for each.

use hopweave::link::{LinkState, LinkStatus};
use ratatui::{
    Frame,
    layout::Rect,
    style::Stylize,
    text::{Line, Text},
};

use super::{module_colour, panel, wrap};
use crate::{chat::links::Links, text::harmless};

pub fn draw(frame: &mut Frame, area: Rect, links: &Links) {
    let area = panel(frame, area, "Links");
    let mut text = Text::from_iter(links.all.iter().map(|link| row(links, link)));
    text.push_line("");
    text.push_line("↑ ↓ choose a link, and Enter switches it.".dark_gray());
    text.push_line("");
    text.extend(
        links
            .peers
            .iter()
            .map(|peer| harmless(&format!("Dialling {peer}"))),
    );
    for warning in &links.warnings {
        let line = format!(
            "{}, {}: {}",
            warning.module, warning.subject, warning.reason
        );
        text.extend(wrap(&line, area.width).into_iter().map(Stylize::yellow));
    }
    frame.render_widget(text, area);
}

fn row(links: &Links, link: &LinkStatus) -> Line<'static> {
    let reason = harmless(link.reason.as_deref().unwrap_or_default());
    let (switch, state) = match link.state {
        _ if !links.is_on(link) => ("[off]", "".into()),
        LinkState::Up => ("[on] ", "up".green()),
        LinkState::Off => ("[on] ", format!("idle: {reason}").dark_gray()),
        LinkState::Denied => ("[on] ", format!("denied: {reason}").red()),
        _ => ("[on] ", format!("failed: {reason}").red()),
    };
    Line::from(vec![
        if links.chosen() == Some(link) {
            "▌"
        } else {
            " "
        }
        .cyan(),
        format!("{:<10}", link.module).fg(module_colour(&link.module)),
        format!("{switch}  ").bold(),
        state,
    ])
}
