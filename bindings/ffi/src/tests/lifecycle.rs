//! Starting, suspending and stopping, and the callbacks that a start is given.

use std::{net::UdpSocket, sync::mpsc};

use super::*;
use crate::{
    cancel::Canceller,
    error::PluginError,
    lock::Lock,
    log::{self, LogLevel, Logger},
    storage::{KeySource, change_storage_key},
};

struct Key<F>(F);

impl<F: Fn() -> Result<Vec<u8>, PluginError> + Send + Sync> KeySource for Key<F> {
    fn key(&self) -> Result<Vec<u8>, PluginError> {
        self.0()
    }
}

fn key(bytes: &'static [u8]) -> Option<Arc<dyn KeySource>> {
    Some(Arc::new(Key(|| Ok(bytes.to_vec()))))
}

/// Hands each line over, and so blocks until the test takes it.
struct Lines(mpsc::SyncSender<(LogLevel, String)>);

impl Logger for Lines {
    fn log(&self, level: LogLevel, _: String, text: String) -> Result<(), PluginError> {
        let _ = self.0.send((level, text));
        let reason = "and then it throws".into();
        Err(PluginError::Failed { reason })
    }
}

#[tokio::test]
async fn a_suspended_node_holds_no_lock_or_socket_and_then_carries_on() {
    let (alice, bob) = Phone::pair().await;
    let address = alice.node.listen_address().await.unwrap().unwrap();
    for _ in 0..2 {
        alice.node.suspend_node().await.unwrap();
    }
    assert!(alice.node.is_suspended());
    assert_eq!(kind(alice.user.contacts().await), "suspended");
    drop(UdpSocket::bind(address).unwrap());
    bob.say(&alice, "while you slept").await;

    let other = start_node(settings(&alice.folder), None).await.unwrap();
    assert_eq!(kind(alice.node.resume_node().await), "folder_in_use");
    assert!(alice.node.is_suspended());
    other.stop().await.unwrap();

    for _ in 0..2 {
        alice.node.resume_node().await.unwrap();
    }
    bob.node.network_changed();
    assert_eq!(alice.hear().await, "while you slept");
}

#[tokio::test]
async fn refusals_add_up_over_suspensions() {
    let phone = Phone::new().await;
    let counts = || {
        Vec::from_iter(
            phone
                .node
                .refusals()
                .into_iter()
                .map(|it| (it.limit, it.count)),
        )
    };
    assert_eq!(counts(), []);
    for count in 1..=2 {
        let send = phone
            .user
            .send(phone.id.clone(), draft(&"x".repeat(70_000)));
        assert_eq!(kind(send.await), "too_large");
        assert_eq!(counts(), [("message_body".into(), count)]);
        phone.node.suspend_node().await.unwrap();
        assert_eq!(counts(), [("message_body".into(), count)]);
        phone.node.resume_node().await.unwrap();
    }
}

#[tokio::test]
async fn a_stopped_node_says_so_and_can_still_be_wiped() {
    let phone = Phone::new().await;
    for _ in 0..2 {
        phone.node.stop().await.unwrap();
    }
    assert_eq!(kind(phone.user.contacts().await), "stopped");
    assert_eq!(kind(phone.node.resume_node().await), "stopped");
    assert_eq!(kind(phone.node.subscribe(None)), "stopped");
    phone.node.wipe().await.unwrap();
    assert_ne!(phone.id.clone(), phone.restart().await.id);
}

#[tokio::test]
async fn releasing_the_last_handle_frees_the_folder() {
    let folder = Phone::new().await.folder;
    eventually(async || start_node(settings(&folder), None).await.is_ok()).await;
}

#[tokio::test]
async fn a_key_that_is_missing_wrong_or_locked_away_never_makes_a_new_identity() {
    let phone = Phone::with(|settings| settings.key_source = key(&[1; 32])).await;
    phone.node.stop().await.unwrap();
    let start = async |source| {
        let mut settings = settings(&phone.folder);
        settings.key_source = source;
        start_node(settings, None).await
    };
    let reason = || "locked".into();
    let locked = Key(move || Err(PluginError::Denied { reason: reason() }));
    let locked = Some(Arc::new(locked) as Arc<dyn KeySource>);
    assert_eq!(kind(start(locked).await), "storage_key_unavailable");
    assert_eq!(kind(start(None).await), "missing_storage_key");
    assert_eq!(kind(start(key(&[1; 31])).await), "invalid_storage_key");
    assert_eq!(kind(start(key(&[2; 32])).await), "wrong_storage_key");

    let data_dir = settings(&phone.folder).data_dir;
    let change = change_storage_key(data_dir, key(&[1; 32]), key(&[2; 32]));
    change.await.unwrap();
    let reopened = start(key(&[2; 32])).await.unwrap();
    assert_eq!(reopened.user(None).unwrap().id(), phone.id);
}

