//! The checks that call a link directly.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use tokio::time::{Instant, sleep};

use super::failure::{Failure, TIMEOUT};
use crate::{
    link::{Link, LinkFault, Listener, MAX_ADDRESS, MIN_DATAGRAM, Receiver, TransmitError},
    lock::Lock,
};

/// A node never sends more in one datagram.
const LARGEST: usize = 1200;
const BURST: usize = 32;
const REMEMBERED: usize = 256;
const POLL: Duration = Duration::from_millis(10);
const RESEND: Duration = Duration::from_millis(500);

/// What one end has told its receiver.
#[derive(Default)]
struct Record {
    datagrams: VecDeque<Vec<u8>>,
    own: Option<String>,
    other: Option<String>,
    ready: bool,
    fault: Option<LinkFault>,
}

impl Listener for Lock<Record> {
    fn receive(&self, from: &str, datagram: &[u8]) {
        let mut record = self.lock();
        // A medium may echo an end's own broadcasts.
        if record.own.as_deref() == Some(from) {
            return;
        }
        record.other = Some(from.into());
        record.datagrams.push_front(datagram.into());
        record.datagrams.truncate(REMEMBERED);
    }

    fn address_changed(&self, address: &str, up: bool) {
        self.lock().other = up.then(|| address.into());
    }

    fn ready(&self) {
        self.lock().ready = true;
    }

    fn state_changed(&self, state: Result<(), LinkFault>) {
        self.lock().fault = state.err();
    }
}

struct End<'a> {
    link: &'a dyn Link,
    record: Arc<Lock<Record>>,
}

impl<'a> End<'a> {
    fn new(link: &'a Arc<dyn Link>) -> Self {
        Self {
            link: &**link,
            record: Arc::default(),
        }
    }

    fn start(&self) -> Result<(), Failure> {
        let started = self.link.start(Receiver(self.record.clone()));
        started.map_err(|fault| Failure::new("start", fault))?;
        self.record.lock().own = self.link.address();
        Ok(())
    }

    fn other(&self) -> Option<String> {
        self.record.lock().other.clone()
    }

    /// Sends `size` bytes again and again, until they reach `to` as they were.
    async fn reaches(&self, to: &Self, size: usize, rule: &'static str) -> Result<(), Failure> {
        let datagram = Vec::from_iter((0..size).map(|at| (at * 7 + size) as u8));
        let send = || {
            if let Some(address) = self.other() {
                let _lost = self.link.transmit(&address, &datagram);
            }
        };
        let arrived = || to.record.lock().datagrams.contains(&datagram);
        let detail = format!("a datagram of {size} bytes never arrived unchanged");
        (until(arrived, send).await).ok_or(Failure::new(rule, detail))
    }

    async fn carries(&self, to: &Self) -> Result<(), Failure> {
        self.reaches(to, 1, "transmit").await?;
        let address = self.other().unwrap_or_default();
        if address.len() > MAX_ADDRESS {
            return Err(Failure::new("address", "an address is too long"));
        }
        let own = self.link.address();
        if own.is_some() && own != to.other() {
            let detail = "datagrams do not come from the link's own address";
            return Err(Failure::new("address", detail));
        }
        let largest = self.link.max_datagram(&address).min(LARGEST);
        if largest < MIN_DATAGRAM {
            let detail = format!("{largest} bytes is less than {MIN_DATAGRAM}");
            return Err(Failure::new("largest datagram", detail));
        }
        self.reaches(to, largest, "largest datagram").await?;
        self.says_when_ready(&address, largest).await
    }

    async fn says_when_ready(&self, address: &str, size: usize) -> Result<(), Failure> {
        for _ in 0..BURST {
            self.record.lock().ready = false;
            if self.link.transmit(address, &vec![0; size]) == Err(TransmitError::Full) {
                let ready = until(|| self.record.lock().ready, || ()).await;
                let detail = "the link was full, and never said that it was ready";
                return ready.ok_or(Failure::new("fullness", detail));
            }
        }
        Ok(())
    }
}

pub(super) async fn check(a: &Arc<dyn Link>, b: &Arc<dyn Link>) -> Result<(), Failure> {
    let ends = [End::new(a), End::new(b)];
    let result = exercise(&ends).await;
    ends.iter().for_each(|end| end.link.stop());
    result?;
    let released = || ends.iter().all(|end| Arc::strong_count(&end.record) == 1);
    let detail = "the link still holds its receiver";
    (until(released, || ()).await).ok_or(Failure::new("stop", detail))
}

async fn exercise([a, b]: &[End<'_>; 2]) -> Result<(), Failure> {
    a.start()?;
    b.start()?;
    let met = || a.other().is_some() || b.other().is_some();
    let call = || {
        [a, b]
            .iter()
            .for_each(|it| it.link.broadcast(&[0; MIN_DATAGRAM]))
    };
    if until(met, call).await.is_none() {
        let fault = [a, b].iter().find_map(|it| it.record.lock().fault.clone());
        let silence = "no broadcast arrived and no address was reported".into();
        return Err(Failure::new(
            "finding",
            fault.map_or(silence, |it| it.reason),
        ));
    }
    // One side's sight of the other is enough: the other learns where to reply.
    let (first, second) = if a.other().is_some() { (a, b) } else { (b, a) };
    first.carries(second).await?;
    second.carries(first).await
}

/// Waits for `done`, and calls `prompt` now and then, since datagrams may be lost.
async fn until(done: impl Fn() -> bool, prompt: impl Fn()) -> Option<()> {
    let start = Instant::now();
    let mut next_prompt = start;
    while !done() {
        if start.elapsed() > TIMEOUT {
            return None;
        }
        if Instant::now() >= next_prompt {
            prompt();
            next_prompt += RESEND;
        }
        sleep(POLL).await;
    }
    Some(())
}
