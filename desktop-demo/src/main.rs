//! The `hopweave` command.

mod chat;
mod demo;
mod logging;
mod node;
mod problem;
mod qr;
mod settings;
mod shell;
mod signals;
mod sim;
mod text;

use std::{
    io::{self, Write},
    process::ExitCode,
    thread,
};

use anyhow::Result;
use clap::{CommandFactory, Parser};
use clap_complete::Shell;
use futures_util::{FutureExt, future::LocalBoxFuture};
use tokio::{runtime, sync::oneshot};

const EPILOGUE: &str = "\
Examples:
  hopweave chat                      Talk to whoever is near
  hopweave invite --qr               Let someone write to you
  hopweave send hw1… 'On my way'     Send a text, and wait for the receipt
  hopweave node --listen 4747        Relay for others over the Internet

Exit status:
  0  success                         4  the message or file was given up
  1  any other failure               5  the data folder is in use
  2  a mistake in the arguments      6  a wrong passphrase or storage key
  3  no answer in time             130  Ctrl-C ended the wait

Environment:
  RUST_LOG  What to log on stderr, such as `debug` or `warn,hopweave::net=debug`
  NO_COLOR  Use no colour";

/// Messaging with no server, across whatever links exist
#[derive(Parser)]
#[command(name = "hopweave", version, after_help = EPILOGUE)]
enum Cli {
    Chat(chat::Args),
    Id(shell::ShowId),
    Invite(shell::ShowInvite),
    Send(shell::SendMessage),
    Ping(shell::Ping),
    Export(shell::Export),
    Import(shell::Import),
    Node(node::Args),
    /// Watch three nodes on this machine carry a message through a relay that comes and goes
    Demo,
    Sim(sim::Args),
    /// Print a script that completes this command in a shell
    #[command(after_help = "Examples:
  source <(hopweave completions bash)
  hopweave completions fish > ~/.config/fish/completions/hopweave.fish")]
    Completions {
        /// The shell
        shell: Shell,
    },
}

fn main() -> ExitCode {
    let command = Cli::parse();
    logging::start(matches!(command, Cli::Chat(_)));
    dispatch(command).map_or_else(report, |()| ExitCode::SUCCESS)
}

fn dispatch(command: Cli) -> Result<()> {
    run(match command {
        Cli::Chat(args) => chat::run(args).boxed_local(),
        Cli::Id(command) => command.run().boxed_local(),
        Cli::Invite(command) => command.run().boxed_local(),
        Cli::Send(command) => command.run().boxed_local(),
        Cli::Ping(command) => command.run().boxed_local(),
        Cli::Export(command) => command.run().boxed_local(),
        Cli::Import(command) => command.run().boxed_local(),
        Cli::Node(args) => node::run(args).boxed_local(),
        Cli::Demo => demo::run().boxed_local(),
        Cli::Sim(args) => return sim::run(&args),
        Cli::Completions { shell } => return print_completions(shell),
    })
}

/// Runs a command on this thread, where it may wait for its output, and every task on one other.
/// A packet passes through several tasks, and would wait at each for another thread to wake.
fn run(command: LocalBoxFuture<Result<()>>) -> Result<()> {
    let runtime = runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    thread::scope(|scope| {
        let (_running, ended) = oneshot::channel::<()>();
        scope.spawn(|| runtime.block_on(ended));
        runtime.handle().block_on(command)
    })
}

fn print_completions(shell: Shell) -> Result<()> {
    // The generator would panic on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "hopweave", &mut script);
    Ok(io::stdout().write_all(&script)?)
}

fn report(error: anyhow::Error) -> ExitCode {
    // The reader closed the pipe, which is not a failure.
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    let _ = writeln!(io::stderr(), "error: {error:#}");
    problem::exit_code(&error)
}
