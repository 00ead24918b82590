//! Two correspondents, whose model ratchet lets tampering reach the frames inside their packets.

use std::collections::VecDeque;

use hopweave_proto::{
    Id, Port, Time,
    limits::Refusals,
    mail::{
        Account, Content, Mail, Name, Now, Output, Pair,
        memory::{MemoryStore, ModelRatchet},
    },
};
use rand::{SeedableRng, rngs::StdRng};

use crate::{Script, key};

struct Pen {
    now: Now,
    ids: [Id; 2],
    mails: [Mail<MemoryStore>; 2],
    /// With who is to get each.
    in_flight: VecDeque<(usize, Output)>,
}

pub fn run(input: &[u8]) {
    let (mut script, time) = (Script(input), Time::ZERO);
    let now = Now { time, wall: 0 };
    let mut pen = Pen {
        now,
        ids: [0, 1].map(|n| key(n).id()),
        mails: [0, 1].map(|n| start(n, MemoryStore::default(), now)),
        in_flight: VecDeque::new(),
    };
    for (n, mail) in pen.mails.iter_mut().enumerate() {
        mail.host(Account::new(key(n), Name::default())).unwrap();
    }
    while let Some(step) = script.step(10) {
        let n = script.index(2);
        let (user, peer, mail) = (pen.ids[n], pen.ids[1 - n], &mut pen.mails[n]);
        match step {
            0 => drop(mail.send(Pair { user, peer }, Content::default(), 60 * script.pause())),
            1 => drop(mail.broadcast(user, Content::default(), script.byte())),
            2 => drop(mail.set_name(user, String::from_utf8_lossy(script.piece()).into())),
            3 => *mail = start(n, mail.store().clone(), pen.now),
            4 => pen.now.time = pen.now.time + script.pause(),
            5 => pen.in_flight.extend(pen.in_flight.front().cloned()),
            6 | 7 => pen.deliver(<[u8]>::to_vec),
            _ => pen.deliver(|packet| script.tamper(packet)),
        }
        for (n, mail) in pen.mails.iter_mut().enumerate() {
            mail.flush().unwrap();
            let outputs = mail.take_outputs().into_iter();
            pen.in_flight.extend(outputs.map(|output| (1 - n, output)));
            mail.advance(pen.now);
        }
    }
}

fn start(n: usize, store: MemoryStore, now: Now) -> Mail<MemoryStore> {
    let rng = StdRng::seed_from_u64(n as u64);
    let refusals = Refusals::default();
    let mut mail = Mail::new(store, Box::new(ModelRatchet), rng, true, now, &refusals).unwrap();
    mail.set_online(true);
    mail
}

impl Pen {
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
