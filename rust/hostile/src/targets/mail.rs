//! Two correspondents, whose model ratchet lets tampering reach the frames inside their packets.

use std::{collections::VecDeque, iter};

use hopweave_proto::{
    Features, Id, Port, Time,
    limits::Refusals,
    mail::{
        Account, Content, Kind, Name, Now, Output, Pair,
        memory::{MemoryMail, MemoryStore, ModelRatchet},
    },
};
use rand::{SeedableRng, rngs::StdRng};

use crate::{Script, key};

struct Exchange {
    now: Now,
    ids: [Id; 2],
    mails: [MemoryMail; 2],
    /// With who is to get each.
    in_flight: VecDeque<(usize, Output)>,
}

pub fn run(input: &[u8]) {
    let (mut script, time) = (Script(input), Time::ZERO);
    let now = Now { time, wall: 0 };
    let mut exchange = Exchange {
        now,
        ids: [0, 1].map(|n| key(n).id()),
        mails: [0, 1].map(|n| start(n, MemoryStore::default(), now)),
        in_flight: VecDeque::new(),
    };
    for (n, mail) in exchange.mails.iter_mut().enumerate() {
        mail.host(Account::new(key(n), Name::default())).unwrap();
    }
    while let Some(step) = script.step(10) {
        let n = script.index(2);
        let (user, peer, mail) = (exchange.ids[n], exchange.ids[1 - n], &mut exchange.mails[n]);
        match step {
            0 => {
                // Kinds from 4 up need a feature, which the sender must first ask about.
                let content = Content::of(Kind(script.index(6) as u32), &());
                _ = mail.send(Pair { user, peer }, content, 60 * script.pause());
            }
            1 => drop(mail.broadcast(user, Content::default(), script.byte())),
            2 => drop(mail.set_name(user, String::from_utf8_lossy(script.piece()).into())),
            3 => *mail = start(n, mail.store().clone(), exchange.now),
            4 => exchange.now.time = exchange.now.time + script.pause(),
            5 => exchange
                .in_flight
                .extend(exchange.in_flight.front().cloned()),
            6 | 7 => exchange.deliver(<[u8]>::to_vec),
            _ => exchange.deliver(|packet| script.tamper(packet)),
        }
        for (n, mail) in exchange.mails.iter_mut().enumerate() {
            mail.handle_timeout().unwrap();
            let outputs = iter::from_fn(|| mail.poll_output());
            exchange
                .in_flight
                .extend(outputs.map(|output| (1 - n, output)));
            mail.handle_time(exchange.now);
        }
    }
}

fn start(n: usize, store: MemoryStore, now: Now) -> MemoryMail {
    let rng = StdRng::seed_from_u64(n as u64);
    let refusals = Refusals::default();
    let mut mail =
        MemoryMail::new(store, Box::new(ModelRatchet), rng, true, now, &refusals).unwrap();
    mail.upper_mut().0.features = Features(1);
    mail.handle_online(true);
    mail
}

impl Exchange {
    /// No packet may fail a batch, which would cost the honest packets in it.
    fn deliver(&mut self, change: impl FnOnce(&[u8]) -> Vec<u8>) {
        let handled = match self.in_flight.pop_front() {
            Some((
                n,
                Output::Packet {
                    from, to, payload, ..
                },
            )) => self.mails[n].handle_packet(None, from, to, &change(&payload)),
            Some((n, Output::Flood { payload, .. })) => {
                self.mails[n].handle_flood(Port(1), &change(&payload))
            }
            None => return,
        };
        handled.unwrap();
    }
}
