//! The platforms' known oddities.

/// A way in which real platforms depart from the ideal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quirk {
    /// It cannot advertise, like a Mac or a Windows PC.
    CentralOnly,
    /// Each advert and each dial has a new address.
    ChangingAddress,
    /// A sixth scan in 30 s finds nothing.
    ScanLimit,
    /// It is full until its last value has left.
    OneValueAtATime,
    /// Its advert shows no tag, like an iPhone's in the background.
    NoTag,
    /// It cannot end a connection on which it is the peripheral.
    CannotHangUp,
    /// Each notification goes to every central.
    NotifiesAll,
    /// It is never full, however much waits.
    NeverFull,
    /// Its dial hangs if the other radio is dialling it too.
    CrossedDialsHang,
}

impl Quirk {
    /// The quirks of Android.
    pub const ANDROID: &[Self] = &[
        Self::ChangingAddress,
        Self::ScanLimit,
        Self::OneValueAtATime,
    ];
    /// The quirks of iOS in the foreground.
    pub const IOS: &[Self] = &[Self::CannotHangUp];
    /// The quirks of BlueZ 5.66, but for [reordering](super::Room::set_jitter).
    pub const BLUEZ: &[Self] = &[Self::NotifiesAll, Self::NeverFull, Self::CrossedDialsHang];
}
