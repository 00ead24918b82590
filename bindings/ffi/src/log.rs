//! Logging into the host's logger.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
        mpsc::{self, SyncSender},
    },
};

use tracing::{Dispatch, Level, Metadata};
use tracing_subscriber::{Registry, filter::filter_fn, fmt, layer::SubscriberExt};

use crate::{
    engine::{silence, spawn_thread},
    error::{PluginError, Result, shield},
};

/// How many lines may wait for a slow logger.
pub const BACKLOG: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, uniffi::Enum)]
pub enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
    Trace,
}

const LEVELS: [(LogLevel, Level); 5] = [
    (LogLevel::Error, Level::ERROR),
    (LogLevel::Warn, Level::WARN),
    (LogLevel::Info, Level::INFO),
    (LogLevel::Debug, Level::DEBUG),
    (LogLevel::Trace, Level::TRACE),
];

/// Takes a node's log, on a thread of its own. If it blocks, lines are dropped and counted.
#[uniffi::export(foreign)]
pub trait Logger: Send + Sync {
    fn log(&self, level: LogLevel, target: String, text: String) -> Result<(), PluginError>;
}

/// Where one node's threads log. The logger is released when the last clone is dropped.
pub fn dispatch(logger: Option<Arc<dyn Logger>>, level: LogLevel) -> Result<Dispatch> {
    let Some(logger) = logger else {
        return Ok(silence());
    };
    let (lines, backlog) = mpsc::sync_channel::<Line>(BACKLOG);
    let dropped = Arc::<AtomicU64>::default();
    let queue = Queue {
        lines,
        dropped: dropped.clone(),
    };
    spawn_thread("hopweave-log", move || {
        // There is nowhere to report a logger that fails.
        let log = |level, target: &str, text| {
            shield(|| drop(logger.log(level, target.into(), text)));
        };
        for line in backlog {
            log(line.level, &line.target, line.text);
            if let count @ 1.. = dropped.swap(0, Ordering::Relaxed) {
                let text = format!("the logger fell behind, and missed {count} lines");
                log(LogLevel::Warn, "hopweave", text);
            }
        }
    })?;
    let text = fmt::layer()
        .without_time()
        .with_level(false)
        .with_target(false)
        .with_ansi(false)
        .with_writer(queue);
    let level = LEVELS[level as usize].1;
    // Other crates have not promised to keep keys and plaintext out of their logs.
    let ours =
        filter_fn(move |line| *line.level() <= level && line.target().starts_with("hopweave"))
            .with_max_level_hint(level);
    Ok(Dispatch::new(Registry::default().with(ours).with(text)))
}

struct Line {
    level: LogLevel,
    target: String,
    text: String,
}

struct Queue {
    lines: SyncSender<Line>,
    dropped: Arc<AtomicU64>,
}

impl<'a> fmt::MakeWriter<'a> for Queue {
    type Writer = LineWriter<'a>;

    fn make_writer(&'a self) -> LineWriter<'a> {
        LineWriter(self, LogLevel::Info, "hopweave".into())
    }

    fn make_writer_for(&'a self, event: &Metadata<'_>) -> LineWriter<'a> {
        let level = LEVELS.iter().find(|(_, level)| level == event.level());
        let level = level.map_or(LogLevel::Info, |&(level, _)| level);
        LineWriter(self, level, event.target().into())
    }
}

/// The formatter writes each line whole.
struct LineWriter<'a>(&'a Queue, LogLevel, String);

impl io::Write for LineWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Self(queue, level, target) = self;
        let line = Line {
            level: *level,
            target: target.clone(),
            text: String::from_utf8_lossy(bytes).trim().into(),
        };
        if queue.lines.try_send(line).is_err() {
            queue.dropped.fetch_add(1, Ordering::Relaxed);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
