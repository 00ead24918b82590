import Foundation
internal import HopweaveCore

/// A node's settings. The defaults suit a phone.
public struct Configuration: Sendable {
  /// Where the node keeps its identity and messages. It is made if need be.
  public var directory: URL
  /// What seals secrets and messages on disk: by default a key in the Keychain, if there is one.
  ///
  /// With nil, only the folder's permissions protect them.
  public var storageKey: (any StorageKey)? = Platform.storageKey
  /// The default user of a new folder. A folder that has another is refused.
  public var identity: Identity?
  /// Whether to carry other people's messages.
  public var relay = true
  /// Whether to search the whole mesh for a way when a message goes unanswered.
  ///
  /// That gets round relays that lie, but shows every relay who is writing to whom. To hide a
  /// conversation, turn it off at both ends.
  public var scouts = true
  /// The power profile to start in.
  public var power = PowerProfile.active
  /// How many of the nearest users to keep the best routes to: 128 if nil, and at most 256.
  public var vicinity: Int?
  /// Whether to look for neighbours on local networks.
  public var lan = true
  /// Finds them in place of Bonjour or, where there is none, the built-in mDNS.
  public var discovery: (any Discovery)?
  /// Whether to look for neighbours by Bluetooth LE.
  public var bluetooth = true
  /// Stands in for Core Bluetooth. Where there is neither, the node has no Bluetooth link.
  public var radio: (any Radio)?
  /// The `ip:port` on which to accept Internet peers.
  public var listen: String?
  /// Internet peers to keep dialled in this run, each as `host:port` or `ID@host:port`.
  public var peers: [String] = []
  /// Whether to suspend the node before iOS freezes the app, and resume it in the foreground.
  ///
  /// If nil, that is done unless Bluetooth can go on in the background.
  public var suspendsInBackground: Bool?
  /// Where the log goes: by default to the system's, if there is one.
  public var log: (any LogSink)? = Platform.log

  /// The defaults, with the node's data in `directory` or else under Application Support.
  public init(directory: URL? = nil) {
    self.directory = directory ?? Platform.directory
  }

  func settings() throws -> Settings {
    Settings(
      dataDir: try directory.localPath(), keySource: storageKey.map(KeyBridge.init),
      identity: identity?.core, relay: relay, scouts: scouts, power: power.core,
      vicinity: vicinity.map(UInt32.init(clamping:)), lan: lan,
      discovery: discovery.map(DiscoveryBridge.init),
      radio: bluetooth ? radio.map(RadioBridge.init) : nil, listen: listen, peers: peers,
      logger: log.map(LogBridge.init), logLevel: log?.level.core)
  }
}
