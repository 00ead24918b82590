//! The suites of `cargo xtask test`.

use std::process::Command;

use anyhow::{Context, Error, Result, ensure};
use clap::ValueEnum;

use crate::{
    api::Api,
    bindings::{stage_for_host, with_folders},
    setup::Setups,
    shell::{CannotRun, command, run, run_quietly},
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

const SCRIPTS: &str = ".ci/run tests/isolate tests/cross-check tests/with-swift \
    tests/from-outside tests/lint-python rust/hostile/instrument \
    tests/ble-vm/each tests/ble-vm/fetch tests/ble-vm/guest tests/ble-vm/init tests/ble-vm/run \
    tests/ble-vm/stack bindings/kotlin/run bindings/kotlin/two-hosts bindings/swift/run \
    bindings/swift/meet ios/typecheck api/list-rust/run api/list-rust/rustdoc";

/// The main one, and two tools whose dependencies are kept out of it, with where each is built.
const WORKSPACES: [(&str, &str); 3] = [
    (".", "target"),
    ("bindings/bindgen", "target/bindgen"),
    ("api/list-rust", "target/list-rust"),
];

const KOTLIN: &str = "bindings/kotlin/run";
const SWIFT: &str = "bindings/swift/run";
const PYTHON: &str = "tests/lint-python";
const CROSS_CHECK: &str = "tests/cross-check";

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
    /// Simulated meshes of a thousand nodes
    Scale,
    /// Real processes in network namespaces
    System,
    /// The command installed from git, and the quick start built from git and from packages
    Outside,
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
    /// The Rust, type-checked for Android and iOS
    Mobile,
    /// The library and the command, type-checked for macOS and Windows
    Desktops,
    /// ruff and mypy
    Python,
}

pub enum Outcome {
    Passed,
    Failed(Error),
    /// The machine cannot run it.
    Skipped(Error),
}

impl Suite {
    pub fn run(self, setups: &Setups) -> Outcome {
        let set_up = (self.scripts().iter()).try_for_each(|script| setups.wait(script));
        let commands = match set_up.and_then(|()| self.prepare()) {
            Ok(commands) => commands,
            Err(why) => return Outcome::Skipped(why),
        };
        match self.execute(commands) {
            Ok(()) => Outcome::Passed,
            Err(why) if why.is::<CannotRun>() => Outcome::Skipped(why),
            Err(why) => Outcome::Failed(why),
        }
    }

    /// The scripts whose `setup` fetches its tools.
    pub fn scripts(self) -> &'static [&'static str] {
        match self {
            Self::Kotlin => &[KOTLIN],
            Self::Swift => &[SWIFT],
            Self::Interop => &[KOTLIN, SWIFT],
            Self::Mobile | Self::Desktops => &[CROSS_CHECK],
            Self::Python => &[PYTHON],
            _ => &[],
        }
    }

    fn execute(self, mut commands: Vec<Command>) -> Result<()> {
        match self {
            Self::Kotlin | Self::Swift | Self::Interop => stage_for_host(true)?,
            Self::Api => Api::CHECK_ALL.run()?,
            _ => {}
        }
        commands.iter_mut().try_for_each(run)
    }

    /// The suite's commands, or what the machine lacks for them.
    fn prepare(self) -> Result<Vec<Command>> {
        Ok(match self {
            Self::Format => in_each_workspace("fmt", |_| "--all --check".into())?,
            Self::Clippy => in_each_workspace("clippy", |target| {
                format!("--workspace --all-targets --locked --target-dir {target} -- -D warnings")
            })?,
            Self::Docs => {
                let mut doc = command("cargo doc --workspace --no-deps --locked");
                doc.env("RUSTDOCFLAGS", "-D warnings");
                vec![doc]
            }
            Self::Scripts => {
                let tools = Toolbox::with(&[("shellcheck", "shellcheck")])?;
                vec![tools.command(&format!("shellcheck {SCRIPTS}"))?]
            }
            Self::Unit => vec![command("cargo test --workspace --locked --no-fail-fast")],
            Self::Scale => vec![command(
                "cargo test --package hopweave-sim --release --locked --test scale -- --ignored",
            )],
            Self::System => vec![system()?],
            Self::Outside => vec![outside()?],
            Self::Bluez => bluez()?,
            Self::Kotlin => vec![with_folders(&format!("{KOTLIN} test"))],
            Self::Swift => vec![with_folders(&format!("{SWIFT} test"))],
            Self::Interop => interop(),
            Self::Api => Vec::new(),
            Self::Mobile => vec![command(&format!("{CROSS_CHECK} test"))],
            Self::Desktops => vec![command(&format!("{CROSS_CHECK} desktops"))],
            Self::Python => vec![command(&format!("{PYTHON} test"))],
        })
    }
}

/// Runs one of rustup's components, with `arguments` for the workspace's target folder.
fn in_each_workspace(name: &str, arguments: fn(&str) -> String) -> Result<Vec<Command>> {
    run_quietly(&mut command(&format!("cargo {name} --version")))?;
    let on = |(folder, target)| {
        let arguments = arguments(target);
        command(&format!(
            "cargo {name} --manifest-path {folder}/Cargo.toml {arguments}"
        ))
    };
    Ok(WORKSPACES.map(on).into())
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

fn outside() -> Result<Command> {
    run_quietly(&mut command("git rev-parse HEAD")).context("needs a git checkout")?;
    with_namespaces(&[("ip", "iproute2")])?.command("tests/from-outside")
}

fn system() -> Result<Command> {
    let tools = with_namespaces(NETWORK_TOOLS)?;
    // Naming `cli` makes cargo build the binary that the system tests start.
    let mut test =
        tools.command("cargo test --workspace --locked --test cli --test system --test flood")?;
    let runner = "target.'cfg(unix)'.runner = 'tests/isolate'";
    test.args(["--config", runner, "--", "--ignored"]);
    Ok(test)
}

/// Its traffic stays on loopback, so it needs no namespace.
fn interop() -> Vec<Command> {
    let mut test = with_folders("cargo test --workspace --locked --test interop");
    test.args(["--", "--ignored"]);
    vec![
        with_folders(&format!("{KOTLIN} interop-build")),
        with_folders(&format!("{SWIFT} build-interop")),
        test,
    ]
}

fn bluez() -> Result<Vec<Command>> {
    ensure!(cfg!(target_os = "linux"), "needs x86-64 Debian");
    eprintln!("\npreparing the virtual machines");
    run_quietly(&mut command("tests/ble-vm/each true"))?;
    // This builds the binary that the tests start.
    let build = command("cargo test --workspace --locked --test cli --no-run");
    let mut test = command("cargo test --workspace --locked --test bluez");
    let runner = "target.'cfg(unix)'.runner = 'tests/ble-vm/each'";
    test.args(["--config", runner, "--", "--ignored", "--test-threads=1"]);
    Ok(vec![build, test])
}
