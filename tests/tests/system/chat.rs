//! Two people in `hopweave chat`, on two networks that a relay joins.

use std::{fs, path::Path};

use hopweave_tests::{Host, Node, Terminal, binary};
use rand::{Rng, SeedableRng, rngs::StdRng};
use tempfile::TempDir;

const F2: &str = "\x1bOQ";
const F4: &str = "\x1bOS";

fn chat(host: &Host, home: &Path) -> Terminal {
    let mut command = host.command(binary());
    command.arg("chat").env("HOME", home);
    for variable in ["XDG_DATA_HOME", "XDG_CONFIG_HOME"] {
        command.env(variable, "");
    }
    let terminal = Terminal::run(&command);
    terminal.sees("Public room");
    terminal
}

#[test]
#[ignore = "system"]
fn two_people_find_each_other_through_a_relay_and_exchange_a_message_and_a_file() {
    let [west, middle, east] = [(); 3].map(|()| Host::new());
    west.lan(&middle, 1);
    middle.lan(&east, 2);
    // Slow enough for the file's progress to be seen, until that has been.
    middle.run("tc qdisc add dev lan2 root tbf rate 200kbit burst 16kb latency 200ms");
    let _relay = Node::on(&middle, "");
    let homes = [(); 2].map(|()| TempDir::new().unwrap());
    let (alice, mut bob) = (chat(&west, homes[0].path()), chat(&east, homes[1].path()));

    for person in [&alice, &bob] {
        person.sees("2 nearby");
        person.sees("lan 1 hop");
        person.sees("lan 2 hops");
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

    let mut map = vec![0; 4 << 20];
    StdRng::seed_from_u64(1).fill_bytes(&mut map);
    fs::write(homes[0].path().join("map.bin"), &map).unwrap();
    alice.enter("/file ~/map.bin");
    alice.sees("waiting to be accepted");
    bob.sees("map.bin, 4.0 MiB");
    bob.enter("/accept");
    alice.sees("░░ ");
    bob.sees("░░ ");
    middle.run("tc qdisc del dev lan2 root");
    bob.sees("saved as");
    assert!(fs::read(homes[1].path().join("Downloads/map.bin")).unwrap() == map);
    alice.wait_for("two receipts", |screen| {
        screen.contents().matches("✓ delivered").count() == 2
    });

    // With his link off Bob is gone, and what is written to him waits until it is on again.
    bob.enter("/link lan off");
    bob.sees("0 nearby");
    alice.sees("not nearby");
    alice.enter("Still there?");
    alice.sees("○ queued");
    bob.press(F4);
    bob.sees("▌lan       [off]");
    bob.enter("");
    bob.press(F4);
    bob.sees("Still there?");

    alice.press(F2);
    alice.wait_for("Bob on the map", |screen| {
        let shown = screen.contents();
        shown.contains("Mesh") && shown.matches("Bob").count() == 2
    });

    bob.enter("/quit");
    assert!(bob.wait().success());
    let bob = chat(&east, homes[1].path());
    bob.sees("Anyone there?");
    bob.press("\t");
    bob.sees("Meet at the 橋");
}
