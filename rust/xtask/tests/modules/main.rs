//! Keeps the modules of each crate in one direction.
//!
//! A file depends on the files that define the names it uses. No circle may form among the files
//! and folders that share a parent, with each folder taken whole. A re-export is no dependency,
//! and code under `#[cfg(test)]` is exempt. Method calls are not seen, since they name no module.

#![cfg(test)]

mod circles;
mod examples;
mod parse;
mod resolve;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

#[test]
fn no_crate_of_the_workspace_has_an_import_circle() {
    let roots = crate_roots();
    assert!(!roots.is_empty(), "cargo listed no crate");
    let mut report = String::new();
    for root in roots {
        let modules = parse::modules(&root, &|file| fs::read_to_string(file).ok());
        for circle in circles::find(&resolve::dependencies(&modules)) {
            report += &format!("\n{}: {circle}", root.display());
        }
    }
    assert!(report.is_empty(), "{report}");
}

/// The root file of each library and program in the workspace.
fn crate_roots() -> Vec<PathBuf> {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--no-deps", "--offline", "--format-version=1"])
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let packages = metadata["packages"].as_array().unwrap();
    packages
        .iter()
        .flat_map(|package| package["targets"].as_array().unwrap())
        .filter(|target| !matches!(target["kind"][0].as_str(), Some("test" | "example")))
        .map(|target| target["src_path"].as_str().unwrap().into())
        .collect()
}
