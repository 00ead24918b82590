//! The values that all kinds of plugin exchange with the node.

use hopweave::{
    PowerProfile,
    link::{LinkFault, TransmitError},
};

use crate::mesh::LinkState;

/// Why a plugin is not working. A state of `Up` counts as `Failed`.
#[derive(uniffi::Record)]
pub struct Fault {
    pub state: LinkState,
    pub reason: String,
}

impl From<Fault> for LinkFault {
    fn from(Fault { state, reason }: Fault) -> Self {
        match state {
            LinkState::Off => Self::off(reason),
            LinkState::Denied => Self::denied(reason),
            LinkState::Up | LinkState::Failed => Self::failed(reason),
        }
    }
}

/// What became of a datagram. Failures are common, and an exception would be slow.
#[derive(uniffi::Enum)]
pub enum Transmit {
    Sent,
    Full,
    Unreachable,
}

impl From<Transmit> for Result<(), TransmitError> {
    fn from(outcome: Transmit) -> Self {
        match outcome {
            Transmit::Sent => Ok(()),
            Transmit::Full => Err(TransmitError::Full),
            Transmit::Unreachable => Err(TransmitError::Unreachable),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, uniffi::Enum)]
pub enum Power {
    Active,
    Low,
}

impl From<Power> for PowerProfile {
    fn from(power: Power) -> Self {
        match power {
            Power::Active => Self::Active,
            Power::Low => Self::Low,
        }
    }
}

impl From<PowerProfile> for Power {
    fn from(profile: PowerProfile) -> Self {
        match profile {
            PowerProfile::Active => Self::Active,
            _ => Self::Low,
        }
    }
}
