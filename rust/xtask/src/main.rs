//! Development tasks: `cargo xtask --help`.

mod api;
mod background;
mod bench;
mod bindings;
mod compat;
mod fuzz;
mod listing;
mod runner;
mod setup;
mod shell;
mod suites;
mod tools;

use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use suites::Suite;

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
        Task::Test { suites } if suites.is_empty() => runner::test(Suite::value_variants()),
        Task::Test { suites } => runner::test(&suites),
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
