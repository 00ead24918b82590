//! From a file's bytes to a topology.

use super::{MAX_NODES, Topology, TopologyError, draft::Draft, edge_list, json};

impl Topology {
    /// Reads meshnet-lab JSON or an edge list, whichever this is.
    pub fn parse(file: &[u8]) -> Result<Self, TopologyError> {
        let text = decode(file);
        let mut draft = Draft::default();
        match json::recognises(&text) {
            true => json::read(&text, &mut draft)?,
            false => edge_list::read(&text, &mut draft)?,
        }
        match draft.topology {
            topology if topology.edges.is_empty() => Err(TopologyError::NoLinks),
            topology if topology.names.len() > MAX_NODES => Err(TopologyError::Size),
            topology => Ok(topology),
        }
    }
}

/// Decodes UTF-8 or UTF-16, drops byte-order marks, and ends every line with `\n`. Bytes that are
/// neither become U+FFFD, which does no harm in a comment and is refused in an id.
fn decode(file: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units = file.as_chunks().0.iter().copied().map(unit);
        String::from_utf16_lossy(&Vec::from_iter(units))
    };
    let text = match file {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(file).into_owned(),
    };
    // The last two are DOS's end-of-file mark, and the zero-width space that comes with pasting.
    text.replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace(['\u{feff}', '\u{1a}', '\u{200b}'], "")
}
