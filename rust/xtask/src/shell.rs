//! Running commands from the workspace's root.

use std::{
    env, fmt, io,
    path::{Path, PathBuf},
    process::{Command, ExitStatus},
};

use anyhow::{Context, Result, ensure};

pub fn root() -> PathBuf {
    let xtask = Path::new(env!("CARGO_MANIFEST_DIR"));
    xtask.ancestors().nth(2).unwrap_or(xtask).into()
}

/// A command from words that hold no spaces of their own.
pub fn command(words: &str) -> Command {
    let mut words = words.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or_default());
    command.args(words).current_dir(root());
    // Cargo set these for xtask. Some build scripts watch them, and would run again each time.
    let ours = |name: &str| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
    for (name, _) in env::vars_os().filter(|(name, _)| name.to_str().is_some_and(ours)) {
        command.env_remove(name);
    }
    command
}

/// Runs a command with its output shown.
pub fn run(command: &mut Command) -> Result<()> {
    let line = describe(command);
    eprintln!("\n$ {line}");
    check_status(line, command.status())
}

/// Turns the way in which the command `line` ended into an error, unless it succeeded.
pub fn check_status(line: String, status: io::Result<ExitStatus>) -> Result<()> {
    let status = status.with_context(|| format!("cannot run `{line}`"))?;
    ensure!(status.code() != Some(CannotRun::STATUS), CannotRun(line));
    ensure!(status.success(), "`{line}` ended with {status}");
    Ok(())
}

/// A script found that the machine lacks something.
#[derive(Debug)]
pub struct CannotRun(String);

impl CannotRun {
    /// Automake's exit status for a skipped test.
    const STATUS: i32 = 77;
}

impl fmt::Display for CannotRun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` cannot run here, and says why above", self.0)
    }
}

/// Runs a command whose output matters only if it fails.
pub fn run_quietly(command: &mut Command) -> Result<()> {
    output(command).map(drop)
}

/// Runs a command for what it prints.
pub fn output(command: &mut Command) -> Result<String> {
    let line = describe(command);
    let output = command
        .output()
        .with_context(|| format!("cannot run `{line}`"))?;
    ensure!(
        output.status.success(),
        "`{line}`: {}",
        String::from_utf8_lossy(&output.stderr).trim()
    );
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

fn describe(command: &Command) -> String {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    words
        .map(|word| word.to_string_lossy())
        .collect::<Vec<_>>()
        .join(" ")
}
