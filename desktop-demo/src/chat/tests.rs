//! The screen of a real node, among others on a medium in memory.

use std::{fs, time::Duration};

use crossterm::event::{Event, KeyCode};
use hopweave::{FileDraft, Node, link::memory::Medium};
use ratatui::{Terminal, backend::TestBackend, buffer::Buffer};
use tempfile::TempDir;
use tokio::time::{Instant, timeout};

use super::{Session, State, people::Room, timeline, view};
use crate::text::steers;

struct Scene {
    session: Session,
    me: Node,
    air: Medium,
    folder: TempDir,
}

impl Scene {
    async fn new() -> Self {
        let (folder, air) = (TempDir::new().unwrap(), Medium::new(1));
        let me = start(&folder, &air, "me").await;
        let state = State::new(me.id(), [].into_iter());
        let session = Session::new(me.clone(), folder.path().join("downloads"), state);
        Self {
            session,
            me,
            air,
            folder,
        }
    }

    /// Starts someone, and opens the conversation with them.
    async fn meet(&mut self, name: &str) -> Node {
        let other = start(&self.folder, &self.air, name).await;
        other.user().set_name(name).await.unwrap();
        let invite = other.user().invite(&[]).await.unwrap();
        self.enter(&invite.to_string()).await;
        other
    }

    async fn press(&mut self, key: KeyCode) {
        self.session.press(&Event::Key(key.into())).await;
        self.session.refresh().await;
    }

    async fn paste(&mut self, text: &str) {
        self.session.press(&Event::Paste(text.into())).await;
    }

    async fn enter(&mut self, line: &str) {
        self.paste(line).await;
        self.press(KeyCode::Enter).await;
    }

    fn draw(&mut self, width: u16, height: u16) -> Buffer {
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        let frame = terminal.draw(|frame| view::draw(frame, &mut self.session.state));
        frame.unwrap().buffer.clone()
    }

    fn screen(&mut self) -> String {
        let buffer = self.draw(80, 24);
        let row = |row: &[ratatui::buffer::Cell]| String::from_iter(row.iter().map(|c| c.symbol()));
        Vec::from_iter(buffer.content.chunks(80).map(row)).join("\n")
    }

    async fn sees(&mut self, text: &str) -> String {
        let deadline = Instant::now() + hopweave_tests::PATIENCE;
        loop {
            self.session.refresh().await;
            let screen = self.screen();
            if screen.contains(text) {
                return screen;
            }
            assert!(Instant::now() < deadline, "no {text:?} in\n{screen}");
            let next = timeout(Duration::from_millis(50), self.me.next_event()).await;
            (next.into_iter().flatten()).for_each(|event| self.session.state.handle_event(event));
        }
    }
}

async fn start(folder: &TempDir, air: &Medium, name: &str) -> Node {
    let builder = Node::builder(folder.path().join(name))
        .lan(false)
        .ble(false);
    builder.link(air.link(name)).start().await.unwrap()
}

#[tokio::test]
async fn every_pane_fits_a_window_of_any_size() {
    let mut scene = Scene::new().await;
    let other = scene.meet("橋の上の人").await;
    let long = "長い wide 👩‍🚒 ".repeat(50);
    other.send(scene.me.id(), &long).await.unwrap();
    scene.sees("wide").await;
    scene.sees("1 hop").await;
    scene.paste(&long).await;

    for key in [KeyCode::Esc].into_iter().chain((1..=4).map(KeyCode::F)) {
        scene.press(key).await;
        for width in [0, 1, 2, 5, 13, 17, 18, 59, 60, 80, 120, 300] {
            for height in [0, 1, 2, 5, 8, 9, 10, 24, 60] {
                let buffer = scene.draw(width, height);
                let drawn = buffer.content.iter().any(|cell| cell.symbol() != " ");
                assert!(drawn || width < 5 || height < 5, "{width}x{height}");
            }
        }
    }
}

#[tokio::test]
async fn a_peer_can_neither_steer_the_terminal_nor_forge_a_heading() {
    let mut scene = Scene::new().await;
    let other = scene.meet("Mallory").await;
    let text = "\x1b[2J\x1b]0;owned\x07\u{9b}\u{202e}\n12:00 You  ✓ delivered";
    other.send(scene.me.id(), text).await.unwrap();
    other.send(scene.me.id(), &[0xff, 0x1b]).await.unwrap();

    let screen = scene.sees("[2 bytes of application/octet-stream]").await;
    assert!(screen.contains("│   ␛[2J␛]0;owned␇��"), "{screen}");
    assert!(screen.contains("│   12:00 You"), "{screen}");
    assert!(!screen.lines().any(|line| line.contains(steers)));
}

