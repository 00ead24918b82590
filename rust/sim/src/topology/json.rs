//! meshnet-lab's JSON: `{"nodes": [{"id": …}], "links": [{"source": …, "target": …}]}`.

use std::{num::NonZeroU32, time::Duration};

use serde::Deserialize;
use serde_json::Value;

use super::{
    TopologyError,
    draft::{Draft, checked_delay, checked_name},
};
use crate::LinkSpec;

#[derive(Deserialize)]
struct File {
    #[serde(default)]
    nodes: Vec<Name>,
    #[serde(alias = "edges")]
    links: Vec<Link>,
}

#[derive(Deserialize)]
struct Link {
    source: Name,
    target: Name,
    delay_ms: Option<Delay>,
    loss: Option<Loss>,
    bytes_per_s: Option<NonZeroU32>,
    module: Option<String>,
}

/// A number or a string, alone or as an object's `id`. `7` and `"7"` are the same node.
#[derive(Deserialize)]
#[serde(try_from = "Value")]
struct Name(String);

impl TryFrom<Value> for Name {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        match value.get("id").unwrap_or(&value) {
            Value::String(name) => checked_name(name).map(|name| Self(name.to_owned())),
            Value::Number(number) => Ok(Self(number.to_string().trim_end_matches(".0").to_owned())),
            _ => Err("a node's id must be a number or a string".into()),
        }
    }
}

#[derive(Deserialize)]
#[serde(try_from = "Value")]
struct Delay(Duration);

impl TryFrom<Value> for Delay {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        checked_delay(
            &value
                .as_str()
                .map_or_else(|| value.to_string(), str::to_owned),
        )
        .map(Self)
    }
}

#[derive(Deserialize)]
#[serde(try_from = "f64")]
struct Loss(f64);

impl TryFrom<f64> for Loss {
    type Error = &'static str;

    fn try_from(loss: f64) -> Result<Self, Self::Error> {
        (0.0..1.0)
            .contains(&loss)
            .then_some(Self(loss))
            .ok_or("loss must be at least 0 and below 1")
    }
}

pub(super) fn recognises(text: &str) -> bool {
    text.lines()
        .find(|line| !is_blank(line))
        .is_some_and(|line| line.trim_start().starts_with(['{', '[']))
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<(), TopologyError> {
    // JSON has no comments, but people write them. Blanking them keeps the line numbers.
    let lines: Vec<_> = text
        .lines()
        .map(|line| if is_blank(line) { "" } else { line })
        .collect();
    let file: File = serde_json::from_str(&lines.join("\n")).map_err(|error| {
        let position = format!(" at line {} column", error.line());
        TopologyError::Line {
            line: error.line(),
            reason: error.to_string().replace(&position, " at column"),
        }
    })?;
    for Name(name) in &file.nodes {
        draft.node(name);
    }
    for link in file.links {
        let usual = match link.module.as_deref() {
            Some("ble") => LinkSpec::ble(),
            module => LinkSpec::fast(module.unwrap_or("lan"), Duration::ZERO),
        };
        let spec = LinkSpec {
            delay: link
                .delay_ms
                .map_or(LinkSpec::default().delay, |Delay(delay)| delay),
            loss: link.loss.map_or(usual.loss, |Loss(loss)| loss),
            rate: link.bytes_per_s.map(u32::from).or(usual.rate),
            module: usual.module,
        };
        draft.link(&link.source.0, &link.target.0, spec);
    }
    Ok(())
}

fn is_blank(line: &str) -> bool {
    let line = line.trim_start();
    line.is_empty() || line.starts_with('#') || line.starts_with("//")
}
