//! Arbitrary reports from a radio.

use std::time::Duration;

use hopweave_proto::{
    Time,
    ble::{MAX_RECORD, Machine, Output, Report},
};

/// Takes each piece for a kind of report, one of 16 addresses, and the rest for its value.
pub fn radio_reports(pieces: &[&[u8]]) {
    let mut now = Time::ZERO;
    let mut machine = Machine::new([0; 32], Default::default(), now);
    machine.handle_report(&Report::<()>::Up, now);
    for (&first, value) in pieces.iter().filter_map(|piece| piece.split_first()) {
        let address = (first & 0xf).to_string();
        let number = value.first().copied().unwrap_or(0);
        let report = match first >> 4 {
            0 => Report::Up,
            1 => Report::Down(()),
            2 => {
                let tag = String::from_utf8_lossy(value).into();
                Report::Found(address, Some(tag), Some(i16::from_be_bytes([number; 2])))
            }
            3 => Report::Connected(address, u16::from(number).pow(2)),
            4 => Report::ConnectFailed(address),
            5 => Report::Disconnected(address),
            6 => {
                now = now + Duration::from_millis(u64::from(number).pow(2));
                Report::Ready
            }
            _ => Report::Received(address, value.to_vec()),
        };
        machine.handle_report(&report, now);
        machine.handle_timeout(now);
        while let Some(output) = machine.poll_output() {
            match output {
                Output::PeerUp(peer) => _ = machine.handle_send(peer, &[0; MAX_RECORD], now),
                Output::Datagram(_, datagram) => assert!(datagram.len() <= MAX_RECORD),
                Output::Send(value) => {
                    assert!(value.bytes.len() <= 512);
                    if number == u8::MAX {
                        machine.handle_full(value);
                    }
                }
                _ => {}
            }
        }
    }
}
