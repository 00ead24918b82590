//! Invites as QR codes.

use hopweave::Invite;
use qrcode::{
    EcLevel, QrCode,
    render::{Renderer, unicode::Dense1x2},
};

/// Half of what the standard asks, so that a code fits a terminal. Scanners manage with it.
const QUIET_ZONE: u32 = 2;

/// The rows of an invite's code, to be shown in light on dark.
pub fn rows(invite: &Invite) -> Vec<String> {
    // Capitals have a denser encoding, in which the longest invite takes a quarter of a code.
    let uri = invite.to_uri().to_uppercase();
    let Ok(code) = QrCode::with_error_correction_level(uri, EcLevel::L) else {
        return Vec::new();
    };
    let picture = Renderer::new(&code.to_colors(), code.width(), QUIET_ZONE)
        .dark_color(Dense1x2::Light)
        .light_color(Dense1x2::Dark)
        .build();
    picture.lines().map(String::from).collect()
}
