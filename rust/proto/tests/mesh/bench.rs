//! One router in virtual time, whose frames a test can read and answer.

use std::time::Duration;

use hopweave_proto::{
    Id, Module, Port, PowerProfile, Speed, Time,
    mesh::{Config, Hello, Output, Router, frame::Frame},
    sign::Keypair,
};

/// The key of a given rank, of 100: a higher rank has a higher id.
pub fn key(rank: usize) -> Keypair {
    static KEYS: std::sync::LazyLock<Vec<Keypair>> = std::sync::LazyLock::new(|| {
        let mut keys: Vec<_> = (0..100)
            .map(|seed| Keypair::from_seed(&[seed; 32]))
            .collect();
        keys.sort_by_key(Keypair::id);
        keys
    });
    KEYS[rank].clone()
}

pub fn id(rank: usize) -> Id {
    key(rank).id()
}

/// The rank of the router under test.
pub const US: usize = 50;

pub struct Bench {
    pub router: Router,
    pub now: Time,
    rtts: Vec<(Port, Duration)>,
    pongs: Vec<(Time, Port)>,
    sent: Vec<(Port, Frame)>,
    pub outputs: Vec<Output>,
}

impl Bench {
    pub fn new() -> Self {
        Self::with(|_| {})
    }

    pub fn with(adjust: impl FnOnce(&mut Config)) -> Self {
        let mut config = Config::new(key(US), [0; 32]);
        adjust(&mut config);
        let router = Router::new(Time::ZERO, config);
        Self {
            router,
            now: Time::ZERO,
            rtts: vec![],
            pongs: vec![],
            sent: vec![],
            outputs: vec![],
        }
    }

    /// Connects a relaying neighbour that answers pings after `rtt_millis`.
    pub fn connect_by(&mut self, rank: usize, module: &str, rtt_millis: u64) -> Port {
        let speed = if module == "ble" {
            Speed::Slow
        } else {
            Speed::Fast
        };
        let rtt = Duration::from_millis(rtt_millis);
        let port = self.router.handle_connect(
            self.now,
            id(rank),
            Module {
                name: module.into(),
                speed,
            },
            rtt,
        );
        self.rtts.retain(|&(old, _)| old != port);
        self.rtts.push((port, rtt));
        self.receive(
            port,
            &Frame::Hello(Hello::new(true, PowerProfile::Active), module.into(), None),
        );
        port
    }

    pub fn connect(&mut self, rank: usize) -> Port {
        self.connect_by(rank, "lan", 2)
    }

    pub fn disconnect(&mut self, port: Port) {
        self.router.handle_disconnect(self.now, port);
        self.wait(60);
    }

    /// Hands the router a frame, and gives it a moment to act.
    pub fn receive(&mut self, port: Port, frame: &Frame) {
        self.router.handle_frame(self.now, port, frame.encode());
        self.wait(60);
    }

    pub fn wait(&mut self, millis: u64) {
        let until = self.now + Duration::from_millis(millis);
        loop {
            self.collect();
            let pongs = self.pongs.iter().map(|&(at, _)| at);
            let next = pongs
                .fold(self.router.poll_timeout(), Time::min)
                .max(self.now);
            self.now = next.min(until);
            if next > until {
                return;
            }
            for (_, port) in self.pongs.extract_if(.., |&mut (at, _)| at <= next) {
                self.router.handle_frame(next, port, Frame::Pong.encode());
            }
            self.router.handle_timeout(next);
        }
    }

    /// Empties the record of frames sent, and returns those that `pick` accepts.
    pub fn sent<T>(&mut self, pick: impl Fn(Frame) -> Option<T>) -> Vec<(Port, T)> {
        self.collect();
        self.sent
            .drain(..)
            .filter_map(|(port, frame)| Some((port, pick(frame)?)))
            .collect()
    }

    pub fn forget_sent(&mut self) {
        self.sent(Some);
    }

    fn collect(&mut self) {
        while let Some(output) = self.router.poll_output() {
            let Output::Transmit { port, frame, .. } = output else {
                self.outputs.push(output);
                continue;
            };
            match Frame::decode(frame).unwrap().unwrap() {
                Frame::Ping => {
                    let &(_, rtt) = self.rtts.iter().find(|&&(p, _)| p == port).unwrap();
                    self.pongs.push((self.now + rtt, port));
                }
                frame => self.sent.push((port, frame)),
            }
        }
    }
}

/// Picks the bodies of one kind of frame, for [`Bench::sent`].
macro_rules! only {
    ($kind:ident) => {
        |frame| match frame {
            hopweave_proto::mesh::frame::Frame::$kind(body) => Some(body),
            _ => None,
        }
    };
}
pub(crate) use only;
