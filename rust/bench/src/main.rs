//! The program behind `cargo xtask bench`, which fetches the peers and gives it networks to use.

// A measure that cannot be taken ends the run, as it would a test.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod bare_quinn;
mod measures;
mod mesh;
mod network;
mod options;
mod ping;
mod process;
mod table;

use clap::{Parser, Subcommand, ValueEnum};
use measures::Measure;
use options::Options;
use table::Table;

/// Measures Hopweave and its peers side by side, as real processes in network namespaces
#[derive(Parser)]
#[command(bin_name = "cargo xtask bench", args_conflicts_with_subcommands = true)]
struct Args {
    /// Take only these
    measures: Vec<Measure>,
    /// Give the median of this many runs
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    runs: u8,
    #[command(flatten)]
    options: Options,
    #[command(subcommand)]
    role: Option<Role>,
}

/// Parts that this program plays for itself, on a test host.
#[derive(Subcommand)]
enum Role {
    #[command(hide = true, subcommand)]
    Quinn(bare_quinn::End),
}

fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    if let Some(Role::Quinn(end)) = args.role {
        return end.run();
    }
    let measures = match &args.measures[..] {
        [] => Measure::value_variants(),
        chosen => chosen,
    };
    let mut table = Table::default();
    for measure in measures {
        for run in 1..=args.runs {
            eprintln!("{measure:?}, run {run} of {}", args.runs);
            measure.take(&args.options, &mut table);
        }
    }
    println!("\n{}\n\n{table}", process::describe_machine(&args.options));
    Ok(())
}
