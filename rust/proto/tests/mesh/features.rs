//! Feature flags in the link hello.

use hopweave_proto::{
    Features, Port, PowerProfile,
    mesh::{Hello, frame::Frame},
    wire,
};

use crate::bench::*;

/// The hello of an active relay on a LAN, as release 0.1 writes it.
const OLD_HELLO: &[u8] = b"\x00\x01\x05\x0a\x03lan";

/// Sends a hello with these bytes after `module`, and returns the flags that the router keeps.
fn flags_after(bench: &mut Bench, port: Port, appended: &[u8]) -> Features {
    let hello = [OLD_HELLO, appended].concat();
    bench.router.handle_frame(bench.now, port, hello.into());
    let neighbours = bench.router.neighbours();
    let neighbour = neighbours.iter().find(|it| it.port == port);
    neighbour.unwrap().features
}

#[test]
fn a_neighbour_has_the_flags_of_its_last_hello_and_none_if_it_runs_the_first_release() {
    let mut bench = Bench::with(|config| config.features = Features(1));
    let (west, east) = (bench.connect(1), bench.connect(2));
    assert_eq!(flags_after(&mut bench, west, &[6]), Features(6));
    assert_eq!(flags_after(&mut bench, east, &[]), Features::NONE);
    assert_eq!(flags_after(&mut bench, west, &[]), Features::NONE);
}

#[test]
fn unknown_flags_and_later_fields_leave_the_known_flags_readable() {
    let mut bench = Bench::new();
    let port = bench.connect(1);
    let appended = wire::encode(&(1u64 << 63 | 1, "a later field"));
    let flags = flags_after(&mut bench, port, &appended);
    assert!(flags.contains(Features(1)) && !flags.contains(Features(2)));
}

#[test]
fn flags_that_cannot_be_read_count_as_none() {
    let mut bench = Bench::new();
    let port = bench.connect(1);
    assert_eq!(flags_after(&mut bench, port, &[0x81]), Features::NONE);
    assert_eq!(flags_after(&mut bench, port, &[0xff; 11]), Features::NONE);
}

#[test]
fn every_hello_carries_our_flags_after_the_fields_that_the_first_release_reads() {
    let mut bench = Bench::with(|config| config.features = Features(5));
    bench.connect(1);
    bench.router.set_power(bench.now, PowerProfile::Low);
    let hellos = bench.sent(|frame| matches!(frame, Frame::Hello(..)).then_some(frame));
    let [(_, first), (_, second)] = &hellos[..] else {
        panic!("{hellos:?}");
    };
    assert_eq!(first.encode(), [OLD_HELLO, &[5]].concat());
    let low = Hello::new(true, PowerProfile::Low);
    assert_eq!(*second, Frame::Hello(low, "lan".into(), Some(Features(5))));
}
