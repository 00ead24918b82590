//! The mesh around this node.

mod layout;

use ratatui::{
    Frame,
    layout::{Margin, Position, Rect},
    style::{Color, Stylize},
    text::{Line, Span},
    widgets::canvas::{self, Canvas, Context, Points},
};

use self::layout::{Place, Point};
use super::widgets::{module_colour, panel};
use crate::chat::{
    people::{NAME, Room},
    state::State,
};

/// The most columns for one hop, so that a small mesh does not sprawl over a large window.
const HOP: f64 = 20.0;
/// A cell is about twice as high as it is wide.
const ASPECT: f64 = 2.0;

pub fn draw(frame: &mut Frame, area: Rect, state: &State) {
    let area = panel(frame, area, "Mesh");
    let field = area.inner(Margin::new(NAME / 2, 1));
    if field.is_empty() {
        return;
    }
    let places = layout::arrange(&state.people.routes);
    let projection = Projection::fit(&places, field);
    let lines = Canvas::default()
        .x_bounds([area.left(), area.right()].map(f64::from))
        .y_bounds([area.bottom(), area.top()].map(|row| -f64::from(row)))
        .paint(|context| (places.iter()).for_each(|place| connect(context, place, &projection)));
    frame.render_widget(lines, area);

    let mut marks = vec![((0.0, 0.0), "You".cyan().bold())];
    marks.extend(places.iter().map(|place| {
        let name = Span::raw(state.people.name(place.id));
        let open = state.room == Room::Private(place.id);
        (place.at, if open { name.yellow().bold() } else { name })
    }));
    let mut taken = Vec::new();
    for (at, name) in &marks {
        let dot = Rect::from((projection.cell(*at), (1, 1).into()));
        frame.render_widget(
            Span::styled("●", name.style).fg(name.style.fg.unwrap_or_default()),
            dot,
        );
        taken.push(dot);
    }
    for (at, name) in marks {
        if let Some(spot) = free_spot(projection.cell(at), &name, area, &taken) {
            frame.render_widget(Line::from(name).fg(Color::Reset), spot);
            taken.push(spot);
        }
    }
}

/// Draws the line to a place, dotted if it hides relays.
fn connect(context: &mut Context, place: &Place, projection: &Projection) {
    let [(x1, y1), (x2, y2)] = [place.from, place.at].map(|point| {
        let cell = projection.cell(point);
        (f64::from(cell.x) + 0.5, -f64::from(cell.y) - 0.5)
    });
    let color = place.module.map_or(Color::DarkGray, module_colour);
    if place.direct {
        return context.draw(&canvas::Line::new(x1, y1, x2, y2, color));
    }
    let dots = ((x2 - x1).hypot((y2 - y1) * ASPECT) / 1.5) as u16;
    let along = (1..dots).map(|dot| f64::from(dot) / f64::from(dots));
    let coords = &Vec::from_iter(along.map(|t| (x1 + (x2 - x1) * t, y1 + (y2 - y1) * t)));
    context.draw(&Points { coords, color });
}

/// A place for a name next to its dot that covers no other. In a crowd there may be none.
fn free_spot(dot: Position, name: &Span, area: Rect, taken: &[Rect]) -> Option<Rect> {
    let width = name.width() as u16;
    let centred = dot.x.saturating_sub(width / 2);
    let right = (dot.x.saturating_add(2), dot.y);
    let left = (dot.x.saturating_sub(width + 1), dot.y);
    let above = (centred, dot.y.saturating_sub(1));
    let below = (centred, dot.y.saturating_add(1));
    // Lines come from the middle, so the outer side is the likeliest to be clear.
    let outer = if dot.y < area.y + area.height / 2 {
        [above, below]
    } else {
        [below, above]
    };
    let is_free = |spot: &Rect| {
        let spaced = spot.outer(Margin::new(1, 0));
        area.union(*spot) == area && !taken.iter().any(|other| other.intersects(spaced))
    };
    let spots = outer.into_iter().chain([right, left]);
    spots.map(|(x, y)| Rect::new(x, y, width, 1)).find(is_free)
}

/// Turns the layout's points into cells, so that all of them are in a field.
struct Projection {
    middle: Point,
    scale: Point,
    field: Rect,
}

impl Projection {
    fn fit(places: &[Place], field: Rect) -> Self {
        let axis = |pick: fn(&Place) -> f64, cells: u16, most: f64| {
            let low = places.iter().map(pick).fold(0.0, f64::min);
            let high = places.iter().map(pick).fold(0.0, f64::max);
            let scale = f64::from(cells - 1) / (high - low).max(1.0);
            (f64::midpoint(low, high), scale.min(most))
        };
        let x = axis(|place| place.at.0, field.width, HOP);
        let y = axis(|place| place.at.1, field.height, HOP / ASPECT);
        Self {
            middle: (x.0, y.0),
            scale: (x.1, y.1),
            field,
        }
    }

    fn cell(&self, (x, y): Point) -> Position {
        let centre = |start: u16, cells: u16| f64::from(start) + f64::from(cells - 1) / 2.0;
        let column = centre(self.field.x, self.field.width) + (x - self.middle.0) * self.scale.0;
        let row = centre(self.field.y, self.field.height) + (y - self.middle.1) * self.scale.1;
        Position::new(column.round() as u16, row.round() as u16)
    }
}
