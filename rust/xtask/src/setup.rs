//! Fetching the larger toolchains while earlier suites compile.

use std::{
    collections::BTreeMap,
    sync::{Arc, OnceLock},
    thread,
};

use anyhow::{Result, anyhow};

use crate::shell::{command, run_quietly};

/// How a setup command ended, once it has.
type SharedResult = Arc<OnceLock<Result<(), String>>>;

/// Commands that fetch tools. Each runs once, however many suites need it.
pub struct Setups(BTreeMap<&'static str, SharedResult>);

impl Setups {
    /// They run one after another, since more than one may want apt's lock.
    pub fn start(setups: impl Iterator<Item = &'static str>) -> Self {
        let (mut results, mut queue) = (BTreeMap::new(), Vec::new());
        for setup in setups {
            let result: &SharedResult = results.entry(setup).or_default();
            queue.push((setup, result.clone()));
        }
        thread::spawn(move || {
            for (setup, result) in queue {
                result.get_or_init(|| {
                    run_quietly(&mut command(setup)).map_err(|why| format!("{why:#}"))
                });
            }
        });
        Self(results)
    }

    /// Waits for a command's tools, or says why the machine cannot have them.
    pub fn wait(&self, setup: &str) -> Result<()> {
        let result = &self.0[setup];
        if result.get().is_none() {
            eprintln!("\nwaiting for `{setup}`");
        }
        result.wait().clone().map_err(|why| anyhow!(why))
    }
}
