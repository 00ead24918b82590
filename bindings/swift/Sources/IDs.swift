internal import HopweaveCore

/// A value that is stored and shown as a string.
///
/// Kinds and states are such values rather than enums, so that a `switch` over one needs a
/// `default`, and goes on compiling when a release adds another.
public protocol StringBacked: RawRepresentable<String>, Hashable, Sendable, Codable,
  CustomStringConvertible
{}

extension StringBacked {
  /// The raw value.
  public var description: String { rawValue }
}

/// Names a user or a node: a public key, in a text form with a checksum.
public struct UserID: StringBacked {
  /// The id in its one canonical spelling.
  public let rawValue: String

  /// Reads an id in either case, and says what is wrong with a text that is none.
  public init(_ text: String) throws {
    rawValue = try call { try parseId(text: text) }
  }

  /// Reads an id in either case.
  public init?(rawValue: String) {
    try? self.init(rawValue)
  }

  init(checked text: String) {
    rawValue = text
  }
}

/// Names a message, a broadcast or a file. It is the same at both ends.
public struct MessageID: StringBacked {
  /// The id as text.
  public let rawValue: String

  /// Takes an id that the app had stored.
  public init(rawValue: String) { self.rawValue = rawValue }
}

/// Names a link for as long as its node runs.
public struct LinkID: StringBacked {
  /// The id as text.
  public let rawValue: String

  /// Takes an id as text.
  public init(rawValue: String) { self.rawValue = rawValue }

  /// Local networks.
  public static let lan = Self(rawValue: "lan")
  /// Bluetooth LE.
  public static let bluetooth = Self(rawValue: "ble")
  /// Internet peers.
  public static let internet = Self(rawValue: "internet")
}

/// A place in a node's durable events, for ``Node/subscribe(after:)``.
public struct Cursor: RawRepresentable, Hashable, Sendable, Codable {
  /// The place as a number, for the app to store.
  public let rawValue: UInt64

  /// Takes a place that the app had stored.
  public init(rawValue: UInt64) { self.rawValue = rawValue }

  /// The place before the first event.
  public static let start = Self(rawValue: 0)
}
