//! `hopweave chat` and its terminal.

use std::process::Command;

use hopweave_tests::{Node, Terminal, output_of};
use serde_json::json;

use crate::person::Person;

const F3: &str = "\x1bOR";

fn chat(command: &Command) -> Terminal {
    let terminal = Terminal::run(command);
    terminal.sees("Ctrl-C quit");
    terminal
}

#[test]
fn the_terminal_is_given_back_however_it_ends() {
    let person = Person::new();
    for ending in ["/quit\r", "\x03", "-INT", "-TERM", "-HUP", "-QUIT"] {
        let mut terminal = chat(&person.online("chat"));
        assert!(terminal.screen().alternate_screen() && !terminal.is_cooked());
        if ending.starts_with('-') {
            let kill = format!("kill {ending} {}", terminal.pid());
            output_of(Command::new("sh").args(["-c", &kill]));
        } else {
            terminal.press(ending);
        }
        assert!(terminal.wait().success(), "{ending}");
        assert!(terminal.is_cooked(), "{ending}");
        terminal.wait_for("the shell's screen", |screen| {
            !(screen.alternate_screen() || screen.bracketed_paste() || screen.hide_cursor())
        });
    }
}

#[test]
fn without_a_terminal_or_its_folder_it_says_so_and_takes_nothing_over() {
    let person = Person::new();
    let (status, complaint) = person.fails(&mut person.online("chat"), "");
    assert!(status == 2 && complaint.contains("needs a terminal"));

    let _first = chat(&person.online("chat"));
    let mut second = Terminal::run(&person.online("chat"));
    assert_eq!(second.wait().code(), Some(5));
    second.sees("error: ");
    assert!(second.is_cooked());
}

#[test]
fn a_pasted_invite_opens_a_conversation_and_pasted_lines_are_one_message() {
    let mut other = Node::on_loopback("--listen 127.0.0.1:0");
    let person = Person::new();
    let terminal = chat(&person.online("chat"));
    terminal.enter(&other.as_peer().replace("--peer", "/dial"));
    terminal.sees("internet 1 hop");

    terminal.paste(&format!(" {}\r", other.id.to_uppercase()));
    terminal.enter("");
    terminal.sees("Added to your contacts");
    terminal.paste("一\r/quit\r三");
    terminal.sees("一␊/quit␊三");
    terminal.enter("");
    other.expect(json!({"event": "message", "text": "一\n/quit\n三"}));
    terminal.sees("✓ delivered");
}

#[test]
fn a_larger_window_has_the_map_and_the_whole_invite_as_a_code() {
    let person = Person::new();
    let terminal = chat(&person.online("chat"));
    assert!(!terminal.screen().contents().contains("Mesh"));
    terminal.press(F3);
    terminal.sees("The code has only your id");
    terminal.resize(160, 50);
    terminal.sees("Scan the code");
    terminal.press(F3);
    terminal.sees("Mesh");
}

#[test]
fn no_color_leaves_no_colour() {
    let coloured = |terminal: Terminal| {
        let screen = terminal.screen();
        let mut cells = (0..24 * 80).filter_map(|n| screen.cell(n / 80, n % 80));
        cells.any(|cell| cell.fgcolor() != Default::default())
    };
    let person = Person::new();
    assert!(coloured(chat(&person.online("chat"))));
    assert!(!coloured(chat(person.online("chat").env("NO_COLOR", "1"))));
}
