//! Joins quinn's transmits, of ten datagrams at most, into the largest GSO batch that the kernel
//! takes. Much of a hop's cost is paid for each system call, at both ends, whatever its size.

use quinn::udp::Transmit;

/// The most that a UDP packet holds over either version of IP.
const MAX_BYTES: usize = 65_507;

/// Datagrams of one size for one address. Only the last may be shorter.
#[derive(Default)]
pub struct Batch {
    /// The destination and segment size, unless the batch is empty.
    header: Option<Transmit<'static>>,
    bytes: Vec<u8>,
}

impl Batch {
    /// Takes the datagrams if they can continue the batch or begin one.
    pub fn append(&mut self, next: &Transmit, max_segments: usize) -> bool {
        let size = self.header.as_ref().unwrap_or(next).segment_size;
        let Some(size) = size.filter(|_| self.has_room(next.contents.len(), max_segments)) else {
            return false;
        };
        let fits = match &self.header {
            None => next.contents.len().is_multiple_of(size),
            Some(header) => {
                let path = |it: &Transmit| (it.destination, it.src_ip, it.ecn);
                let lone = next.contents.len() <= size;
                path(header) == path(next)
                    && next.segment_size.map_or(lone, |theirs| theirs == size)
            }
        };
        if fits {
            let contents = &[];
            self.header.get_or_insert(Transmit { contents, ..*next });
            self.bytes.extend_from_slice(next.contents);
        }
        fits
    }

    /// Whether that many more bytes could follow.
    pub fn has_room(&self, bytes: usize, max_segments: usize) -> bool {
        let size = self.header.as_ref().and_then(|header| header.segment_size);
        size.is_none_or(|size| {
            let limit = MAX_BYTES.min(size * max_segments);
            self.bytes.len().is_multiple_of(size) && self.bytes.len() + bytes <= limit
        })
    }

    /// Sends the batch, and keeps it only if that fails.
    pub fn flush<E>(&mut self, send: impl FnOnce(&Transmit) -> Result<(), E>) -> Result<(), E> {
        if let Some(header) = &self.header {
            let contents = &self.bytes;
            send(&Transmit {
                contents,
                ..*header
            })?;
            self.header = None;
            self.bytes.clear();
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn transmit(port: u16, contents: &[u8], segment_size: Option<usize>) -> Transmit<'_> {
        Transmit {
            destination: ([127, 0, 0, 1], port).into(),
            ecn: None,
            contents,
            segment_size,
            src_ip: None,
        }
    }

    fn flushed(batch: &mut Batch) -> Vec<Vec<u8>> {
        let mut datagrams = Vec::new();
        let sent = batch.flush(|it| {
            datagrams.extend(it.contents.chunks(it.segment_size.unwrap()).map(Vec::from));
            Ok::<_, ()>(())
        });
        sent.map(|()| datagrams).unwrap()
    }

    #[test]
    fn a_run_ends_with_its_first_short_datagram() {
        let mut batch = Batch::default();
        assert!(batch.append(&transmit(1, b"aabb", Some(2)), 64));
        assert!(batch.append(&transmit(1, b"cc", None), 64));
        assert!(batch.append(&transmit(1, b"dde", Some(2)), 64));
        assert!(!batch.append(&transmit(1, b"f", None), 64));
        assert_eq!(flushed(&mut batch), [&b"aa"[..], b"bb", b"cc", b"dd", b"e"]);
        assert!(flushed(&mut batch).is_empty());
    }

    #[test]
    fn what_would_be_cut_wrongly_or_sent_astray_is_not_taken() {
        let mut batch = Batch::default();
        assert!(!batch.append(&transmit(1, b"lone", None), 3));
        assert!(batch.append(&transmit(1, b"aabb", Some(2)), 3));
        for misfit in [
            transmit(2, b"cc", None),
            transmit(1, b"cc", Some(1)),
            transmit(1, b"ccdd", Some(2)),
        ] {
            assert!(!batch.append(&misfit, 3));
        }
        assert!(!batch.append(&transmit(1, b"ccc", None), 64));
        assert_eq!(batch.flush(|_| Err("full")), Err("full"));
        assert_eq!(flushed(&mut batch), [b"aa", b"bb"]);
    }
}
