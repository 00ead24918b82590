//! `cargo xtask fuzz`: the targets of `rust/hostile`, under libFuzzer.

use std::{fs, path::Path};

use anyhow::Result;

use crate::shell::{command, output, root, run};

#[derive(clap::Args)]
pub struct Fuzz {
    /// Run only these targets
    targets: Vec<String>,
    /// How long each runs
    #[arg(long, default_value_t = 300)]
    seconds: u32,
}

impl Fuzz {
    pub fn run(mut self) -> Result<()> {
        let mut build = command("cargo build --locked --profile profiling");
        build.args(["--package", "hopweave-hostile", "--features", "engine"]);
        run(build.env(
            "RUSTC_WORKSPACE_WRAPPER",
            root().join("rust/hostile/instrument"),
        ))?;
        let fuzzer = || command("target/profiling/hopweave-fuzz");
        if self.targets.is_empty() {
            let names = output(&mut fuzzer())?;
            self.targets = names.split_whitespace().map(Into::into).collect();
        }
        for target in self.targets {
            let (corpus, findings) = (
                format!("target/fuzz/{target}"),
                format!("target/fuzz/{target}-"),
            );
            fs::create_dir_all(root().join(&corpus))?;
            let mut fuzzer = fuzzer();
            fuzzer.env("FUZZ_TARGET", &target).arg(corpus);
            fuzzer.args([
                "-max_len=2048",
                "-len_control=0",
                "-entropic_scale_per_exec_time=1",
                "-timeout=20",
                "-print_final_stats=1",
            ]);
            fuzzer.arg(format!("-max_total_time={}", self.seconds));
            fuzzer.arg(format!("-artifact_prefix={findings}"));
            // Some targets make a database for each input.
            if Path::new("/dev/shm").is_dir() {
                fuzzer.env("TMPDIR", "/dev/shm");
            }
            run(&mut fuzzer)?;
        }
        Ok(())
    }
}