#[tokio::test]
async fn a_start_whose_key_never_comes_can_be_cancelled() {
    let (_release, held) = mpsc::channel::<()>();
    let (held, cancel) = (Lock::new(held), Canceller::new());
    let (folder, asked) = (TempDir::new().unwrap(), cancel.clone());
    let mut settings = settings(&folder);
    settings.key_source = Some(Arc::new(Key(move || {
        asked.cancel();
        let _ = held.lock().recv();
        Ok(Vec::new())
    })));
    assert_eq!(kind(start_node(settings, Some(cancel)).await), "cancelled");
}

#[tokio::test]
async fn a_logger_that_blocks_and_throws_holds_nothing_up_and_misses_nothing() {
    let (lines, log) = mpsc::sync_channel(0);
    let _without_a_logger = Phone::new().await;
    let phone = Phone::with(|settings| settings.logger = Some(Arc::new(Lines(lines)))).await;
    phone.say(&phone, "hello").await;
    assert_eq!(phone.hear().await, "hello");
    phone.node.stop().await.unwrap();

    // This ends only if the stop has released the logger.
    let log: Vec<_> = std::iter::repeat_with(|| log.recv_timeout(PATIENCE))
        .map_while(|line| match line {
            Err(mpsc::RecvTimeoutError::Timeout) => panic!("the logger is still held"),
            line => line.ok(),
        })
        .collect();
    assert!(log.iter().any(|(_, text)| text.contains("link state")));
    assert!(log.iter().all(|&(level, _)| level != LogLevel::Debug));
}

#[test]
fn a_logger_that_falls_behind_is_told_what_it_missed() {
    let (lines, log) = mpsc::sync_channel(0);
    let dispatch = log::dispatch(Some(Arc::new(Lines(lines))), LogLevel::Info).unwrap();
    tracing::dispatcher::with_default(&dispatch, || {
        tracing::error!(target: "quinn", "not ours");
        (0..2 * log::BACKLOG).for_each(|_| tracing::info!("ours"));
    });
    drop(dispatch);
    let (kept, notes): (Vec<_>, Vec<_>) = log.iter().partition(|(_, text)| text == "ours");
    let count = |text: &str| text.split(' ').find_map(|word| word.parse::<usize>().ok());
    let missed: usize = notes.iter().map(|(_, text)| count(text).unwrap()).sum();
    assert!(missed > 0);
    assert_eq!(kept.len() + missed, 2 * log::BACKLOG);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn starting_and_stopping_100_times_leaks_no_thread_or_descriptor() {
    // Other tests' threads would be counted, so this one runs again in a process of its own.
    const ALONE: &str = "HOPWEAVE_TEST_ALONE";
    if std::env::var_os(ALONE).is_none() {
        let mut again = std::process::Command::new(std::env::current_exe().unwrap());
        let output = again.env(ALONE, "1").arg("100_times").output().unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(report.contains("ok. 1 passed"), "{report}");
        return;
    }
    let count = || ["task", "fd"].map(|of| std::fs::read_dir(format!("/proc/self/{of}")).unwrap());
    let count = || count().map(Iterator::count);
    let (folder, before) = (TempDir::new().unwrap(), count());
    // A garbage collector may keep every handle.
    let mut kept = Vec::new();
    for _ in 0..100 {
        let mut settings = settings(&folder);
        settings.listen = Some("127.0.0.1:0".into());
        settings.key_source = key(&[1; 32]);
        settings.logger = Some(Arc::new(Lines(mpsc::sync_channel(0).0)));
        let node = start_node(settings, None).await.unwrap();
        let link = plugins::Cable::pair().0;
        node.add_link(plugins::info(), link.clone()).await.unwrap();
        let listener = node.user(None).unwrap().listen(7).await.unwrap();
        let events = node.subscribe(None).unwrap();
        node.stop().await.unwrap();
        kept.push((node, link, listener, events));
    }
    eventually(async || count() == before).await;
}
