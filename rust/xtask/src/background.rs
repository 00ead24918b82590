//! Commands that use the CPU time which the suites in the foreground leave idle.
//!
//! They run one after another at the lowest priority, so they do not slow a test that runs in real
//! time. A command's output is held back until its suite's turn.

use std::{
    io::{self, BufRead, BufReader},
    process::ExitStatus,
    sync::mpsc::{self, Receiver, Sender},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, bail};

use crate::shell::{check_status, command};

/// A command that is queued, running or over.
pub struct Job {
    words: &'static str,
    reports: Receiver<Report>,
}

enum Report {
    Line(String),
    Ended(io::Result<ExitStatus>, Duration),
}

/// Starts on the commands, in their order.
pub fn start(commands: impl Iterator<Item = &'static str>) -> Vec<Job> {
    let channel = |words| {
        let (sender, reports) = mpsc::channel();
        ((words, sender), Job { words, reports })
    };
    let (queue, jobs): (Vec<_>, _) = commands.map(channel).unzip();
    thread::spawn(move || {
        for (words, reports) in queue {
            let start = Instant::now();
            let status = run_when_idle(words, &reports);
            let _ = reports.send(Report::Ended(status, start.elapsed()));
        }
    });
    jobs
}

fn run_when_idle(words: &str, reports: &Sender<Report>) -> io::Result<ExitStatus> {
    let (reader, writer) = io::pipe()?;
    let nice = if cfg!(unix) { "nice -n 19" } else { "" };
    // The `Command` is dropped here, and with it this process's ends of the pipe.
    let mut child = (command(&format!("{nice} {words}")).stdout(writer.try_clone()?))
        .stderr(writer)
        .spawn()?;
    for line in BufReader::new(reader).split(b'\n').map_while(Result::ok) {
        let _ = reports.send(Report::Line(String::from_utf8_lossy(&line).into()));
    }
    child.wait()
}

impl Job {
    /// Shows the output so far, follows the rest, and says how long the command ran.
    pub fn finish(self) -> Result<Duration> {
        eprintln!("\n$ {} &", self.words);
        for report in self.reports {
            match report {
                Report::Line(line) => eprintln!("{line}"),
                Report::Ended(status, time) => {
                    return check_status(self.words.into(), status).map(|()| time);
                }
            }
        }
        bail!("`{}` was never run", self.words)
    }
}
