//! Two nodes in range of each other, and the connection that they may have.

use hopweave_proto::Port;

use super::{LinkSpec, pipe::Pipe};

pub(super) struct Link {
    pub nodes: [usize; 2],
    pub spec: LinkSpec,
    pub up: bool,
    /// Counts connections, so that a frame from an earlier one can be dropped.
    pub generation: u32,
    pub connection: Connection,
}

/// One end of a link.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct End {
    pub link: usize,
    pub side: usize,
}

impl End {
    pub fn both(link: usize) -> [Self; 2] {
        [0, 1].map(|side| Self { link, side })
    }

    pub fn other(self) -> Self {
        Self {
            side: 1 - self.side,
            ..self
        }
    }
}

#[derive(Default)]
pub(super) struct Connection {
    /// Each side's number for it, while that side believes in it.
    pub ports: [Option<Port>; 2],
    /// What each side sends.
    pub pipes: [Pipe; 2],
}
