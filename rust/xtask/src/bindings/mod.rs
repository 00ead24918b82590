//! Building for Kotlin and Swift. This builds the Rust and generates the code over it; each
//! language's own script, `bindings/LANGUAGE/run`, does the rest.

pub mod android;
pub mod ios;

use std::{
    env::consts::{DLL_PREFIX, DLL_SUFFIX},
    fs,
    path::{Path, PathBuf},
    process::Command,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use anyhow::{Context, Result, bail};

use crate::shell::{command, output, root, run};

/// The cargo profile of every library that is packaged.
const PROFILE: &str = "phone";

/// The folder where the languages' scripts find the library and the generated code.
fn staging() -> PathBuf {
    root().join("target/ffi")
}

/// The folder for finished packages.
fn dist() -> PathBuf {
    root().join("target/dist")
}

/// A command that tells the languages' scripts where things are.
pub fn with_folders(words: &str) -> Command {
    let mut command = command(words);
    command.env("HOPWEAVE_FFI", staging());
    command.env("HOPWEAVE_DIST", dist());
    command
}

/// Makes the jar and the Swift package for this machine.
pub fn package(debug: bool) -> Result<()> {
    stage_for_host(debug)?;
    run(&mut with_folders("bindings/kotlin/run package"))?;
    run(&mut with_folders("bindings/swift/run package"))?;
    announce();
    Ok(())
}

/// Builds this machine's library and generates the code over it. Later calls do nothing.
pub fn stage_for_host(debug: bool) -> Result<()> {
    static STAGED: AtomicBool = AtomicBool::new(false);
    if STAGED.load(Relaxed) {
        return Ok(());
    }
    let built = if debug {
        // With examples, dependencies have the features that tests give them, and are built once.
        run(&mut cargo("build --workspace --lib --bins --examples"))?;
        target_dir()?.join("debug").join(host_library())
    } else {
        build_for_host(&["--features", "desktop"])?
    };
    generate(&built)?;
    let library = if debug { built } else { strip(&built)? };
    stage(&library, &staging().join(host_library()))?;
    STAGED.store(true, Relaxed);
    Ok(())
}

/// Builds and strips the library as for a phone, but for this machine, and says where it is.
pub fn phone_library_for_host() -> Result<PathBuf> {
    // Android's linker packs relocations and folds identical functions too. The jar's library is
    // left as it is, for older linkers and C libraries.
    let packed: &[_] = match cfg!(all(target_os = "linux", target_arch = "x86_64")) {
        true => &["--", "-Clink-arg=-Wl,-z,pack-relative-relocs,--icf=all"],
        false => &[],
    };
    strip(&build_for_host(packed)?)
}

fn host_library() -> String {
    format!("{DLL_PREFIX}hopweave_ffi{DLL_SUFFIX}")
}

fn build_for_host(arguments: &[&str]) -> Result<PathBuf> {
    run(phone_build("cdylib").args(arguments))?;
    Ok(target_dir()?.join(PROFILE).join(host_library()))
}

/// Builds a library of one kind for another system, and says which folder it is in.
fn cross_build(target: &str, kind: &str, set_up: impl FnOnce(&mut Command)) -> Result<PathBuf> {
    let mut build = phone_build(kind);
    set_up(build.args(["--target", target]));
    run(&mut build)?;
    Ok(target_dir()?.join(target).join(PROFILE))
}

/// Naming the one package keeps out the features that the rest of the workspace asks for.
fn phone_build(kind: &str) -> Command {
    let mut build = cargo("rustc --package hopweave-ffi --lib");
    build.args(["--profile", PROFILE, "--crate-type", kind]);
    build
}

/// Makes a copy of this machine's library without its symbol table, which [`generate`] reads.
fn strip(library: &Path) -> Result<PathBuf> {
    let stripped = library.with_extension(format!("stripped{DLL_SUFFIX}"));
    let only_local = cfg!(target_os = "macos").then_some("-x");
    let mut strip = command("strip");
    run(strip.args(only_local).arg("-o").arg(&stripped).arg(library))?;
    Ok(stripped)
}

fn cargo(words: &str) -> Command {
    command(&format!("cargo {words} --locked"))
}

/// Where cargo builds, which the user may have changed.
fn target_dir() -> Result<PathBuf> {
    let metadata = output(&mut cargo("metadata --no-deps --format-version 1"))?;
    let metadata: serde_json::Value = serde_json::from_str(&metadata)?;
    let folder = metadata["target_directory"].as_str();
    Ok(folder.context("cargo names no target folder")?.into())
}

/// Generates the Kotlin and Swift from the descriptions that are compiled into a library.
fn generate(library: &Path) -> Result<()> {
    let fresh = root().join("target/bindgen/generated");
    let mut bindgen = cargo("run --manifest-path bindings/bindgen/Cargo.toml");
    bindgen.args(["--target-dir", "target/bindgen", "--", "generate"]);
    bindgen.args(["--language", "kotlin", "--language", "swift", "--no-format"]);
    bindgen.args(["--config", "bindings/bindgen/config.toml"]);
    bindgen.args(["--metadata-no-deps", "--out-dir"]);
    run(bindgen.arg(&fresh).arg(library))?;
    let kotlin = "hopweave/internal/ffi/hopweave.kt";
    for (generated, staged) in [
        (kotlin, &*format!("kotlin/{kotlin}")),
        ("HopweaveFFI.swift", "swift/HopweaveFFI.swift"),
        ("hopweaveFFI.h", "swift/hopweaveFFI.h"),
        ("hopweaveFFI.modulemap", "swift/module.modulemap"),
    ] {
        stage(&fresh.join(generated), &staging().join(staged))?;
    }
    Ok(())
}

/// Copies a file unless it is there already, since a new date alone makes other tools rebuild.
fn stage(from: &Path, to: &Path) -> Result<()> {
    let content = fs::read(from).with_context(|| format!("cannot read {}", from.display()))?;
    if fs::read(to).is_ok_and(|present| present == content) {
        return Ok(());
    }
    fs::create_dir_all(to.parent().unwrap_or(to))?;
    // A process may have the old library mapped, and would crash if it changed in place.
    let draft = to.with_extension("new");
    fs::copy(from, &draft)?;
    Ok(fs::rename(draft, to)?)
}

fn announce() {
    println!("\nThe packages are in {}", dist().display());
}

/// All that a build lacks, so that the user hears of it at once and before any compiling.
#[derive(Default)]
struct Missing(Vec<String>);

impl Missing {
    fn unless(&mut self, present: bool, what: &str) {
        if !present {
            self.0.push(what.into());
        }
    }

    fn rust_targets(&mut self, targets: &[&str]) {
        let is_installed = |target: &str| {
            let folder = output(command("rustc --print target-libdir --target").arg(target));
            folder.is_ok_and(|folder| Path::new(folder.trim()).is_dir())
        };
        let lacking: Vec<_> = (targets.iter().copied().filter(|t| !is_installed(t))).collect();
        let what = format!("Rust targets: rustup target add {}", lacking.join(" "));
        self.unless(lacking.is_empty(), &what);
    }

    fn report(self, product: &str) -> Result<()> {
        if !self.0.is_empty() {
            bail!("{product} needs:\n  - {}", self.0.join("\n  - "));
        }
        Ok(())
    }
}
