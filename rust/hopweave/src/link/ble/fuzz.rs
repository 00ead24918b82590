//! Arbitrary reports from a radio.

use std::{iter::from_fn, time::Duration};

use rand::{SeedableRng, rngs::StdRng};
use tokio::time::Instant;

use super::{
    machine::{Action, Clock, MAX_RECORD, Machine},
    radio::Report,
};
use crate::link::{LinkFault, TransmitError};

/// Takes each piece for a kind of report, one of 16 addresses, and the rest for its value.
pub fn radio_reports(pieces: &[&[u8]]) {
    let mut now = Instant::now();
    let mut machine = Machine::new(StdRng::seed_from_u64(0), now, Default::default());
    machine.on_report(Report::Up, now);
    for (&first, value) in pieces.iter().filter_map(|piece| piece.split_first()) {
        let (address, number) = (
            (first & 0xf).to_string(),
            value.first().copied().unwrap_or(0),
        );
        let report = match first >> 4 {
            0 => Report::Up,
            1 => Report::Down(LinkFault::off("switched off")),
            2 => Report::Found {
                address,
                tag: Some(String::from_utf8_lossy(value).into()),
                rssi: Some(i16::from_be_bytes([number; 2])),
            },
            3 => Report::Connected {
                address,
                mtu: u16::from(number).pow(2),
            },
            4 => Report::ConnectFailed(address),
            5 => Report::Disconnected(address),
            6 => {
                now += Duration::from_millis(u64::from(number).pow(2));
                Report::Ready
            }
            _ => Report::Received {
                address,
                value: value.to_vec(),
            },
        };
        machine.on_report(report, now);
        let mut clock = Clock::at(now);
        machine.advance(&mut clock);
        for action in Vec::from_iter(from_fn(|| machine.next_action())) {
            match action {
                Action::Joined(peer) => _ = machine.transmit(peer, &[0; MAX_RECORD]),
                Action::Datagram(_, datagram) => assert!(datagram.len() <= MAX_RECORD),
                _ => {}
            }
        }
        machine.flush(&mut clock, |_, _: &str, value: &[u8]| {
            assert!(value.len() <= 512);
            if number == u8::MAX {
                Err(TransmitError::Full)
            } else {
                Ok(())
            }
        });
    }
}
