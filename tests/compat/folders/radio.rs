//! A Bluetooth radio that hears one other, in another process.
//!
//! Its advert is a file in its home, and its values are datagrams between two Unix sockets.

use std::{
    fs,
    os::unix::net::UnixDatagram,
    path::PathBuf,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::Duration,
};

use hopweave::link::{
    LinkFault, TransmitError,
    ble::{NOTIFY_UUID, Radio, RadioReceiver, SERVICE_UUID, WRITE_UUID},
};

use crate::home::Home;

/// The other radio has an address for each of its roles.
const CENTRAL: &str = "central";
const PERIPHERAL: &str = "peripheral";
const MTU: u16 = 185;

pub struct SocketRadio {
    socket: UnixDatagram,
    advert: PathBuf,
    other: Home,
    receiver: OnceLock<RadioReceiver>,
    is_scanning: AtomicBool,
}

impl SocketRadio {
    pub fn new(home: &Home, other: Home) -> Arc<Self> {
        let radio = Arc::new(Self {
            socket: UnixDatagram::bind(home.path("radio")).unwrap(),
            advert: advert_in(home),
            other,
            receiver: OnceLock::new(),
            is_scanning: AtomicBool::new(false),
        });
        let listener = radio.clone();
        thread::spawn(move || listener.listen());
        radio
    }

    fn listen(&self) {
        let (receiver, mut buffer) = (self.receiver.wait(), [0; 1024]);
        let quiet = Some(Duration::from_millis(100));
        self.socket.set_read_timeout(quiet).unwrap();
        loop {
            match self.socket.recv(&mut buffer).map(|size| &buffer[..size]) {
                Ok([role, value @ ..]) => {
                    let from = if *role == b'c' { CENTRAL } else { PERIPHERAL };
                    match value {
                        [] => receiver.disconnected(from),
                        value => receiver.received(from, value),
                    }
                }
                _ if self.is_scanning.load(Ordering::Relaxed) => {
                    if let Ok(tag) = fs::read_to_string(advert_in(&self.other)) {
                        receiver.found(PERIPHERAL, Some(&tag), None);
                    }
                }
                _ => {}
            }
        }
    }

    /// Sends this radio's role, by its initial, and then the value. No value ends the connection.
    fn send(&self, to: &str, value: &[u8]) -> Result<(), TransmitError> {
        let role = if to == PERIPHERAL { b"c" } else { b"p" };
        // What is sent after the other process has ended is lost, as on the air.
        let _ = (self.socket).send_to(&[role, value].concat(), self.other.path("radio"));
        Ok(())
    }
}

/// The UUIDs are in its name, so that radios find each other only if they agree on all three.
fn advert_in(home: &Home) -> PathBuf {
    home.path(&format!("{SERVICE_UUID:x}-{WRITE_UUID:x}-{NOTIFY_UUID:x}"))
}

impl Radio for SocketRadio {
    fn start(&self, receiver: RadioReceiver) -> Result<(), LinkFault> {
        receiver.up();
        self.receiver.set(receiver).expect("it starts only once");
        Ok(())
    }

    fn advertise(&self, tag: &str) {
        // The other radio must never read half a tag.
        let draft = self.advert.with_extension("new");
        fs::write(&draft, tag).unwrap();
        fs::rename(draft, &self.advert).unwrap();
    }

    fn scan(&self, on: bool) {
        self.is_scanning.store(on, Ordering::Relaxed);
    }

    fn connect(&self, address: &str) {
        self.receiver.wait().connected(address, MTU);
    }

    fn disconnect(&self, address: &str) {
        let _ = self.send(address, &[]);
    }

    fn write(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        self.send(address, value)
    }

    fn notify(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        self.send(address, value)
    }

    fn stop(&self) {
        self.scan(false);
    }
}
