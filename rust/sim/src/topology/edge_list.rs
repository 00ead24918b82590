//! Edge lists: two node ids a line, as text editors, scripts and spreadsheets save them.

use super::{
    TopologyError,
    draft::{Draft, checked_delay, checked_name},
};
use crate::LinkSpec;

const SOURCE: &[&str] = &["source", "src", "from", "node1", "fromnodeid", "sourceid"];
const TARGET: &[&str] = &[
    "target",
    "dst",
    "dest",
    "destination",
    "to",
    "node2",
    "tonodeid",
    "targetid",
];
const DELAY: &[&str] = &["delayms"];

struct Row<'a> {
    line: usize,
    fields: Vec<&'a str>,
}

impl Row<'_> {
    /// The column that this row heads with one of these names.
    fn column(&self, names: &[&str]) -> Option<usize> {
        let letters = |field: &str| {
            field
                .chars()
                .filter(|c| c.is_alphanumeric())
                .collect::<String>()
        };
        self.fields
            .iter()
            .position(|field| names.contains(&&*letters(field).to_lowercase()))
    }

    fn wrong(&self, reason: impl Into<String>) -> TopologyError {
        TopologyError::Line {
            line: self.line,
            reason: reason.into(),
        }
    }
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<(), TopologyError> {
    let rows: Vec<_> = (text.lines().zip(1..))
        .map(|(text, line)| Row {
            line,
            fields: split(text),
        })
        .filter(|row| !row.fields.is_empty())
        .collect();
    // Whatever stands above a heading is a title.
    let (heading, body) = match heading(&rows) {
        Some(at) => (Some(&rows[at]), &rows[at + 1..]),
        None => (None, &rows[..]),
    };
    let ends = match heading.map(|row| (row, row.column(SOURCE), row.column(TARGET))) {
        Some((_, Some(source), Some(target))) => [source, target],
        Some((row, Some(_), None) | (row, None, Some(_))) => {
            return Err(row.wrong("the heading must name both a source and a target column"));
        }
        _ => [0, 1],
    };
    let delay = heading.and_then(|row| row.column(DELAY));
    let width = heading.map_or_else(|| usual_width(body), |row| row.fields.len());

    for row in body {
        // Under a heading, empty cells may end a row.
        let fits = row.fields.len() == width || heading.is_some() && row.fields.len() < width;
        let ([Some(a), Some(b)], true) = (ends.map(|at| row.fields.get(at)), fits) else {
            let expected = match width {
                0..=2 => "two node ids".to_owned(),
                _ => format!("{width} fields, as on the other lines"),
            };
            return Err(row.wrong(format!(
                "expected {expected}, but found {}",
                row.fields.len()
            )));
        };
        let mut spec = LinkSpec::default();
        if let Some(millis) = delay
            .and_then(|at| row.fields.get(at))
            .filter(|f| !f.is_empty())
        {
            spec.delay = checked_delay(millis).map_err(|reason| row.wrong(reason))?;
        }
        let [a, b] = [a, b].map(|name| checked_name(name).map_err(|reason| row.wrong(reason)));
        draft.link(a?, b?, spec);
    }
    Ok(())
}

/// A line's fields, without its comment, quotes or the empty cells that end a spreadsheet's row.
fn split(line: &str) -> Vec<&str> {
    // networkx puts a link's attributes in braces. Inside an id, these marks are just characters.
    let starts_word = |at: usize| {
        line[..at]
            .chars()
            .next_back()
            .is_none_or(char::is_whitespace)
    };
    let marks = ["#", "\"#", "%", "//", "{"]
        .into_iter()
        .flat_map(|mark| line.match_indices(mark));
    let line = &line[..marks
        .map(|(at, _)| at)
        .filter(|&at| starts_word(at))
        .min()
        .unwrap_or(line.len())];
    if line.trim().to_lowercase().starts_with("sep=") {
        return Vec::new();
    }
    let mut fields: Vec<_> = match [';', '|', '\t', ',']
        .into_iter()
        .find(|&mark| line.trim().contains(mark))
    {
        Some('\t') => line
            .trim()
            .split('\t')
            .filter(|field| !field.is_empty())
            .collect(),
        Some(mark) => line.split(mark).collect(),
        None => line.split_whitespace().collect(),
    };
    for field in &mut fields {
        *field = field.trim_matches(|c: char| c.is_whitespace() || "\"',“”".contains(c));
    }
    while fields.pop_if(|field| field.is_empty()).is_some() {}
    fields
}

/// The row that names the columns: one that says so, or a first row of words above rows of numbers.
fn heading(rows: &[Row<'_>]) -> Option<usize> {
    let named = |row: &Row<'_>| {
        [SOURCE, TARGET, DELAY]
            .iter()
            .filter_map(|names| row.column(names))
            .count()
            >= 2
    };
    let numbered = |row: &Row<'_>| {
        row.fields
            .iter()
            .take(2)
            .any(|id| id.parse::<u64>().is_ok())
    };
    let worded = rows.len() > 1
        && !numbered(&rows[0])
        && rows[0].fields.len() == usual_width(&rows[1..])
        && rows[1..].iter().all(numbered);
    rows.iter().take(5).position(named).or(worded.then_some(0))
}

/// How many fields most rows have. Beyond the two ids they are weights, which are ignored.
fn usual_width(rows: &[Row<'_>]) -> usize {
    let mut widths: Vec<_> = rows.iter().map(|row| row.fields.len().max(2)).collect();
    widths.sort_unstable();
    widths
        .get(widths.len().saturating_sub(1) / 2)
        .copied()
        .unwrap_or(2)
}
