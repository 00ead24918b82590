//! The flags that all measures share.

use std::path::PathBuf;

use crate::mesh::Contender;

/// What every measure is told.
#[derive(clap::Args)]
pub struct Options {
    /// Leave the peers out
    #[arg(long)]
    pub alone: bool,
    /// How long `idle` watches, in seconds
    #[arg(long, default_value_t = 300)]
    pub window: u64,
    /// The library that `size` weighs
    #[arg(long, hide = true)]
    pub library: Option<PathBuf>,
}

impl Options {
    /// Those of `contenders` that this run includes.
    pub fn among<const N: usize>(&self, contenders: [Contender; N]) -> Vec<Contender> {
        let wanted = |contender: &Contender| !self.alone || contender.is_ours();
        contenders.into_iter().filter(wanted).collect()
    }
}
