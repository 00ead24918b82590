//! Why a message or file was given up.

use std::fmt;

/// Why a message or file was given up. Both ends of a file give the same reason, unless its
/// description says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FailureReason {
    /// It was not confirmed within its lifetime.
    Expired,
    /// The user blocked the peer, who is not told.
    Blocked,
    /// It was damaged on disk, or a file did not match its hash.
    Damaged,
    /// The file's recipient turned it down.
    Declined,
    /// One end stopped the file.
    Cancelled,
    /// The file's recipient has too many offers open.
    TooManyOffers,
    /// The file was changed after it was offered.
    SourceChanged,
    /// The file has vanished at its sender, or can no longer be read there.
    SourceUnreadable,
    /// The file's recipient has no room for it. One on iOS tells the sender
    /// [`Unwritable`](Self::Unwritable).
    DiskFull,
    /// The file's recipient cannot write it for some other reason.
    Unwritable,
}

/// Each reason with its code, on the wire and on disk, and its name.
const REASONS: [(FailureReason, u32, &str); 10] = [
    (FailureReason::Expired, 1, "expired"),
    (FailureReason::Blocked, 2, "blocked"),
    (FailureReason::Damaged, 3, "damaged"),
    (FailureReason::Declined, 4, "declined"),
    (FailureReason::Cancelled, 5, "cancelled"),
    (FailureReason::TooManyOffers, 6, "too_many_offers"),
    (FailureReason::SourceChanged, 7, "source_changed"),
    (FailureReason::SourceUnreadable, 8, "source_unreadable"),
    (FailureReason::DiskFull, 9, "disk_full"),
    (FailureReason::Unwritable, 10, "unwritable"),
];

/// The number that stands for a reason, on the wire and on disk.
pub fn failure_code(reason: FailureReason) -> u32 {
    REASONS[reason as usize].1
}

/// A reason from a later release counts as a cancellation.
pub fn failure_from_code(code: u32) -> FailureReason {
    let found = REASONS.iter().find(|entry| entry.1 == code);
    found.map_or(FailureReason::Cancelled, |entry| entry.0)
}

/// A reason that a peer gave, which cannot be that this user blocked them.
pub(super) fn from_peer(code: u32) -> FailureReason {
    match failure_from_code(code) {
        FailureReason::Blocked => FailureReason::Cancelled,
        reason => reason,
    }
}

/// The reason as a peer may hear it.
pub(super) fn for_peer(reason: FailureReason) -> FailureReason {
    match reason {
        FailureReason::Blocked => FailureReason::Cancelled,
        // Apple lets an app read the free space only if nothing about it leaves the device.
        FailureReason::DiskFull if cfg!(target_os = "ios") => FailureReason::Unwritable,
        reason => reason,
    }
}

/// Shows the variant's name in snake case, such as `source_changed`.
impl fmt::Display for FailureReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(REASONS[*self as usize].2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_reason_keeps_its_code_and_name() {
        let released = "expired blocked damaged declined cancelled too_many_offers \
                        source_changed source_unreadable disk_full unwritable";
        for (code, name) in (1..).zip(released.split(' ')) {
            let reason = failure_from_code(code);
            assert_eq!(
                (failure_code(reason), reason.to_string()),
                (code, name.into())
            );
        }
        assert_eq!(failure_from_code(99), FailureReason::Cancelled);
    }
}
