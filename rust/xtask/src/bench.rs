//! `cargo xtask bench`: builds what is measured, fetches the peers, and isolates the run.

use anyhow::Result;

use crate::{
    bindings::phone_library_for_host,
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
        bench.arg(built.join("hopweave-bench"));
        if self.weighs_library() {
            bench.arg("--library").arg(phone_library_for_host()?);
        }
        run(bench.args(&self.arguments))
    }

    /// Whether `size` is among the measures, as it is when none is named. Its build takes minutes.
    fn weighs_library(&self) -> bool {
        let has = |word: &str| self.arguments.iter().any(|argument| argument == word);
        let is_measure = |argument: &String| argument.starts_with(char::is_alphabetic);
        let takes_all = !self.arguments.iter().any(is_measure);
        (has("size") || takes_all) && !has("--help") && !has("-h")
    }
}