#[tokio::test]
async fn scrolling_reaches_every_message_and_comes_back() {
    let mut scene = Scene::new().await;
    let absent = hopweave::Identity::generate().id();
    for n in 0..230 {
        drop(scene.me.user().submit(absent, format!("<{n}>")).await);
    }
    scene.enter(&absent.to_string()).await;

    for (key, end) in [(KeyCode::PageUp, "<0>"), (KeyCode::PageDown, "<229>")] {
        let mut seen = scene.screen();
        for _ in 0..40 {
            scene.press(key).await;
            seen += &scene.screen();
        }
        let missed = Vec::from_iter((0..230).filter(|n| !seen.contains(&format!("<{n}>"))));
        assert_eq!(missed, [0; 0]);
        assert!(scene.screen().contains(end));
    }
    assert!(scene.session.state.timeline.is_following());
}

#[tokio::test]
async fn a_draft_stays_in_its_room_and_a_refused_line_is_not_lost() {
    let mut scene = Scene::new().await;
    let other = scene.meet("Bob").await;
    scene.paste("for Bob\r\nalone").await;
    scene.press(KeyCode::Tab).await;
    assert_eq!(scene.session.state.room, Room::Public);
    assert!(!scene.screen().contains("for Bob"));

    let too_long = "x".repeat(5_000);
    scene.enter(&too_long).await;
    assert!(scene.screen().contains("but the limit is 4096"));
    assert_eq!(scene.session.state.composer.text(), too_long);

    scene.press(KeyCode::Tab).await;
    scene.press(KeyCode::Enter).await;
    scene.sees("✓ delivered").await;
    let page = hopweave::Page::last(9);
    let received = other.history(scene.me.id(), page).await.unwrap();
    assert_eq!(received[0].text(), Some("for Bob\nalone"));
}

#[tokio::test]
async fn a_message_is_marked_queued_and_then_failed_if_its_recipient_is_blocked() {
    let mut scene = Scene::new().await;
    scene.air.cut("me", "Bob");
    let _bob = scene.meet("Bob").await;
    scene.enter("anyone there?").await;
    assert!(scene.sees("○ queued").await.contains("not nearby"));
    scene.enter("/block").await;
    assert!(scene.sees("✗ failed").await.contains("blocked"));
}

#[tokio::test]
async fn one_of_two_offers_is_answered_only_by_its_code() {
    let mut scene = Scene::new().await;
    let other = scene.meet("Bob").await;
    let mut offers = Vec::new();
    for name in ["unwanted", "wanted"] {
        let path = scene.folder.path().join(name);
        fs::write(&path, name).unwrap();
        let file = FileDraft::from(path).name("map.txt");
        offers.push(other.user().send_file(scene.me.id(), file).await.unwrap());
    }
    let wanted = timeline::code(offers[1]);
    scene.sees(&format!("[{wanted}] map.txt, 6 B")).await;

    scene.enter("/accept").await;
    assert!(scene.screen().contains("several files"));
    scene.enter(&format!(" {wanted}")).await;
    scene.sees("saved as").await;
    scene.enter("/decline").await;
    scene.sees("stopped: declined").await;
    let saved = fs::read_dir(scene.folder.path().join("downloads")).unwrap();
    let saved = Vec::from_iter(saved.map(|entry| fs::read(entry.unwrap().path()).unwrap()));
    assert_eq!(saved, [b"wanted"]);
}

#[tokio::test]
async fn the_map_puts_someone_two_hops_away_behind_their_relay() {
    let mut scene = Scene::new().await;
    scene.air.cut("me", "Far");
    let _others = (scene.meet("Relay").await, scene.meet("Far").await);
    scene.sees("2 hops").await;
    scene.press(KeyCode::F(2)).await;

    let screen = scene.screen();
    let column = |name| {
        let before = screen
            .lines()
            .take(20)
            .find_map(|line| line.split_once(name));
        before.unwrap().0.chars().count()
    };
    let order = ["You", "Relay", "Far"].map(column);
    assert!(
        order.is_sorted() || order.iter().rev().is_sorted(),
        "{screen}"
    );
}
