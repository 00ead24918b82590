//! The `hopweave` command.

mod demo;
mod node;
mod problem;
mod settings;
mod sim;

use std::{
    io::{self, IsTerminal},
    process::ExitCode,
    thread,
};

use clap::Parser;
use tokio::{runtime, sync::oneshot};
use tracing_subscriber::{
    filter::{LevelFilter, Targets},
    fmt,
    prelude::*,
};

/// Messaging with no server, across whatever links exist
#[derive(Parser)]
#[command(name = "hopweave", version)]
enum Command {
    /// Watch three nodes on this machine carry a message through a relay that comes and goes
    Demo,
    /// Run a node: a relay on its own, or a messenger for scripts with --json
    Node(node::Args),
    /// Simulate a mesh of thousands, with the routing code that real nodes run
    Sim(sim::Args),
}

fn main() -> ExitCode {
    let command = Command::parse();
    log_to_stderr();
    let result = match command {
        Command::Demo => run(demo::run()),
        Command::Node(args) => run(node::run(args)),
        Command::Sim(args) => sim::run(&args),
    };
    result.map_or_else(report, |()| ExitCode::SUCCESS)
}

/// Runs a command on this thread, where it may wait for its output, and every task on one other.
/// A packet passes through several tasks, and would wait at each for another thread to wake.
fn run(command: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    let runtime = runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    thread::scope(|scope| {
        let (_running, ended) = oneshot::channel::<()>();
        scope.spawn(|| runtime.block_on(ended));
        runtime.handle().block_on(command)
    })
}

fn log_to_stderr() {
    let wanted = std::env::var("RUST_LOG").ok().filter(|it| !it.is_empty());
    let filter = wanted.and_then(|it| it.parse().ok());
    let filter = filter.unwrap_or(Targets::new().with_default(LevelFilter::WARN));
    let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let lines = fmt::layer().with_writer(io::stderr).with_ansi(colour);
    tracing_subscriber::registry()
        .with(filter)
        .with(lines)
        .init();
}

fn report(error: anyhow::Error) -> ExitCode {
    // Whoever was reading has had enough, which is no fault.
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}
