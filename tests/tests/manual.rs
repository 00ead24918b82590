//! The README and the manual, against the tree.

#![allow(clippy::unwrap_used)]

use std::{
    fs,
    path::{Path, PathBuf},
};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap().replace("\r\n", "\n")
}

/// The pages in a folder and in those below it.
fn pages(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
    let within = |path: PathBuf| {
        if path.is_dir() {
            pages(&path)
        } else {
            vec![path]
        }
    };
    let is_page = |path: &PathBuf| path.extension().is_some_and(|ending| ending == "md");
    entries.flat_map(within).filter(is_page).collect()
}

/// A page without its blocks of code.
fn prose(page: &Path) -> String {
    read(page).split("```").step_by(2).collect()
}

/// The name by which a link refers to a heading.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase();
    let kept = |letter: &char| letter.is_alphanumeric() || "-_".contains(*letter);
    words.replace(' ', "-").chars().filter(kept).collect()
}

#[test]
fn the_readmes_code_is_that_of_the_quick_starts_which_the_suites_run() {
    let readme = read(root().join("README.md"));
    for (language, file) in [
        ("rust", "rust/hopweave/examples/quick_start.rs"),
        (
            "kotlin",
            "bindings/kotlin/quickstart/src/main/kotlin/QuickStart.kt",
        ),
        ("swift", "bindings/swift/QuickStart/Sources/main.swift"),
    ] {
        let fence = format!("{language}\n");
        let blocks = readme.split("```").filter_map(|it| it.strip_prefix(&fence));
        let [block] = Vec::from_iter(blocks).try_into().unwrap();
        assert!(
            read(root().join(file)).ends_with(block),
            "not {file}:\n{block}"
        );
    }
}

#[test]
fn every_link_within_the_project_leads_somewhere() {
    let front = ["README.md", "SECURITY.md"].map(|name| root().join(name));
    let (mut followed, mut broken) = (0, Vec::new());
    for page in pages(&root().join("docs")).into_iter().chain(front) {
        let text = prose(&page);
        let links = text.split("](").skip(1).filter_map(|it| it.split_once(')'));
        for (link, _) in links.filter(|(link, _)| !link.contains("://")) {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = match file {
                "" => page.clone(),
                file => page.with_file_name(file),
            };
            let heads = |line: &str| line.starts_with('#') && anchor(line) == section;
            if !(target.exists() && (section.is_empty() || prose(&target).lines().any(heads))) {
                broken.push(format!("{}: {link}", page.display()));
            }
            followed += 1;
        }
    }
    assert!(followed > 0 && broken.is_empty(), "{broken:#?}");
}
