//! This end's control stream, which gives credit to the peer's streams.

use std::{collections::BTreeMap, mem};

use hopweave_proto::stream::Credit;
use quinn_proto::{Connection, Dir, StreamId};

#[derive(Default)]
pub(super) struct ControlWriter {
    /// The one unidirectional stream that this end opens.
    id: Option<StreamId>,
    /// Only the latest credit for each stream waits, so the queue is bounded.
    waiting: BTreeMap<u64, u64>,
    unsent: Vec<u8>,
}

impl ControlWriter {
    pub fn grant(&mut self, stream: StreamId, limit: u64) {
        self.waiting.insert(stream.index(), limit);
    }

    pub fn forget(&mut self, stream: StreamId) {
        self.waiting.remove(&stream.index());
    }

    pub fn has_pending(&self) -> bool {
        !self.waiting.is_empty() || !self.unsent.is_empty()
    }

    /// Writes as much as QUIC takes.
    pub fn write(&mut self, quic: &mut Connection) {
        self.id = self.id.or_else(|| {
            let id = quic.streams().open(Dir::Uni)?;
            quic.send_stream(id).set_priority(1).ok().map(|()| id)
        });
        let Some(id) = self.id else { return };
        while self.has_pending() {
            if self.unsent.is_empty() {
                self.unsent = mem::take(&mut self.waiting)
                    .into_iter()
                    .flat_map(|(stream, limit)| Credit { stream, limit }.encode())
                    .collect();
            }
            match quic.send_stream(id).write(&self.unsent) {
                Ok(count) => drop(self.unsent.drain(..count)),
                Err(_) => return,
            }
        }
    }
}
