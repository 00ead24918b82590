//! Every fuzz target, on inputs from a fixed seed and on those that once found something.

#![allow(clippy::unwrap_used)]

use std::{
    fs, panic,
    path::Path,
    sync::{
        Once,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use hopweave_hostile::TARGETS;
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// The panics so far on any thread. tokio would swallow those in a node's tasks.
fn panics() -> usize {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            COUNT.fetch_add(1, Relaxed);
            print(panic);
        }));
    });
    COUNT.load(Relaxed)
}

fn check(name: &str, cases: usize, longest: usize) {
    let (_, target) = TARGETS.into_iter().find(|it| it.0 == name).unwrap();
    let mut rng = StdRng::seed_from_u64(1);
    let seeded = (0..cases).map(|_| {
        // Small numbers are the kinds and lengths that lead somewhere.
        let (length, largest) = (
            rng.random_range(0..longest),
            u8::MAX >> rng.random_range(0..4),
        );
        (0..length).map(|_| rng.random_range(0..=largest)).collect()
    });
    let findings = Path::new(env!("CARGO_MANIFEST_DIR")).join("findings");
    let findings = fs::read_dir(findings.join(name)).into_iter().flatten();
    let findings = findings.map(|file| fs::read(file.unwrap().path()).unwrap());
    for input in findings.chain(seeded) {
        let before = panics();
        let _counted = panic::catch_unwind(|| target(&input));
        assert_eq!(panics(), before, "{name} on {input:?}");
    }
}

macro_rules! seeded {
    ($($name:ident: $cases:literal of up to $longest:literal bytes;)*) => {
        $(#[test] fn $name() { check(stringify!($name), $cases, $longest); })*

        #[test]
        fn no_target_is_left_out() {
            assert_eq!([$(stringify!($name)),*], TARGETS.map(|(name, _)| name));
        }
    };
}

seeded! {
    links: 5000 of up to 400 bytes;
    bluetooth: 2000 of up to 1000 bytes;
    text: 3000 of up to 200 bytes;
    router: 60 of up to 600 bytes;
    mail: 200 of up to 600 bytes;
    node: 20 of up to 400 bytes;
    folder: 60 of up to 40 bytes;
}
