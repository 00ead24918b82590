//! `cargo xtask api`: the listings of the public APIs, which no release may take anything from.

use std::fs::{self, File};

use anyhow::{Context, Error, Result};
use clap::ValueEnum;

use crate::{
    bindings::{stage_for_host, with_folders},
    listing::Language,
    shell::{CannotRun, command, root, run},
};

#[derive(clap::Args)]
pub struct Api {
    /// List only these
    languages: Vec<Language>,
    /// Rewrite nothing, and fail if an API differs from its listing
    #[arg(long)]
    check: bool,
}

impl Api {
    pub const CHECK_ALL: Self = Self {
        languages: Vec::new(),
        check: true,
    };

    /// Goes through every language, so that one which the machine cannot list hides no other.
    pub fn run(&self) -> Result<()> {
        let languages = match self.languages.as_slice() {
            [] => Language::value_variants(),
            named => named,
        };
        let errors =
            (languages.iter()).filter_map(|&language| self.check_or_rewrite(language).err());
        let worst = errors.min_by_key(Error::is::<CannotRun>);
        worst.map_or(Ok(()), Err)
    }

    fn check_or_rewrite(&self, language: Language) -> Result<()> {
        let listing = format!("api/{}", language.file_name());
        let present = format!("target/{listing}");
        fs::create_dir_all(root().join("target/api"))?;
        list(language, File::create(root().join(&present))?)?;
        if !self.check {
            fs::copy(root().join(present), root().join(listing))?;
            return Ok(());
        }
        // Each change is headed by the type that it is in.
        let mut diff = command("diff -U0 -F ^[^[:space:]}]");
        run(diff.args([&listing, &present])).with_context(|| {
            format!("{listing} differs: undo the change or, if it only adds, run `cargo xtask api`")
        })
    }
}

fn list(language: Language, into: File) -> Result<()> {
    let script = match language {
        Language::Rust => return run(command("api/list-rust/run").stdout(into)),
        Language::Kotlin => "bindings/kotlin/run api",
        Language::Swift => "bindings/swift/run api",
    };
    stage_for_host(true)?;
    run(with_folders(script).stdout(into))
}
