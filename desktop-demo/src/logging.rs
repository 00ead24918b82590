//! Logs, on stderr.

use std::{
    env,
    io::{self, IsTerminal},
};

use tracing_subscriber::{
    filter::{LevelFilter, Targets},
    fmt,
    prelude::*,
};

use crate::text;

/// Logs what `RUST_LOG` asks for. Lines would tear a `full_screen` apart, so it has logs only if
/// stderr is redirected.
pub fn start(full_screen: bool) {
    let on_screen = io::stderr().is_terminal();
    if full_screen && on_screen {
        return;
    }
    let wanted = env::var("RUST_LOG").ok().filter(|it| !it.is_empty());
    let filter = wanted.and_then(|it| it.parse().ok());
    let filter = filter.unwrap_or(Targets::new().with_default(LevelFilter::WARN));
    let lines = fmt::layer()
        .with_writer(io::stderr)
        .with_ansi(on_screen && text::colour_is_wanted());
    tracing_subscriber::registry()
        .with(filter)
        .with(lines)
        .init();
}
