/// How far a message has got.
public struct MessageStatus: StringBacked {
  /// A name that no release will change.
  public let rawValue: String

  /// Takes a name, which need not be a known one.
  public init(rawValue: String) { self.rawValue = rawValue }

  /// It is in the outbox, or is a file that has not arrived yet.
  public static let queued = Self(rawValue: "queued")
  /// The recipient has confirmed that it is stored.
  public static let delivered = Self(rawValue: "delivered")
  /// It was given up unconfirmed. It may still have arrived.
  public static let failed = Self(rawValue: "failed")
  /// It came from the peer.
  public static let received = Self(rawValue: "received")
}

/// How far a file has got.
public struct FileState: StringBacked {
  /// A name that no release will change.
  public let rawValue: String

  /// Takes a name, which need not be a known one.
  public init(rawValue: String) { self.rawValue = rawValue }

  /// Its recipient has not answered.
  public static let offered = Self(rawValue: "offered")
  /// It is on its way.
  public static let accepted = Self(rawValue: "accepted")
  /// It has arrived whole.
  public static let complete = Self(rawValue: "complete")
  /// It will not arrive.
  public static let failed = Self(rawValue: "failed")
}

/// Why a message or file was given up.
public struct FailureReason: StringBacked {
  /// A name that no release will change.
  public let rawValue: String

  /// Takes a name, which need not be a known one.
  public init(rawValue: String) { self.rawValue = rawValue }

  /// It was not confirmed within its lifetime.
  public static let expired = Self(rawValue: "expired")
  /// The user blocked the peer.
  public static let blocked = Self(rawValue: "blocked")
  /// It was damaged on disk, or a file did not match its hash.
  public static let damaged = Self(rawValue: "damaged")
  /// The file's recipient turned it down.
  public static let declined = Self(rawValue: "declined")
  /// One end stopped the file.
  public static let cancelled = Self(rawValue: "cancelled")
  /// The file's recipient has too many offers open.
  public static let tooManyOffers = Self(rawValue: "too_many_offers")
  /// The file was changed after it was offered.
  public static let sourceChanged = Self(rawValue: "source_changed")
  /// The file can no longer be read at its sender.
  public static let sourceUnreadable = Self(rawValue: "source_unreadable")
  /// The file's recipient has no room for it.
  public static let diskFull = Self(rawValue: "disk_full")
  /// The file's recipient cannot write it for some other reason.
  public static let unwritable = Self(rawValue: "unwritable")
}

/// Whether a link can carry traffic.
public struct LinkState: StringBacked {
  /// A name that no release will change.
  public let rawValue: String

  /// Takes a name, which need not be a known one.
  public init(rawValue: String) { self.rawValue = rawValue }

  /// It works.
  public static let up = Self(rawValue: "up")
  /// It is switched off, or has nothing to run on.
  public static let off = Self(rawValue: "off")
  /// The system refused a permission that it needs.
  public static let denied = Self(rawValue: "denied")
  /// It broke.
  public static let failed = Self(rawValue: "failed")
}

/// Which part of a link does not work.
public struct WarningKind: StringBacked {
  /// A name that no release will change.
  public let rawValue: String

  /// Takes a name, which need not be a known one.
  public init(rawValue: String) { self.rawValue = rawValue }

  /// A network interface refuses multicast or sends.
  public static let interface = Self(rawValue: "interface")
  /// Service discovery does not work, or a Bluetooth radio cannot advertise or cannot scan.
  public static let discovery = Self(rawValue: "discovery")
  /// The node at a peer's address has another id than the address names.
  public static let wrongKey = Self(rawValue: "wrong_key")
  /// An Internet peer's host name does not resolve.
  public static let unknownHost = Self(rawValue: "unknown_host")
}

/// How much energy a node may spend.
public struct PowerProfile: StringBacked {
  /// A name that no release will change.
  public let rawValue: String

  /// Takes a name, which need not be a known one.
  public init(rawValue: String) { self.rawValue = rawValue }

  /// It finds neighbours and notices their loss quickly.
  public static let active = Self(rawValue: "active")
  /// It wakes seldom, and is slower at both.
  public static let low = Self(rawValue: "low")
}

/// How much a line of the log matters.
public struct LogLevel: StringBacked {
  /// A name that no release will change.
  public let rawValue: String

  /// Takes a name, which need not be a known one.
  public init(rawValue: String) { self.rawValue = rawValue }

  /// Something failed.
  public static let error = Self(rawValue: "error")
  /// Something is amiss, and the node goes on.
  public static let warning = Self(rawValue: "warning")
  /// A notable change.
  public static let info = Self(rawValue: "info")
  /// Detail for finding a fault.
  public static let debug = Self(rawValue: "debug")
  /// Every step.
  public static let trace = Self(rawValue: "trace")
}
