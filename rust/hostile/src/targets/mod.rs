//! The targets.

mod folder;
mod mail;
mod node;
mod router;
mod runtime;
mod text;

use hopweave::harness;
use runtime::paused;

use crate::Script;

type Target = fn(&[u8]);

/// Each target, by name.
pub const TARGETS: [(&str, Target); 7] = [
    ("links", links),
    ("bluetooth", bluetooth),
    ("text", text::run),
    ("router", router::run),
    ("mail", mail::run),
    ("node", node::run),
    ("folder", folder::run),
];

/// The small decoders beneath routing, and those inside streams.
fn links(input: &[u8]) {
    let pieces = Script(input).pieces();
    harness::datagrams(&pieces);
    harness::connection_streams(&pieces);
    harness::stream_control(&pieces);
    harness::file_frames(&pieces);
}

fn bluetooth(input: &[u8]) {
    harness::radio_reports(&Script(input).pieces());
}
