//! Two people in today's `hopweave chat`, and a relay that nobody has upgraded.

use std::{fs, path::Path, process::Command};

use hopweave_tests::{Terminal, binary};
use rand::{Rng, SeedableRng, rngs::StdRng};
use tempfile::TempDir;

use crate::version::Version::Old;

fn chat(home: &Path, relay: &str) -> Terminal {
    let mut command = Command::new(binary());
    command.args(["chat", "--no-lan", "--no-ble"]);
    command.args(relay.split(' ')).env("HOME", home);
    for variable in ["XDG_DATA_HOME", "XDG_CONFIG_HOME"] {
        command.env(variable, "");
    }
    Terminal::run(&command)
}

#[test]
#[ignore = "compat"]
fn two_people_exchange_a_text_and_a_file_over_a_relay_that_runs_the_release() {
    let mut relay = Old.node("");
    let homes = [(); 2].map(|()| TempDir::new().unwrap());
    let [alice, bob] = [0, 1].map(|n| chat(homes[n].path(), &relay.as_peer()));
    for person in [&alice, &bob] {
        person.sees("internet 1 hop");
        person.sees("internet 2 hops");
    }
    alice.enter("/name Alice");
    bob.enter("/name Bob");
    bob.enter("Anyone there?");
    alice.sees("Anyone there?");

    // The list has the relay, and then Bob.
    alice.press("\t\t");
    alice.sees("To Bob");
    alice.enter("Meet at the 橋");
    alice.sees("✓ delivered");
    bob.sees("(1) Alice");
    bob.press("\t");
    bob.sees("Meet at the 橋");

    let mut map = vec![0; 1 << 20];
    StdRng::seed_from_u64(1).fill_bytes(&mut map);
    fs::write(homes[0].path().join("map.bin"), &map).unwrap();
    alice.enter("/file ~/map.bin");
    bob.sees("map.bin, 1.0 MiB");
    bob.enter("/accept");
    bob.sees("saved as");
    assert!(fs::read(homes[1].path().join("Downloads/map.bin")).unwrap() == map);
    alice.wait_for("two receipts", |screen| {
        screen.contents().matches("✓ delivered").count() == 2
    });
}
