//! The release's examples that use the LAN, built on today's library, in network namespaces.

use std::fs::{self, File};

use hopweave_tests::{Host, Node, Process, eventually};
use serde_json::json;
use tempfile::TempDir;

use crate::version::{Version::Old, built};

#[test]
#[ignore = "compat"]
fn the_quick_start_and_the_echo_bot_find_each_other_and_a_node_of_the_release() {
    let (switch, hosts) = (Host::new(), [(); 3].map(|()| Host::new()));
    switch.switch(&hosts);
    let folder = TempDir::new().unwrap();
    let printed = folder.path().join("printed");
    let [mut quick_start, mut bot] = [(0, "example-quick_start"), (1, "example-echo_bot")]
        .map(|(host, program)| hosts[host].command(built(program)));
    quick_start.stdout(File::create(&printed).unwrap());
    bot.arg("bot")
        .stdout(File::create(folder.path().join("log")).unwrap());
    let _running = [quick_start, bot].map(|mut it| Process::spawn(it.current_dir(&folder)));
    let hears = |text: &str| {
        let line = format!(" says Some({text:?})");
        let has_heard = || fs::read_to_string(&printed).unwrap().contains(&line);
        eventually(text, || has_heard().then_some(()));
    };
    hears("You said: hello");

    let mut old = Node::start(hosts[2].command(Old.binary()), "--no-ble");
    let greeting = old.expect(json!({"event": "message", "text": "hello"}));
    old.send(greeting["from"].as_str().unwrap(), "hello from the past");
    hears("hello from the past");
}
