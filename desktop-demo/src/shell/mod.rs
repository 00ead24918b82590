//! The commands that do one thing and end.

mod backup;
mod ping;
mod send;
mod show;

use std::time::Duration;

pub use self::{
    backup::{Export, Import},
    ping::Ping,
    send::SendMessage,
    show::{ShowId, ShowInvite},
};
use crate::{problem::Problem, text};

/// Reads a `--timeout` in seconds, where 0 is for ever.
fn patience(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim().parse().ok();
    match seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()) {
        Some(Duration::ZERO) => Ok(Duration::MAX),
        Some(patience) => Ok(patience),
        None => Err("expected a number of seconds"),
    }
}

/// Says that `who` did not answer, and what their invite offers that might help.
fn no_answer(who: &hopweave::Invite, what: String) -> Problem {
    let hint = who.addresses().first().map(|address| {
        let address = text::harmless(address);
        format!("\nTheir invite has an address, which is dialled only with --peer {address}")
    });
    Problem::new("timed_out", what + &hint.unwrap_or_default())
}

/// Text from stdin, without the byte-order mark and the line end that programs put around it.
fn unwrapped(text: &str) -> &str {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    let text = text.strip_suffix('\n').unwrap_or(text);
    text.strip_suffix('\r').unwrap_or(text)
}
