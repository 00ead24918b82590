//! The suites of `cargo xtask test`.

use std::{fs, process::Command};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use crate::{
    api::Api,
    bindings::{stage_for_host, with_folders},
    compat,
    shell::{command, output, root, run, run_quietly},
    tools::{Tool, Toolbox},
};

const NETWORK_TOOLS: &[Tool] = &[
    ("ip", "iproute2"),
    ("nft", "nftables"),
    ("avahi-daemon", "avahi-daemon"),
    ("avahi-browse", "avahi-utils"),
    ("dbus-daemon", "dbus-daemon"),
    ("iperf3", "iperf3"),
    ("curl", "curl"),
    ("busybox", "busybox"),
];

/// Tools with workspaces of their own, which keep their dependencies out of the main one.
const TOOL_WORKSPACES: [(&str, &str); 2] = [
    ("bindings/bindgen/Cargo.toml", "target/bindgen"),
    ("api/list-rust/Cargo.toml", "target/list-rust"),
];

const KOTLIN_SETUP: &str = "bindings/kotlin/run setup";
const SWIFT_SETUP: &str = "bindings/swift/run setup";

/// Optimises only the two crates that do the work, and shares the rest with the `unit` suite.
const SCALE: &str = "cargo test --workspace --locked --test scale \
    --config rust/xtask/scale.toml -- --ignored";

/// They run in this order, so those with work in the background come last.
#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Suite {
    /// rustfmt
    Format,
    /// clippy, with warnings as errors
    Clippy,
    /// rustdoc, with warnings as errors
    Docs,
    /// shellcheck
    Scripts,
    /// What plain `cargo test --workspace` runs
    Unit,
    /// Real processes in network namespaces
    System,
    /// Real processes on two versions of BlueZ, in a virtual machine
    Bluez,
    /// The Kotlin API, the Android library and its sample
    Kotlin,
    /// The Swift API, the iOS package and its sample
    Swift,
    /// A Kotlin process and a Swift process, through a Rust relay
    Interop,
    /// The Rust, Kotlin and Swift APIs, against their listings in api/
    Api,
    /// ruff and mypy
    Python,
    /// The folders, nodes, apps and API listings of earlier releases, against today's code
    Compat,
    /// The command installed from git, and the quick start built from git and from packages
    Outside,
    /// Simulated meshes of a thousand nodes
    Scale,
    /// The Rust, type-checked for Android and iOS
    Mobile,
    /// The library and the command, type-checked for macOS and Windows
    Desktops,
}

impl Suite {
    /// The commands that fetch its larger tools.
    pub fn setups(self) -> &'static [&'static str] {
        match self {
            Self::Bluez => &["tests/ble-vm/fetch bookworm", "tests/ble-vm/fetch trixie"],
            Self::Kotlin => &[KOTLIN_SETUP],
            Self::Swift => &[SWIFT_SETUP],
            Self::Interop => &[KOTLIN_SETUP, SWIFT_SETUP],
            Self::Python => &["tests/lint-python setup"],
            _ => &[],
        }
    }

    /// The part that runs in the background. It may be starved of CPU, so it must have no time-out.
    pub fn background(self) -> Option<&'static str> {
        match self {
            Self::Outside => Some("tests/from-outside"),
            Self::Scale => Some(SCALE),
            Self::Mobile => Some("tests/cross-check mobile"),
            Self::Desktops => Some("tests/cross-check desktops"),
            _ => None,
        }
    }

    /// The commands for the foreground, or what the machine lacks for them.
    pub fn prepare(self) -> Result<Vec<Command>> {
        Ok(match self {
            Self::Format => format()?,
            Self::Clippy => clippy()?,
            Self::Docs => vec![docs()],
            Self::Scripts => vec![shellcheck()?],
            Self::Unit => vec![command("cargo test --workspace --locked --no-fail-fast")],
            Self::System => vec![system()?],
            Self::Bluez => bluez(),
            Self::Kotlin => vec![with_folders("bindings/kotlin/run test")],
            Self::Swift => vec![with_folders("bindings/swift/run test")],
            Self::Interop => interop(),
            Self::Python => vec![command("tests/lint-python test")],
            Self::Outside => vec![outside()?],
            Self::Api | Self::Compat | Self::Scale | Self::Mobile | Self::Desktops => Vec::new(),
        })
    }

    /// Runs the part for the foreground, given what [`Self::prepare`] made.
    pub fn execute(self, mut commands: Vec<Command>) -> Result<()> {
        match self {
            Self::Kotlin | Self::Swift | Self::Interop => stage_for_host(true)?,
            Self::Api => Api::CHECK_ALL.run()?,
            Self::Compat => compat::test()?,
            _ => {}
        }
        commands.iter_mut().try_for_each(run)
    }
}

