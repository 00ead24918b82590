//! `hopweave sim`.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use clap::ValueEnum;
use hopweave_sim::{Experiment, Progress, Report, Topology};
use indicatif::{ProgressBar, ProgressStyle};

const BAR_STEPS: u64 = 1_000;

/// Simulate a mesh of thousands, with the routing code that real nodes run
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hopweave sim --topology grid:20
  hopweave sim --topology random:500 --scenario churn --report run.html")]
pub struct Args {
    /// A file of meshnet-lab JSON or of two ids a line; or line:N, grid:SIDE or random:N
    #[arg(long, value_name = "GRAPH")]
    topology: String,
    /// What happens to the mesh
    #[arg(long, default_value = "static")]
    scenario: Scenario,
    /// Decides keys, timing and which pairs are probed
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
    /// How many pairs of nodes to probe
    #[arg(long, default_value_t = 1_000, value_name = "N", value_parser = clap::value_parser!(u32).range(..=1_000_000))]
    probes: u32,
    /// Print the figures as one JSON object
    #[arg(long)]
    json: bool,
    /// Write each probe's path to this file, one JSON object a line
    #[arg(long, value_name = "FILE")]
    paths: Option<PathBuf>,
    /// Write a web page that draws the run to this file
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Scenario {
    /// Nothing
    Static,
    /// The nodes wander about, and hear whoever is closest
    Mobility,
    /// The root dies, and then a tenth of the nodes do
    Churn,
    /// The two halves of the graph start apart, and are then joined
    Merge,
    /// A twentieth of the nodes claim to be next to everyone, and drop all that they attract
    Hostile,
}

pub fn run(args: &Args) -> Result<()> {
    let experiment = Experiment {
        topology: load(&args.topology, args.seed).with_context(|| args.topology.clone())?,
        scenario: match args.scenario {
            Scenario::Static => hopweave_sim::Scenario::Static,
            Scenario::Mobility => hopweave_sim::Scenario::Mobility,
            Scenario::Churn => hopweave_sim::Scenario::Churn,
            Scenario::Merge => hopweave_sim::Scenario::Merge,
            Scenario::Hostile => hopweave_sim::Scenario::Hostile,
        },
        seed: args.seed,
        probes: args.probes.try_into()?,
    };
    // Better to hear of a bad path now than after the run.
    let [paths, page] =
        [&args.paths, &args.report].map(|path| path.as_deref().map(create).transpose());
    let (paths, page) = (paths?, page?);

    let report = simulate(&experiment)?;
    if let Some(mut file) = paths {
        let lines: String = report.paths().map(|path| format!("{path}\n")).collect();
        file.write_all(lines.as_bytes())
            .context("cannot write the paths")?;
    }
    if let Some(mut file) = page {
        let graph = Path::new(&args.topology)
            .file_name()
            .unwrap_or_default()
            .display();
        let title = format!("{graph}, {:?}, seed {}", args.scenario, args.seed).to_lowercase();
        file.write_all(report.to_html(&title).as_bytes())
            .context("cannot write the report")?;
    }
    let mut stdout = io::stdout().lock();
    if args.json {
        writeln!(stdout, "{}", serde_json::to_string(&report.figures)?)?;
    } else {
        for (label, value) in report.figures.rows() {
            writeln!(stdout, "{label:<28} {value}")?;
        }
    }
    Ok(())
}

fn load(name: &str, seed: u64) -> Result<Topology> {
    let topology = match Topology::generate(name, seed) {
        Some(generated) => generated,
        None => Topology::parse(
            &fs::read(name).context("not line:N, grid:SIDE, random:N or a readable file")?,
        ),
    };
    Ok(topology?)
}

fn create(path: &Path) -> Result<File> {
    File::create(path).with_context(|| format!("cannot write to {}", path.display()))
}

/// Runs the experiment, with a progress bar if stderr is a terminal.
fn simulate(experiment: &Experiment) -> Result<Report> {
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {elapsed:>3}  {wide_msg}")?;
    let bar = ProgressBar::new(BAR_STEPS).with_style(style);
    let report = experiment.run(&mut |Progress {
                                          stage,
                                          seconds,
                                          done,
                                      }| {
        bar.set_message(format!("{stage}, at {seconds:.0} virtual seconds"));
        bar.set_position((done * BAR_STEPS as f64) as u64);
    });
    bar.finish_and_clear();
    Ok(report)
}
