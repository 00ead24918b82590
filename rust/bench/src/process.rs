//! What Linux says of a process, and of the machine.

use std::{collections::BTreeMap, fs, process::Command, thread};

use hopweave_tests::{memory_kib, output_of};

use crate::options::Options;

pub fn resident_mib(pid: u32) -> f64 {
    memory_kib(pid, "VmRSS") as f64 / 1024.0
}

/// How often each living thread of a process has gone to sleep, by thread id.
pub fn sleeps(pid: u32) -> BTreeMap<String, u64> {
    let threads = fs::read_dir(format!("/proc/{pid}/task")).unwrap().flatten();
    let count = |thread: fs::DirEntry| {
        let status = fs::read_to_string(thread.path().join("status")).ok()?;
        let id = thread.file_name().into_string().ok()?;
        Some((id, field(&status, "voluntary_ctxt_switches")?.parse().ok()?))
    };
    threads.filter_map(count).collect()
}

pub fn describe_machine(options: &Options) -> String {
    let processors = fs::read_to_string("/proc/cpuinfo").unwrap();
    let model = field(&processors, "model name").unwrap_or("an unnamed processor");
    let cores = thread::available_parallelism().unwrap();
    let kernel = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
    let mut line = format!("{cores} cores of {model}, Linux {}", kernel.trim());
    if !options.alone {
        let yggdrasil = output_of(Command::new("yggdrasil").arg("-version"));
        let yggdrasil = field(&yggdrasil, "Build version").unwrap();
        let babeld = output_of(Command::new("sh").args(["-c", "babeld -V 2>&1"]));
        line += &format!(", Yggdrasil {yggdrasil}, {}", babeld.trim());
    }
    line
}

/// The value in a line such as `name: value`.
fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let mut pairs = text.lines().filter_map(|line| line.split_once(':'));
    let (_, value) = pairs.find(|(key, _)| key.trim() == name)?;
    Some(value.trim())
}
