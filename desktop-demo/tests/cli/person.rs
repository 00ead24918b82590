//! Someone at a shell.

use std::{
    fs::{self, File},
    path::PathBuf,
    process::{Command, Output},
};

use hopweave_tests::binary;
use tempfile::TempDir;

/// Their commands run in a folder of their own, which has the data folder.
pub struct Person(TempDir);

impl Person {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// A command that needs no network.
    pub fn offline(&self, words: &str) -> Command {
        let mut command = Command::new(binary());
        command.args(words.split_whitespace());
        command.arg("--data-dir").arg(self.path("data"));
        command.current_dir(self.0.path());
        command
    }

    /// A command that keeps to loopback.
    pub fn online(&self, words: &str) -> Command {
        self.offline(&format!("{words} --no-lan --no-ble"))
    }

    /// Runs a command that must succeed, and gives what it printed.
    pub fn runs(&self, command: &mut Command, stdin: impl AsRef<[u8]>) -> String {
        let output = self.output(command, stdin.as_ref());
        assert!(output.status.success(), "{command:?}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs a command that must fail, and gives its status and its complaint.
    pub fn fails(&self, command: &mut Command, stdin: impl AsRef<[u8]>) -> (i32, String) {
        let output = self.output(command, stdin.as_ref());
        assert!(
            !output.status.success() && output.stdout.is_empty(),
            "{output:?}"
        );
        let complaint = String::from_utf8(output.stderr).unwrap();
        (output.status.code().unwrap(), complaint)
    }

    fn output(&self, command: &mut Command, stdin: &[u8]) -> Output {
        fs::write(self.path("stdin"), stdin).unwrap();
        let stdin = File::open(self.path("stdin")).unwrap();
        command.stdin(stdin).output().unwrap()
    }
}
