//! What one written or notified value holds.

/// Fragments are numbered modulo this. Higher values of that byte are the other kinds of frame.
pub const NUMBERS: u8 = 128;

const HELLO: u8 = 0x80;
const WELCOME: u8 = 0x81;
const ACK: u8 = 0x82;
const RESEND: u8 = 0x83;
const BYE: u8 = 0x84;

const VERSION: u8 = 1;
const FROM_PERIPHERAL: u8 = 0x80;

/// The connection id of frames in the handshake, and the id that a refused central is given.
pub const NO_ID: u8 = 0;
pub const MAX_ID: u8 = 0x7f;

/// A node's random name among its Bluetooth neighbours. It is no proof of anything.
pub type Alias = [u8; 6];

/// Pairs a welcome with its hello.
type Nonce = [u8; 4];

/// An end of a GATT connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The end that dialled.
    Central,
    /// The end that advertised.
    Peripheral,
}

/// How many bytes of data fit in a fragment. BlueZ silently drops values nearer to the MTU.
pub fn fragment_size(mtu: u16) -> usize {
    usize::from(mtu.max(23) - 5).min(500) - 2
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hello {
    pub nonce: Nonce,
    pub alias: Alias,
    pub mtu: u16,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GattFrame {
    Hello(Hello),
    Welcome {
        nonce: Nonce,
        alias: Alias,
        id: u8,
    },
    Fragment {
        number: u8,
        data: Vec<u8>,
    },
    /// All fragments before `next` have arrived. With `missing`, `next` itself seems to be lost.
    Ack {
        next: u8,
        missing: bool,
    },
    Bye,
}

impl GattFrame {
    pub fn encode(&self, sender: Role, id: u8) -> Vec<u8> {
        let mut value = vec![match sender {
            Role::Central => id,
            Role::Peripheral => id | FROM_PERIPHERAL,
        }];
        value.extend(match self {
            Self::Hello(Hello { nonce, alias, mtu }) => {
                [&[HELLO, VERSION][..], nonce, alias, &mtu.to_be_bytes()].concat()
            }
            Self::Welcome { nonce, alias, id } => {
                [&[WELCOME, VERSION][..], nonce, alias, &[*id]].concat()
            }
            Self::Fragment { number, data } => [&[*number][..], data].concat(),
            Self::Ack { next, missing } => vec![if *missing { RESEND } else { ACK }, *next],
            Self::Bye => vec![BYE],
        });
        value
    }

    /// Returns the receiver's role, the connection id and the frame, unless the frame is unknown.
    pub fn decode(value: &[u8]) -> Option<(Role, u8, Self)> {
        let frame = match *value.get(1..)? {
            [number @ 0..NUMBERS, ref data @ ..] => {
                let data = data.to_vec();
                Self::Fragment { number, data }
            }
            // A later version must still speak this one to a peer that offers no more.
            [kind @ (HELLO | WELCOME), VERSION..=u8::MAX, ref body @ ..] => {
                Self::decode_handshake(kind, body)?
            }
            [kind @ (ACK | RESEND), next @ 0..NUMBERS, ..] => {
                let missing = kind == RESEND;
                Self::Ack { next, missing }
            }
            [BYE, ..] => Self::Bye,
            _ => return None,
        };
        let role = match value[0] & FROM_PERIPHERAL {
            0 => Role::Peripheral,
            _ => Role::Central,
        };
        Some((role, value[0] & MAX_ID, frame))
    }

    fn decode_handshake(kind: u8, body: &[u8]) -> Option<Self> {
        let (&nonce, body) = body.split_first_chunk()?;
        let (&alias, body) = body.split_first_chunk()?;
        Some(if kind == HELLO {
            let mtu = u16::from_be_bytes(*body.first_chunk()?);
            Self::Hello(Hello { nonce, alias, mtu })
        } else {
            let id = body.first()? & MAX_ID;
            Self::Welcome { nonce, alias, id }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_stay_5_under_the_mtu_and_within_500() {
        let longest = |mtu| {
            let (number, data) = (0, vec![0; fragment_size(mtu)]);
            (GattFrame::Fragment { number, data }.encode(Role::Central, 1)).len()
        };
        assert_eq!(
            [0, 23, 185, 517, 9000].map(longest),
            [18, 18, 180, 500, 500]
        );
    }

    #[test]
    fn every_frame_fits_the_smallest_mtu_and_reads_back_with_later_additions() {
        let (nonce, alias, mtu, id) = ([1; 4], [2; 6], 517, 9);
        let ack = |missing| GattFrame::Ack { next: 127, missing };
        let handshake = [
            GattFrame::Hello(Hello { nonce, alias, mtu }),
            GattFrame::Welcome { nonce, alias, id },
        ];
        for frame in handshake
            .into_iter()
            .chain([ack(true), ack(false), GattFrame::Bye])
        {
            let mut value = frame.encode(Role::Peripheral, 5);
            assert!(value.len() <= 18);
            value.push(0xff);
            assert_eq!(GattFrame::decode(&value), Some((Role::Central, 5, frame)));
        }
    }
}
