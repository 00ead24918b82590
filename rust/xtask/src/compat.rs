//! The `compat` suite: what earlier releases promised, against today's code.

use std::{fs, path::Path};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use crate::{
    bindings::{stage_for_host, with_folders},
    listing::{Language, breaking_changes},
    shell::{command, output, root, run},
    tools::Toolbox,
};

/// A folder for each release, with a copy of its listings. It serves where there is no history.
const RELEASED_LISTINGS: &str = "api/releases";

pub fn test() -> Result<()> {
    for release in fs::read_dir(root().join(RELEASED_LISTINGS))? {
        check_listings_only_grew(&release?.path())?;
    }
    run(&mut Toolbox::with(&[("ip", "iproute2")])?.command("tests/compat/run test")?)?;
    let sources = output(&mut command("tests/compat/run source"))?;
    if sources.is_empty() {
        eprintln!("\nThe history has no release, so no release's Kotlin or Swift is tested.");
    }
    for source in sources.lines().map(Path::new) {
        check_copy_of_listings(source)?;
        stage_for_host(true)?;
        run(with_folders("bindings/kotlin/run compat").arg(source))?;
        run(with_folders("bindings/swift/run compat").arg(source))?;
    }
    Ok(())
}

fn check_listings_only_grew(released: &Path) -> Result<()> {
    let mut changes = Vec::new();
    for &language in Language::value_variants() {
        let old = read_listing(released, language)?;
        let new = read_listing(&root().join("api"), language)?;
        let file = language.file_name();
        let found = breaking_changes(language, &old, &new);
        changes.extend(found.iter().map(|change| format!("api/{file}: {change}")));
    }
    let release = released.file_name().unwrap_or_default().display();
    ensure!(
        changes.is_empty(),
        "apps of release {release} would break:\n{}",
        changes.join("\n")
    );
    eprintln!("\nThe API listings have only grown since release {release}.");
    Ok(())
}

fn check_copy_of_listings(source: &Path) -> Result<()> {
    let copy = (root().join(RELEASED_LISTINGS)).join(source.file_name().unwrap_or_default());
    for &language in Language::value_variants() {
        let is_same =
            read_listing(&copy, language)? == read_listing(&source.join("api"), language)?;
        ensure!(
            is_same,
            "{} differs from the release's own listings",
            copy.display()
        );
    }
    Ok(())
}

fn read_listing(folder: &Path, language: Language) -> Result<String> {
    let path = folder.join(language.file_name());
    fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))
}
