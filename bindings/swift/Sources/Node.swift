import Foundation
internal import HopweaveCore

/// A running member of the mesh, from ``start(_:)``. It runs until it is stopped or let go of.
public final class Node: Sendable {
  /// The default user, for contacts, invites, history, files and streams.
  public let user: User
  private let core: HopweaveCore.Node
  private let controls: Controls
  /// What follows the device on the node's behalf.
  private let companion: Task<Void, Never>

  init(
    _ configuration: Configuration, companion: @escaping @Sendable (Controls) async -> Void
  ) async throws {
    let settings = try configuration.settings()
    let core = try await cancellable { try await startNode(settings: settings, cancel: $0) }
    let controls = Controls(core: core, power: configuration.power)
    self.user = User(try call { try core.user(id: nil) })
    self.core = core
    self.controls = controls
    self.companion = Task { await companion(controls) }
  }

  deinit {
    companion.cancel()
  }

  /// The node's id, which is also its default user's.
  public var id: UserID { user.id }

  // MARK: Messages and events

  /// Queues a private message from the default user, and returns once it is on disk.
  @discardableResult
  public func send(_ draft: Draft, to peer: UserID) async throws -> MessageID {
    try await user.send(draft, to: peer)
  }

  /// Queues a private text from the default user, and returns once it is on disk.
  @discardableResult
  public func send(_ text: String, to peer: UserID) async throws -> MessageID {
    try await user.send(text, to: peer)
  }

  /// Sends a public message from the default user.
  @discardableResult
  public func broadcast(_ draft: Draft) async throws -> MessageID {
    try await user.broadcast(draft)
  }

  /// Sends a public text from the default user.
  @discardableResult
  public func broadcast(_ text: String) async throws -> MessageID {
    try await user.broadcast(text)
  }

  /// A page of the default user's messages with `peer`, oldest first.
  public func history(with peer: UserID, _ page: Page = .last(50)) async throws -> [Message] {
    try await user.history(with: peer, page)
  }

  /// The main subscription. It carries on where the last loop left off, even in an earlier run.
  public var events: Events { Events(core: core.events(), node: self) }

  /// A further subscription: to the present state, and the events from now on or after `cursor`.
  public func subscribe(after cursor: Cursor? = nil) throws -> Events {
    Events(core: try call { try core.subscribe(after: cursor?.rawValue) }, node: self)
  }

  // MARK: Users

  /// All the users that the node hosts, the default one first.
  public func users() async throws -> [User] {
    try await call { try await core.users().map { User(try core.user(id: $0)) } }
  }

  /// The hosted user with this id, such as an event names. If there is none, its calls throw.
  public func user(_ id: UserID) throws -> User {
    User(try call { try core.user(id: id.rawValue) })
  }

  /// Hosts another user, in this run and later ones.
  public func addUser(_ identity: Identity) async throws -> User {
    User(try await call { try core.user(id: await core.addUser(identity: identity.core)) })
  }

  /// Removes a user other than the default one, with their key, messages and contacts.
  public func removeUser(_ id: UserID) async throws {
    try await call { try await core.removeUser(id: id.rawValue) }
  }

  // MARK: The mesh

  /// Sends one probe to a user, and waits up to five seconds for the answer.
  public func ping(_ id: UserID) async throws -> Pong {
    let pong = try await cancellable { try await core.ping(to: id.rawValue, cancel: $0) }
    return Pong(rtt: TimeInterval(microseconds: pong.rttUs), hops: Int(pong.hops))
  }

  /// The nodes in direct range that answer.
  public func neighbours() async throws -> [Neighbour] {
    try await call { try await core.neighbours() }.map(Neighbour.init)
  }

  /// For each nearby user, the route in use, then the best by each other module.
  public func routes() async throws -> [Route] {
    try await call { try await core.routes() }.map(Route.init)
  }

  /// How often each limit has been met since the start, by its name in the manual. Suspending keeps
  /// the counts.
  public func refusals() -> [String: UInt64] {
    Dictionary(core.refusals().map { ($0.limit, $0.count) }, uniquingKeysWith: +)
  }

  /// The links and their states.
  public func links() async throws -> [LinkStatus] {
    try await call { try await core.links() }.map(LinkStatus.init)
  }

  /// Adds a link of the app's own.
  @discardableResult
  public func addLink(_ link: any Link) async throws -> LinkID {
    let (info, bridge) = (link.info.core, LinkBridge(link))
    return LinkID(rawValue: try await call { try await core.addLink(info: info, link: bridge) })
  }

  /// Stops a link and lets go of it. Traffic moves to the others.
  public func removeLink(_ id: LinkID) async throws {
    try await call { try await core.removeLink(id: id.rawValue) }
  }

  /// Switches a link off, or on again.
  public func setLink(_ id: LinkID, enabled: Bool) async throws {
    try await call { try await core.setLinkEnabled(id: id.rawValue, enabled: enabled) }
  }

  /// Where Internet peers can dial this node, while it is listening.
  public func listenAddress() async throws -> String? {
    try await call { try await core.listenAddress() }
  }

  /// Keeps an Internet peer dialled, in this run and later ones: `host:port` or `ID@host:port`.
  public func addPeer(_ address: String) async throws {
    try await call { try await core.addPeer(address: address) }
  }

  /// Stops dialling an Internet peer, and forgets it.
  public func removePeer(_ address: String) async throws {
    try await call { try await core.removePeer(address: address) }
  }

  /// The Internet peers that ``addPeer(_:)`` has stored.
  public func peers() async throws -> [String] {
    try await call { try await core.peers() }
  }

  // MARK: Life cycle

  /// Makes the node test its connections and redial at once. On Apple's systems this is automatic.
  public func networkChanged() {
    core.networkChanged()
  }

  /// Chooses the power profile. In the background of iOS it is low whatever was chosen.
  public func setPower(_ profile: PowerProfile) async throws {
    try await controls.setPower(profile)
  }

  /// Closes the database and every socket until ``resume()``. Open streams end.
  ///
  /// Users, subscriptions, listeners and links stay valid. Most calls meanwhile throw
  /// ``HopweaveError/Kind/suspended``.
  public func suspend() async throws {
    try await controls.suspend()
  }

  /// Undoes ``suspend()``. If it throws, the node is still suspended.
  public func resume() async throws {
    try await controls.resume()
  }

  /// Whether the node is suspended.
  public var isSuspended: Bool { core.isSuspended() }

  /// Finishes the calls already made, tells the neighbours, and frees the folder and the plugins.
  public func stop() async {
    companion.cancel()
    // Only a fault in Hopweave can fail a stop, and the app could do nothing about it.
    try? await core.stop()
  }

  /// Stops the node, and erases its identity, its messages and everything else that it stored.
  public func wipe() async throws {
    companion.cancel()
    try await call { try await core.wipe() }
  }

  /// Erases what a node stored in a folder, even if the folder is damaged or its key is lost.
  public static func wipe(directory: URL) async throws {
    let path = try directory.localPath()
    try await call { try await wipeFolder(dataDir: path) }
  }

  /// Seals a folder in which no node is running under another key. Nil stands for none.
  public static func changeStorageKey(
    directory: URL, from old: (any StorageKey)?, to new: (any StorageKey)?
  ) async throws {
    let (path, old, new) = (
      try directory.localPath(), old.map(KeyBridge.init), new.map(KeyBridge.init)
    )
    try await call { try await HopweaveCore.changeStorageKey(dataDir: path, old: old, new: new) }
  }
}
