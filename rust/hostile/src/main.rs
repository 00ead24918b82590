//! Runs the target that `FUZZ_TARGET` names: under libFuzzer, or else on the files that it is given.

#![cfg_attr(feature = "engine", no_main)]

use std::{alloc::System, env, process, sync::LazyLock};

use cap::Cap;
use hopweave_hostile::TARGETS;

/// An allocation beyond this aborts the process, which is a finding. No input is over 2 KiB.
#[global_allocator]
static HEAP: Cap<System> = Cap::new(System, 32 << 20);

static TARGET: LazyLock<fn(&[u8])> = LazyLock::new(|| {
    let wanted = env::var("FUZZ_TARGET").unwrap_or_default();
    let Some(&(_, target)) = TARGETS.iter().find(|(name, _)| *name == wanted) else {
        println!("{}", TARGETS.map(|(name, _)| name).join(" "));
        process::exit(i32::from(!wanted.is_empty()));
    };
    target
});

#[cfg(feature = "engine")]
libfuzzer_sys::fuzz_target!(init: LazyLock::force(&TARGET), |input: &[u8]| TARGET(input));

#[cfg(not(feature = "engine"))]
fn main() -> std::io::Result<()> {
    let target = *TARGET;
    let mut files = env::args_os().skip(1);
    files.try_for_each(|file| std::fs::read(file).map(|input| target(&input)))
}
