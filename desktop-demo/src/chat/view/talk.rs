//! A room's messages.

use std::time::SystemTime;

use bytesize::ByteSize;
use hopweave::{Attachment, FileState, MessageStatus};
use jiff::ZonedDateTime;
use ratatui::{
    Frame,
    layout::Rect,
    style::Stylize,
    text::{Line, Span, Text},
};

use super::widgets::{panel, wrap};
use crate::{
    chat::{
        people::Room,
        state::State,
        timeline::{self, Entry},
    },
    text::clip,
};

/// Only headings begin at the margin, so no text can pass for one.
const INDENT: &str = "  ";
const BAR: u64 = 20;

pub fn draw(frame: &mut Frame, area: Rect, state: &mut State) {
    let area = panel(frame, area, title(state, area.width.saturating_sub(4)));
    let (width, height) = (area.width.saturating_sub(2), usize::from(area.height));

    let mut upwards = Vec::new();
    for entry in state.timeline.entries.iter().rev() {
        if upwards.len() >= state.timeline.reach(height) {
            break;
        }
        let body = match &entry.file {
            Some(file) => file_lines(state, entry, file, width),
            None => paragraph(&entry.text, width),
        };
        upwards.extend(body.into_iter().rev());
        upwards.push(heading(state, entry));
    }
    if upwards.is_empty() {
        let welcome = wrap(welcome(state.room), area.width).into_iter();
        upwards.extend(welcome.rev().map(|line| Line::from(line).dark_gray()));
    }
    let below = state.timeline.fit(upwards.len(), height);
    let shown = upwards.into_iter().skip(below).take(height).rev();
    frame.render_widget(Text::from_iter(shown), area);
}

fn title(state: &State, width: u16) -> Line<'static> {
    let mut title = Line::default();
    if !state.timeline.is_following() {
        title.push_span("↑ earlier · ".yellow());
    }
    let Room::Private(id) = state.room else {
        return title + "Public room".bold();
    };
    if state.people.names.contains_key(&id) {
        title.push_span(format!("{} ", state.people.name(id)).bold());
    }
    let room = usize::from(width).saturating_sub(title.width());
    title + clip(&id.to_string(), room).dark_gray()
}

fn welcome(room: Room) -> &'static str {
    match room {
        Room::Public => {
            "Whoever runs `hopweave chat` near you appears in the list. What you say here goes to \
             all of them, and Tab goes to a private conversation.\n\n\
             /name sets your name, and F3 shows the invite for someone further away."
        }
        Room::Private(_) => {
            "What you say here is encrypted end to end. It is kept until there is a way to them."
        }
    }
}

fn heading(state: &State, entry: &Entry) -> Line<'static> {
    let mut line = Line::from(format!("{} ", clock(entry.stored_at)).dark_gray());
    if entry.from == state.me {
        line.push_span("You".cyan().bold());
    } else {
        line.push_span(state.people.name(entry.from).yellow().bold());
        line.push_span(state.people.tag(entry.from).dark_gray());
    }
    line.push_span(match entry.status {
        Some(MessageStatus::Queued) => "  ○ queued".dark_gray(),
        Some(MessageStatus::Delivered) => "  ✓ delivered".green(),
        Some(MessageStatus::Failed) => "  ✗ failed".red(),
        _ => Span::default(),
    });
    line
}

/// The local time, with the date unless that is today.
fn clock(time: SystemTime) -> String {
    let Ok(time) = ZonedDateTime::try_from(time) else {
        return "--:--".into();
    };
    match time.date() == ZonedDateTime::now().date() {
        true => format!("{:02}:{:02}", time.hour(), time.minute()),
        false => format!("{} {:02}:{:02}", time.date(), time.hour(), time.minute()),
    }
}

fn paragraph(text: &str, width: u16) -> Vec<Line<'static>> {
    let lines = wrap(text, width).into_iter();
    lines.map(|line| format!("{INDENT}{line}").into()).collect()
}

fn file_lines(state: &State, entry: &Entry, file: &Attachment, width: u16) -> Vec<Line<'static>> {
    let mine = entry.from == state.me;
    let progress = match state.room {
        Room::Private(peer) => state.timeline.progress.get(&(peer, entry.id)),
        Room::Public => None,
    };
    let detail = match (file.state, file.failure, &file.path, progress) {
        (_, Some(reason), ..) => format!("stopped: {}", reason.to_string().replace('_', " ")),
        (FileState::Complete, _, Some(path), _) if !mine => format!("saved as {}", path.display()),
        (FileState::Complete, ..) => String::new(),
        (.., Some(&bytes)) => bar(bytes, file.size),
        (FileState::Offered, ..) if mine => "waiting to be accepted".into(),
        (FileState::Offered, ..) => "/accept or /decline".into(),
        _ => "accepted, and waiting for a way".into(),
    };
    let mark = match file.state {
        FileState::Offered | FileState::Accepted => format!("[{}]", timeline::code(entry.id)),
        _ => "≡".into(),
    };
    let name = format!("{mark} {}, {}", file.name, ByteSize(file.size));
    let detail = paragraph(&detail, width).into_iter().map(Stylize::cyan);
    paragraph(&name, width).into_iter().chain(detail).collect()
}

fn bar(bytes: u64, size: u64) -> String {
    let share = |of: u64| u128::from(bytes.min(size)) * u128::from(of) / u128::from(size.max(1));
    let cells = (0..BAR).map(|cell| {
        if u128::from(cell) < share(BAR) {
            '█'
        } else {
            '░'
        }
    });
    format!("{} {}%", String::from_iter(cells), share(100))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bar_holds_any_size() {
        assert_eq!(bar(1, 4), "█████░░░░░░░░░░░░░░░ 25%");
        assert_eq!(bar(0, 0), "░░░░░░░░░░░░░░░░░░░░ 0%");
        assert_eq!(bar(u64::MAX, u64::MAX - 1), "████████████████████ 100%");
    }
}
