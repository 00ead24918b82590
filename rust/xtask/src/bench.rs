//! `cargo xtask bench`: builds what is measured, fetches the peers, and isolates the run.

use anyhow::Result;

use crate::{
    shell::{command, root, run},
    tools::{Tool, Toolbox},
};

const TOOLS: &[Tool] = &[
    ("ip", "iproute2"),
    ("nft", "nftables"),
    ("ping", "iputils-ping"),
    ("iperf3", "iperf3"),
    ("babeld", "babeld"),
];
const YGGDRASIL: Tool = ("yggdrasil", "yggdrasil");
/// The first Debian with Yggdrasil 0.5.
const DEBIAN_13: &str = "trixie";

#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub struct Bench {
    /// The cargo profile to build with. It must come first.
    #[arg(long, default_value = "release")]
    profile: String,
    /// What to measure, and how: see --help
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<String>,
}

impl Bench {
    pub fn run(&self) -> Result<()> {
        let mut tools = Toolbox::with(TOOLS)?;
        if let Err(error) = tools.prefer(YGGDRASIL, DEBIAN_13) {
            eprintln!("Debian 13's Yggdrasil cannot be had, so an older one may run: {error:#}");
            tools = Toolbox::with(&[TOOLS, &[YGGDRASIL]].concat())?;
        }
        let mut build = command("cargo build --locked -p hopweave-cli -p hopweave-bench --profile");
        run(build.arg(&self.profile))?;
        let mut bench = tools.command("tests/isolate")?;
        let built = root().join("target").join(&self.profile);
        run(bench
            .arg(built.join("hopweave-bench"))
            .args(&self.arguments))
    }
}
