//! What several of the commands need.

use std::time::Duration;

use crate::{problem::Problem, text};

/// Reads a `--timeout` in seconds, where 0 is for ever.
pub fn parse_timeout(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim().parse().ok();
    match seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()) {
        Some(Duration::ZERO) => Ok(Duration::MAX),
        Some(timeout) => Ok(timeout),
        None => Err("expected a number of seconds"),
    }
}

/// Says that `who` did not answer, and what their invite offers that might help.
pub fn no_answer(who: &hopweave::Invite, what: String) -> Problem {
    let hint = who.addresses().first().map(|address| {
        let address = text::harmless(address);
        format!("\nTheir invite has an address, which is dialled only with --peer {address}")
    });
    Problem::new("timed_out", what + &hint.unwrap_or_default())
}

/// Text from stdin, without the byte-order mark and the line end that programs put around it.
pub fn trim_stdin(text: &str) -> &str {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    let text = text.strip_suffix('\n').unwrap_or(text);
    text.strip_suffix('\r').unwrap_or(text)
}
