//! The figures of all runs, and their medians as a Markdown table.

use std::{collections::BTreeMap, fmt};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Column {
    Hopweave,
    Yggdrasil,
    Babeld,
    Quinn,
}

impl Column {
    const ALL: [Self; 4] = [Self::Hopweave, Self::Yggdrasil, Self::Babeld, Self::Quinn];

    fn name(self) -> &'static str {
        match self {
            Self::Hopweave => "Hopweave",
            Self::Yggdrasil => "Yggdrasil",
            Self::Babeld => "babeld",
            Self::Quinn => "bare quinn",
        }
    }
}

/// One line of the table.
#[derive(Clone, Copy, PartialEq)]
pub struct Row {
    what: &'static str,
    bound: Bound,
    /// With a peer, the bound is on Hopweave's figure divided by that peer's.
    peer: Option<Column>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Bound {
    AtLeast(f64),
    AtMost(f64),
}

impl Row {
    pub const fn new(what: &'static str, bound: Bound) -> Self {
        let peer = None;
        Self { what, bound, peer }
    }

    /// Makes the bound a multiple of a peer's figure.
    pub const fn times(mut self, peer: Column) -> Self {
        self.peer = Some(peer);
        self
    }

    /// The cells for the ratio, the target and the verdict.
    fn judge(&self, figure: impl Fn(Column) -> Option<f64>) -> [String; 3] {
        let scale = self.peer.map_or(Some(1.0), &figure);
        let value = figure(Column::Hopweave).zip(scale).map(|(a, b)| a / b);
        let (target, met) = match self.bound {
            Bound::AtLeast(bound) => (format!("≥ {bound}"), value.map(|it| it >= bound)),
            Bound::AtMost(bound) => (format!("≤ {bound}"), value.map(|it| it <= bound)),
        };
        let ratio = self.peer.and(value).map(|ratio| format!("{ratio:.2}"));
        let peer = self.peer.map(|peer| format!(" × {}", peer.name()));
        let verdict = met.map_or("", |met| if met { "met" } else { "MISSED" });
        let target = target + &peer.unwrap_or_default();
        [ratio.unwrap_or_default(), target, verdict.into()]
    }
}

#[derive(Default)]
pub struct Table(Vec<(Row, BTreeMap<Column, Vec<f64>>)>);

impl Table {
    /// Notes one run's figure.
    pub fn record(&mut self, row: Row, column: Column, figure: f64) {
        eprintln!("  {}: {} {}", row.what, column.name(), rounded(figure));
        let known = self.0.iter().position(|(known, _)| *known == row);
        let at = known.unwrap_or_else(|| {
            self.0.push((row, BTreeMap::new()));
            self.0.len() - 1
        });
        self.0[at].1.entry(column).or_default().push(figure);
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = Column::ALL.map(Column::name).join(" | ");
        writeln!(f, "| measure | {names} | ratio | target | |")?;
        write!(f, "|{}", " --- |".repeat(Column::ALL.len() + 4))?;
        for (row, runs) in &self.0 {
            let figure = |column| runs.get(&column).cloned().map(median);
            let figures = Column::ALL.map(|column| figure(column).map(rounded).unwrap_or_default());
            let (figures, verdict) = (figures.join(" | "), row.judge(figure).join(" | "));
            write!(f, "\n| {} | {figures} | {verdict} |", row.what)?;
        }
        Ok(())
    }
}

pub fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[(figures.len() - 1) / 2].midpoint(figures[figures.len() / 2])
}

fn rounded(figure: f64) -> String {
    let decimals = match figure {
        0.0 | 100.0.. => 0,
        10.0.. => 1,
        _ => 2,
    };
    format!("{figure:.decimals$}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn last_line(row: Row, figures: &[(Column, f64)]) -> String {
        let mut table = Table::default();
        for &(column, figure) in figures {
            table.record(row, column, figure);
        }
        table.to_string().lines().last().unwrap().into()
    }

    #[test]
    fn a_ratio_is_of_medians_and_is_judged_only_if_the_peer_ran() {
        let row = Row::new("speed", Bound::AtLeast(1.3)).times(Column::Yggdrasil);
        let mut figures = [900.0, 120.0, 100.0]
            .map(|it| (Column::Hopweave, it))
            .to_vec();
        let alone = "| speed | 120 |  |  |  |  | ≥ 1.3 × Yggdrasil |  |";
        assert_eq!(last_line(row, &figures), alone);
        figures.extend([(Column::Yggdrasil, 90.0), (Column::Yggdrasil, 110.0)]);
        let beside = "| speed | 120 | 100 |  |  | 1.20 | ≥ 1.3 × Yggdrasil | MISSED |";
        assert_eq!(last_line(row, &figures), beside);
    }

    #[test]
    fn a_plain_bound_has_no_ratio() {
        let row = Row::new("outage", Bound::AtMost(1.0));
        let line = last_line(row, &[(Column::Hopweave, 0.7), (Column::Babeld, 14.62)]);
        assert_eq!(line, "| outage | 0.70 |  | 14.6 |  |  | ≤ 1 | met |");
    }
}
