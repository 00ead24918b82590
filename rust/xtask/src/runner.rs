//! `cargo xtask test`: runs suites in turn, and ends with a table of their times and outcomes.

use std::{
    env,
    process::ExitCode,
    time::{Duration, Instant},
};

use anyhow::Error;

use crate::{
    background::{self, Job},
    setup::Setups,
    shell::CannotRun,
    suites::Suite,
};

enum Failure {
    Failed(Error),
    /// The machine cannot run the suite.
    Skipped(Error),
}

impl From<Error> for Failure {
    fn from(why: Error) -> Self {
        match why.is::<CannotRun>() {
            true => Self::Skipped(why),
            false => Self::Failed(why),
        }
    }
}

pub fn test(suites: &[Suite]) -> ExitCode {
    let start = Instant::now();
    let setups = Setups::start(suites.iter().flat_map(|suite| suite.setups()).copied());
    let mut jobs = background::start(suites.iter().filter_map(|it| it.background())).into_iter();
    let skips_fail = env::var("CI").is_ok_and(|ci| ci == "true");
    let (mut table, mut code) = (Vec::new(), ExitCode::SUCCESS);
    for &suite in suites {
        let (name, turn) = (format!("{suite:?}").to_lowercase(), Instant::now());
        eprintln!("\n=== {name}, at {} ===", minutes(start.elapsed()));
        let job = suite.background().and_then(|_| jobs.next());
        let (outcome, fails) = match run(suite, &setups, job) {
            Ok(None) => ("passed".to_owned(), false),
            Ok(Some(time)) => (
                format!("passed ({} in the background)", minutes(time)),
                false,
            ),
            Err(Failure::Failed(why)) => (format!("FAILED: {why:#}"), true),
            Err(Failure::Skipped(why)) => (format!("skipped: {why:#}"), skips_fail),
        };
        table.push(format!(
            "{name:<9}{:>6}  {outcome}",
            minutes(turn.elapsed())
        ));
        if fails {
            code = ExitCode::FAILURE;
        }
    }
    table.push(format!("{:<9}{:>6}", "total", minutes(start.elapsed())));
    println!("\n{}", table.join("\n"));
    code
}

/// Runs a suite, and says how long its job in the background took.
fn run(suite: Suite, setups: &Setups, job: Option<Job>) -> Result<Option<Duration>, Failure> {
    let in_background = job.map(Job::finish).transpose()?;
    let set_up = (suite.setups().iter()).try_for_each(|setup| setups.wait(setup));
    let commands = set_up.and_then(|()| suite.prepare());
    suite.execute(commands.map_err(Failure::Skipped)?)?;
    Ok(in_background)
}

fn minutes(time: Duration) -> String {
    format!("{}:{:02}", time.as_secs() / 60, time.as_secs() % 60)
}
