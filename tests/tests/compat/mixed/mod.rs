//! The release's programs and today's, together on loopback.

mod chat;
mod handover;
mod line;
