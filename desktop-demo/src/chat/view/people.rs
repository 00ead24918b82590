//! The list of rooms.

use hopweave::Id;
use ratatui::{
    Frame,
    layout::Rect,
    style::{Style, Stylize},
    text::{Line, Span, Text},
    widgets::{List, ListState},
};

use super::widgets::{module_colour, panel};
use crate::{
    chat::{
        people::{NAME, People, Room},
        state::State,
    },
    text,
};

pub fn draw(frame: &mut Frame, area: Rect, state: &State) {
    let people = &state.people;
    let area = panel(frame, area, format!("{} nearby", people.routes.len()));
    let rooms = people.rooms(state.room);
    let open = rooms.iter().position(|&room| room == state.room);
    let items = rooms.iter().map(|&room| {
        let unread = people.unread.get(&room).map(|count| format!("({count}) "));
        let unread = unread.unwrap_or_default();
        let name = |id| {
            text::clip(
                &people.name(id),
                usize::from(NAME).saturating_sub(unread.len()),
            )
        };
        let (mut title, detail) = match room {
            Room::Public => (
                vec!["Public room".bold()],
                "everyone near".dark_gray().into(),
            ),
            Room::Private(id) => (
                vec![name(id).bold(), people.tag(id).dark_gray()],
                whereabouts(people, id),
            ),
        };
        title.insert(0, unread.yellow().bold());
        Text::from(vec![title.into(), detail])
    });
    let list = List::new(items)
        .highlight_symbol(Span::styled("▌", Style::new().cyan()))
        .repeat_highlight_symbol(true);
    frame.render_stateful_widget(list, area, &mut ListState::default().with_selected(open));
}

fn whereabouts(people: &People, id: Id) -> Line<'_> {
    match people.routes.get(&id) {
        _ if people.blocked.contains(&id) => "blocked".red().into(),
        Some(route) => Line::from(vec![
            route.module.as_str().fg(module_colour(&route.module)),
            format!(" {} {}", text::hops(route.hops), text::millis(route.rtt)).dark_gray(),
        ]),
        None => "not nearby".dark_gray().into(),
    }
}
