//! Development tasks: `cargo xtask --help`.

mod api;
mod bench;
mod bindings;
mod fuzz;
mod setup;
mod shell;
mod suites;
mod tools;

use std::process::ExitCode;

use clap::Parser;
use setup::Setups;
use suites::{Outcome, Suite};

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run the linters and every test suite that this machine can run
    Test {
        /// Run only these suites
        suites: Vec<Suite>,
    },
    /// Rewrite the listings of the public APIs, in api/
    Api(api::Api),
    /// Measure Hopweave beside Yggdrasil, babeld and bare quinn
    Bench(bench::Bench),
    /// Fuzz every decoder, and a whole node
    Fuzz(fuzz::Fuzz),
    /// Make a jar and a Swift package for this machine, in target/dist
    Bindings {
        /// Build quickly, and without optimising Hopweave itself
        #[arg(long)]
        debug: bool,
    },
    /// Make the Android library, in target/dist
    Android,
    /// Make the XCFramework and its Swift package, in target/dist
    Ios,
}

fn main() -> ExitCode {
    match Task::parse() {
        Task::Test { suites } if suites.is_empty() => test(clap::ValueEnum::value_variants()),
        Task::Test { suites } => test(&suites),
        Task::Api(api) => report(api.run()),
        Task::Bench(bench) => report(bench.run()),
        Task::Fuzz(fuzz) => report(fuzz.run()),
        Task::Bindings { debug } => report(bindings::package(debug)),
        Task::Android => report(bindings::android::package()),
        Task::Ios => report(bindings::ios::package()),
    }
}

fn report(result: anyhow::Result<()>) -> ExitCode {
    let Err(error) = result else {
        return ExitCode::SUCCESS;
    };
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}

fn test(suites: &[Suite]) -> ExitCode {
    let setups = Setups::begin(suites.iter().flat_map(|suite| suite.scripts()).copied());
    let outcomes: Vec<_> = (suites.iter().map(|suite| (suite, suite.run(&setups)))).collect();
    let skips_fail = std::env::var("CI").is_ok_and(|ci| ci == "true");
    let mut code = ExitCode::SUCCESS;
    println!();
    for (suite, outcome) in outcomes {
        let (verdict, fails) = match outcome {
            Outcome::Passed => ("passed".to_owned(), false),
            Outcome::Failed(why) => (format!("FAILED: {why:#}"), true),
            Outcome::Skipped(why) => (format!("skipped: {why:#}"), skips_fail),
        };
        println!("{:<12} {verdict}", format!("{suite:?}").to_lowercase());
        if fails {
            code = ExitCode::FAILURE;
        }
    }
    code
}
