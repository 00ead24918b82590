//! Streams to test with, and data in which any byte out of place shows.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use hopweave::{
    Node, Stream, StreamError,
    link::{Speed, memory::Medium},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    sync::watch,
    task::JoinHandle,
    time::timeout,
};

use crate::support::{Device, line};

pub const PORT: u16 = 7;

/// A prime, so that no packet or buffer is a whole number of periods.
const PERIOD: usize = 65_521;

pub fn pattern(length: usize) -> Vec<u8> {
    let period: Vec<u8> = (0..PERIOD).map(|n| ((n * n) >> 5) as u8).collect();
    let mut bytes = period.repeat(length.div_ceil(PERIOD));
    bytes.truncate(length);
    bytes
}

/// Bluetooth, more or less.
pub fn radio() -> Medium {
    let radio = Medium::with_module(1, "radio", Speed::Slow);
    radio.set_rate(Some(5_000)).set_max_datagram(180);
    radio.set_delay(Duration::from_millis(15));
    radio
}

/// A line of devices whose ends know of each other.
pub async fn settled_line<const N: usize>() -> (Medium, [Device; N]) {
    let (medium, devices) = line::<N>(|_, builder| builder).await;
    devices[0].route_by(devices[N - 1].id(), "wire").await;
    (medium, devices)
}

/// The caller's end and the called end of a new stream.
pub async fn open(from: &Node, to: &Node) -> (Stream, Stream) {
    let mut listener = to.listen(PORT).unwrap();
    let call = async { Ok::<_, StreamError>(listener.accept().await.unwrap().accept()) };
    tokio::try_join!(from.connect(to.id(), PORT), call).unwrap()
}

/// The error that ends a stream's data.
pub async fn read_error(stream: &mut Stream) -> StreamError {
    let (patience, mut data) = (Duration::from_secs(600), Vec::new());
    let read = timeout(patience, stream.read_to_end(&mut data)).await;
    read.unwrap().unwrap_err().into()
}

/// Counts the bytes that are sent on a medium from now on.
pub fn meter(medium: &Medium) -> impl Fn() -> usize + use<> {
    let total = Arc::new(AtomicUsize::new(0));
    let counter = total.clone();
    medium.observe(move |it| _ = counter.fetch_add(it.datagram.len(), Ordering::Relaxed));
    move || total.load(Ordering::Relaxed)
}

/// A pattern on its way through a stream.
pub struct Transfer {
    received: watch::Receiver<usize>,
    task: JoinHandle<()>,
}

impl Transfer {
    pub fn start((mut writer, mut reader): (Stream, Stream), length: usize) -> Self {
        let (progress, received) = watch::channel(0);
        let task = tokio::spawn(async move {
            let (sent, mut got) = (pattern(length), Vec::new());
            let write = async {
                writer.write_all(&sent).await.unwrap();
                writer.shutdown().await.unwrap();
            };
            let read = async {
                while reader.read_buf(&mut got).await.unwrap() > 0 {
                    progress.send_replace(got.len());
                }
            };
            tokio::join!(write, read);
            assert!(got == sent, "{} bytes differ from {length}", got.len());
        });
        Self { received, task }
    }

    pub fn received(&self) -> usize {
        *self.received.borrow()
    }

    pub async fn reach(&mut self, bytes: usize) {
        self.received.wait_for(|&it| it >= bytes).await.unwrap();
    }

    /// Checks that it all arrives, once and in order, within this many virtual seconds.
    pub async fn finish_within(self, seconds: u64) {
        let finished = timeout(Duration::from_secs(seconds), self.task).await;
        assert!(finished.is_ok(), "stuck at {}", *self.received.borrow());
        finished.unwrap().unwrap();
    }
}
