//! What `tests/from-outside` has built. `cargo xtask test outside` runs this.

#![allow(clippy::unwrap_used)]

use std::{
    env,
    fs::{self, File},
    path::PathBuf,
};

use hopweave_tests::{Host, Process, eventually, output_of};
use tempfile::TempDir;

#[test]
#[ignore = "outside"]
fn two_quick_starts_greet_each_other_and_the_installed_command_writes_to_one() {
    let installed = PathBuf::from(env::var_os("HOPWEAVE_INSTALLED").unwrap());
    let (switch, hosts) = (Host::new(), [(); 3].map(|()| Host::new()));
    switch.switch(&hosts);
    let folders = [(); 3].map(|()| TempDir::new().unwrap());
    let on = |n: usize, program: &str| {
        let mut command = hosts[n].command(installed.join(program));
        command.current_dir(&folders[n]);
        command
    };
    let log = |n: usize| folders[n].path().join("log");
    let hears = |n: usize, text: &str| {
        eventually(text, || {
            let lines = fs::read_to_string(log(n)).unwrap();
            let said = format!(" says Some({text:?})");
            (lines.lines()).find_map(|line| Some(line.strip_suffix(&said)?.to_owned()))
        })
    };

    let _running = [(0, "from-git"), (1, "from-package")]
        .map(|(n, program)| Process::spawn(on(n, program).stdout(File::create(log(n)).unwrap())));
    let [second, _first] = [0, 1].map(|n| hears(n, "hello"));

    output_of(on(2, "hopweave").args(["send", &second, "hi", "--data-dir", "data"]));
    hears(1, "hi");
}
