//! The suite must catch the mistakes that it is there for.

use std::sync::{Arc, OnceLock};

use hopweave::link::{
    Link, LinkFault, LinkInfo, Receiver, TransmitError, conformance::check, memory::Medium,
};

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    NoBroadcast,
    Truncates,
    NeverReady,
    WrongAddress,
    KeepsReceiver,
}

struct Flawed {
    inner: Arc<dyn Link>,
    flaw: Flaw,
    kept: OnceLock<Receiver>,
}

impl Link for Flawed {
    fn info(&self) -> LinkInfo {
        self.inner.info()
    }

    fn start(&self, receiver: Receiver) -> Result<(), LinkFault> {
        if self.flaw == Flaw::KeepsReceiver {
            self.kept.get_or_init(|| receiver.clone());
        }
        self.inner.start(receiver)
    }

    fn transmit(&self, to: &str, datagram: &[u8]) -> Result<(), TransmitError> {
        match self.flaw {
            Flaw::Truncates => self
                .inner
                .transmit(to, &datagram[..datagram.len().min(512)]),
            Flaw::NeverReady => self
                .inner
                .transmit(to, datagram)
                .and(Err(TransmitError::Full)),
            _ => self.inner.transmit(to, datagram),
        }
    }

    fn broadcast(&self, datagram: &[u8]) {
        if self.flaw != Flaw::NoBroadcast {
            self.inner.broadcast(datagram);
        }
    }

    fn address(&self) -> Option<String> {
        (self.flaw == Flaw::WrongAddress).then(|| "elsewhere".into())
    }

    fn stop(&self) {
        self.inner.stop();
    }
}

#[tokio::test(start_paused = true)]
async fn each_flaw_fails_under_the_rule_that_it_breaks() {
    for (flaw, rule) in [
        (Flaw::NoBroadcast, "finding"),
        (Flaw::Truncates, "largest datagram"),
        (Flaw::NeverReady, "fullness"),
        (Flaw::WrongAddress, "address"),
        (Flaw::KeepsReceiver, "stop"),
    ] {
        let medium = Medium::new(1);
        let [a, b] = ["a", "b"].map(|address| {
            let (inner, kept) = (medium.link(address), OnceLock::new());
            Arc::new(Flawed { inner, flaw, kept })
        });
        assert_eq!(check(a, b).await.unwrap_err().rule, rule);
    }
}