fn format() -> Result<Vec<Command>> {
    run_quietly(&mut command("cargo fmt --version"))?;
    let check = |manifest| {
        command(&format!(
            "cargo fmt --all --check --manifest-path {manifest}"
        ))
    };
    let tools = TOOL_WORKSPACES.map(|(manifest, _)| check(manifest));
    Ok([check("Cargo.toml")].into_iter().chain(tools).collect())
}

fn clippy() -> Result<Vec<Command>> {
    run_quietly(&mut command("cargo clippy --version"))?;
    let main = command("cargo clippy --workspace --all-targets --locked -- -D warnings");
    // Later suites build the tools. Linting as part of that build saves a pass over their
    // dependencies.
    let tools = TOOL_WORKSPACES.map(|(manifest, target)| {
        let mut build = command("cargo rustc --locked --manifest-path");
        build.args([manifest, "--target-dir", target, "--", "-Dwarnings"]);
        build.env("RUSTC_WORKSPACE_WRAPPER", "clippy-driver");
        build
    });
    Ok([main].into_iter().chain(tools).collect())
}

fn docs() -> Command {
    // With examples, dependencies have the features with which clippy has checked them already.
    let mut doc = command("cargo doc --workspace --no-deps --locked --lib --examples");
    doc.args([
        "--bin",
        "xtask",
        "--bin",
        "hopweave-bench",
        "--bin",
        "hopweave-fuzz",
    ]);
    doc.env("RUSTDOCFLAGS", "-D warnings");
    doc
}

/// Checks every file whose first line names a shell.
fn shellcheck() -> Result<Command> {
    let mut list = command("git ls-files -z --cached --others --exclude-standard");
    let files = output(&mut list).context("needs a git checkout")?;
    let is_script = |file: &&str| {
        let text = fs::read_to_string(root().join(file)).unwrap_or_default();
        let first_line = text.lines().next().unwrap_or_default();
        first_line.starts_with("#!") && first_line.ends_with("sh")
    };
    let mut shellcheck = Toolbox::with(&[("shellcheck", "shellcheck")])?.command("shellcheck")?;
    shellcheck.args(files.split_terminator('\0').filter(is_script));
    Ok(shellcheck)
}

/// The tools, if this machine can also make network namespaces.
fn with_namespaces(tools: &[Tool]) -> Result<Toolbox> {
    ensure!(
        cfg!(target_os = "linux"),
        "needs Linux's network namespaces"
    );
    let tools = Toolbox::with(tools)?;
    run_quietly(&mut tools.command("tests/isolate ip netns add probe")?)
        .context("may not make network namespaces")?;
    Ok(tools)
}

/// Runs the ignored tests of a `cargo test` through `runner`.
fn ignored_tests(mut test: Command, runner: &str) -> Command {
    test.arg(format!("--config=target.'cfg(unix)'.runner = '{runner}'"));
    test.args(["--", "--ignored"]);
    test
}

fn outside() -> Result<Command> {
    let tools = with_namespaces(&[("ip", "iproute2")])?;
    let mut test = tools.command("cargo test --workspace --locked --test outside")?;
    test.env("HOPWEAVE_INSTALLED", root().join("target/outside/bin"));
    Ok(ignored_tests(test, "tests/isolate"))
}

fn system() -> Result<Command> {
    // Naming `cli` makes cargo build the binary that the system tests start.
    let test = "cargo test --workspace --locked --test cli --test system --test flood";
    let test = with_namespaces(NETWORK_TOOLS)?.command(test)?;
    Ok(ignored_tests(test, "tests/isolate"))
}

/// Its traffic stays on loopback, so it needs no namespace.
fn interop() -> Vec<Command> {
    let mut test = with_folders("cargo test --workspace --locked --test interop");
    test.args(["--", "--ignored"]);
    vec![
        with_folders("bindings/kotlin/run build-interop"),
        with_folders("bindings/swift/run build-interop"),
        test,
    ]
}

fn bluez() -> Vec<Command> {
    // This builds the binary that the tests start.
    let build = command("cargo test --workspace --locked --test cli --no-run");
    let test = command("cargo test --workspace --locked --test bluez");
    let mut test = ignored_tests(test, "tests/ble-vm/each");
    test.arg("--test-threads=1");
    vec![build, test]
}
