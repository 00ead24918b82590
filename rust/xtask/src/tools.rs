//! Programs that the tests need, unpacked from Debian's packages into a cache when the machine
//! lacks them. Nothing is installed, and root is not needed.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};

use crate::shell::{command, output, root, run_quietly};

/// A program, and the Debian package that has it.
pub type Tool = (&'static str, &'static str);

/// Search paths under which some tools can be run.
pub struct Toolbox {
    programs: Vec<PathBuf>,
    libraries: Vec<PathBuf>,
}

impl Toolbox {
    pub fn with(tools: &[Tool]) -> Result<Self> {
        let cache = root().join("target/tools");
        let unpacked = cache.join("root");
        let mut programs = search_path("PATH");
        for base in [Path::new("/"), &unpacked] {
            programs.extend(["usr/bin", "usr/sbin", "bin", "sbin"].map(|dir| base.join(dir)));
        }
        let missing: Vec<_> = (tools.iter())
            .filter(|(program, _)| !programs.iter().any(|dir| dir.join(program).is_file()))
            .map(|&(_, package)| package)
            .collect();
        if !missing.is_empty() {
            unpack(&missing, &cache, &unpacked)
                .with_context(|| format!("needs {}, and could not fetch it", missing.join(", ")))?;
        }
        let mut libraries = search_path("LD_LIBRARY_PATH");
        let multiarch = format!("{}-linux-gnu", env::consts::ARCH);
        libraries.extend(["usr/lib", "lib"].map(|dir| unpacked.join(dir).join(&multiarch)));
        Ok(Self {
            programs,
            libraries,
        })
    }

    /// Puts another Debian release's build of a tool first. It must need none of that release's
    /// libraries.
    pub fn prefer(&mut self, (program, package): Tool, release: &str) -> Result<()> {
        let cache = root().join("target/tools").join(release);
        let unpacked = cache.join("root");
        let programs = ["usr/bin", "usr/sbin"].map(|dir| unpacked.join(dir));
        if !programs.iter().any(|dir| dir.join(program).is_file()) {
            unpack_from(release, package, &cache, &unpacked)?;
        }
        self.programs.splice(..0, programs);
        Ok(())
    }

    /// A command that finds the tools, as do the commands that it starts.
    pub fn command(&self, words: &str) -> Result<Command> {
        let mut command = command(words);
        command.env("PATH", env::join_paths(&self.programs)?);
        command.env("LD_LIBRARY_PATH", env::join_paths(&self.libraries)?);
        Ok(command)
    }
}

fn search_path(variable: &str) -> Vec<PathBuf> {
    env::var_os(variable)
        .map(|paths| env::split_paths(&paths).collect())
        .unwrap_or_default()
}

/// Unpacks packages, and whichever of their dependencies the machine lacks.
fn unpack(packages: &[&str], cache: &Path, into: &Path) -> Result<()> {
    eprintln!("\nfetching {}", packages.join(", "));
    run_quietly(&mut apt("update", cache)?)?;
    let install = "install --download-only --no-install-recommends --reinstall";
    run_quietly(apt(install, cache)?.args(packages))?;
    extract(cache, into)
}

/// Unpacks one package of another release, from the mirror that apt uses for this one.
fn unpack_from(release: &str, package: &str, cache: &Path, into: &Path) -> Result<()> {
    eprintln!("\nfetching {package} from {release}");
    let mirrors = "apt-get indextargets --no-release-info --format $(REPO_URI)";
    let mirrors = output(&mut command(mirrors))?;
    let mirror = mirrors.lines().find(|uri| uri.ends_with("/debian/"));
    let mirror = mirror.context("apt has no Debian mirror")?;
    let sources = cache.join("sources.list");
    let keyring = "/usr/share/keyrings/debian-archive-keyring.gpg";
    fs::create_dir_all(cache)?;
    fs::write(
        &sources,
        format!("deb [signed-by={keyring}] {mirror} {release} main\n"),
    )?;
    for words in ["update --error-on=any", &format!("download {package}")] {
        let mut apt = apt(words, cache)?;
        apt.arg(format!("-oDir::Etc::SourceList={}", sources.display()));
        apt.args([
            "-oDir::Etc::SourceParts=-",
            "-oDir::State::status=/dev/null",
        ]);
        run_quietly(apt.current_dir(cache.join("archives")))?;
    }
    extract(cache, into)
}

/// apt, with lists and downloads of its own.
fn apt(words: &str, cache: &Path) -> Result<Command> {
    for dir in ["lists", "archives"] {
        fs::create_dir_all(cache.join(dir).join("partial"))?;
    }
    let mut apt = command(&format!("apt-get -qq -o Debug::NoLocking=1 {words}"));
    apt.arg(format!(
        "-oDir::State::lists={}",
        cache.join("lists").display()
    ));
    apt.arg(format!("-oDir::Cache={}", cache.display()));
    Ok(apt)
}

fn extract(cache: &Path, into: &Path) -> Result<()> {
    for entry in fs::read_dir(cache.join("archives"))? {
        let archive = entry?.path();
        if archive
            .extension()
            .is_some_and(|extension| extension == "deb")
        {
            run_quietly(command("dpkg-deb --extract").arg(archive).arg(into))?;
        }
    }
    Ok(())
}
