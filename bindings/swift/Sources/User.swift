import Foundation
internal import HopweaveCore

/// One of a node's users.
///
/// Calls that only touch the disk run to their end even in a cancelled task, so their result always
/// tells what happened.
public struct User: Identifiable, Sendable {
  /// The id that others write to.
  public let id: UserID
  private let core: HopweaveCore.User

  init(_ core: HopweaveCore.User) {
    id = UserID(checked: core.id())
    self.core = core
  }

  // MARK: Messages

  /// Queues a private message, and returns once it is on disk.
  ///
  /// It is retried, across restarts, until ``Delivered`` or ``Failed``.
  @discardableResult
  public func send(_ draft: Draft, to peer: UserID) async throws -> MessageID {
    MessageID(
      rawValue: try await call { try await core.send(to: peer.rawValue, draft: draft.core) })
  }

  /// Queues a private text, and returns once it is on disk.
  @discardableResult
  public func send(_ text: String, to peer: UserID) async throws -> MessageID {
    try await send(Draft(text), to: peer)
  }

  /// Signs a public message and floods it, once, to everyone within its ``Draft/hops``.
  @discardableResult
  public func broadcast(_ draft: Draft) async throws -> MessageID {
    MessageID(rawValue: try await call { try await core.broadcast(draft: draft.core) })
  }

  /// Broadcasts a text.
  @discardableResult
  public func broadcast(_ text: String) async throws -> MessageID {
    try await broadcast(Draft(text))
  }

  /// A page of the messages to and from `peer`, oldest first.
  public func history(with peer: UserID, _ page: Page = .last(50)) async throws -> [Message] {
    try await call { try await core.history(peer: peer.rawValue, page: page.core) }.map(
      Message.init)
  }

  /// The last message of each conversation with each peer, oldest first.
  public func conversations(_ page: Page = .last(50)) async throws -> [Message] {
    try await call { try await core.conversations(page: page.core) }.map(Message.init)
  }

  /// A page of the broadcasts that the node has heard or made, oldest first.
  public func broadcasts(_ page: Page = .last(50)) async throws -> [Broadcast] {
    try await call { try await core.broadcasts(page: page.core) }.map(Broadcast.init)
  }

  /// Deletes all messages to and from `peer`, and stops sending those that still wait.
  public func deleteHistory(with peer: UserID) async throws {
    try await call { try await core.deleteHistory(peer: peer.rawValue) }
  }

  // MARK: People

  /// The display name of this user, or of someone who has told theirs. It proves nothing.
  public func name(of id: UserID) async throws -> String? {
    try await call { try await core.nameOf(id: id.rawValue) }
  }

  /// Sets the display name, which is public and has at most 96 bytes. An empty one removes it.
  public func setName(_ name: String) async throws {
    try await call { try await core.setName(name: name) }
  }

  /// Makes an invite, which any number of people may use. Each address is a `host:port`.
  public func invite(addresses: [String] = []) async throws -> Invite {
    Invite(core: try await call { try await core.invite(addresses: addresses) })
  }

  /// Remembers someone. Quotas for strangers no longer apply to them.
  public func addContact(_ id: UserID) async throws {
    try await call { try await core.addContact(who: id.rawValue) }
  }

  /// Remembers the author of an invite, with their name and key.
  public func addContact(_ invite: Invite) async throws {
    try await call { try await core.addContact(who: invite.description) }
  }

  /// Takes someone off the contacts. Their messages stay.
  public func removeContact(_ id: UserID) async throws {
    try await call { try await core.removeContact(id: id.rawValue) }
  }

  /// The contacts.
  public func contacts() async throws -> [Contact] {
    try await call { try await core.contacts() }.map {
      Contact(id: UserID(checked: $0.id), name: $0.name)
    }
  }

  /// Takes in nothing more from `id`, without telling them, and fails what is on its way to them.
  public func block(_ id: UserID) async throws {
    try await call { try await core.block(id: id.rawValue) }
  }

  /// Undoes ``block(_:)``.
  public func unblock(_ id: UserID) async throws {
    try await call { try await core.unblock(id: id.rawValue) }
  }

  /// The ids that this user blocks.
  public func blocked() async throws -> [UserID] {
    try await call { try await core.blocked() }.map(UserID.init(checked:))
  }

  /// The secret key and name, sealed. Whoever has this and the passphrase can be this user.
  public func export(passphrase: String) async throws -> Data {
    try await call { try await core.exportIdentity(passphrase: passphrase) }
  }

  // MARK: Files

  /// Offers a file, and returns once the offer is on disk.
  ///
  /// The file is not copied. It must stay, unchanged, until ``Delivered`` or ``Failed``.
  @discardableResult
  public func sendFile(
    _ file: URL, to peer: UserID, name: String? = nil, contentType: String? = nil,
    conversation: String? = nil, lifetime: TimeInterval? = nil
  ) async throws -> MessageID {
    let draft = FileDraft(
      path: try file.localPath(), name: name, contentType: contentType, conversation: conversation,
      lifetimeMs: lifetime?.milliseconds)
    return MessageID(
      rawValue: try await call { try await core.sendFile(to: peer.rawValue, file: draft) })
  }

  /// Accepts an offered file into a folder. ``FileReceived`` tells where it ends up.
  public func acceptFile(_ id: MessageID, from peer: UserID, into folder: URL) async throws {
    let path = try folder.localPath()
    try await call { try await core.acceptFile(from: peer.rawValue, id: id.rawValue, folder: path) }
  }

  /// Accepts an offered file under a name of the app's own, which gets a number if it is taken.
  public func acceptFile(_ id: MessageID, from peer: UserID, as file: URL) async throws {
    let path = try file.localPath()
    try await call { try await core.acceptFileAs(from: peer.rawValue, id: id.rawValue, path: path) }
  }

  /// Turns an offer down, and tells its sender.
  public func declineFile(_ id: MessageID, from peer: UserID) async throws {
    try await call { try await core.declineFile(from: peer.rawValue, id: id.rawValue) }
  }

  /// Stops a file to or from `peer`, and tells them.
  public func cancelFile(_ id: MessageID, with peer: UserID) async throws {
    try await call { try await core.cancelFile(peer: peer.rawValue, id: id.rawValue) }
  }

  /// The files that are neither complete nor failed, oldest first.
  public func transfers() async throws -> [Message] {
    try await call { try await core.transfers() }.map(Message.init)
  }

  // MARK: Streams

  /// Opens a stream to a port of `peer`, and returns once the app there has accepted it.
  ///
  /// Unlike a message, it needs a path now. `routes` says how many it needs to open and how many it
  /// keeps, up to 4, and `hops` how many links each may have.
  public func connect(
    to peer: UserID, port: UInt16, routes: ClosedRange<UInt8> = 1...2,
    hops: ClosedRange<UInt16> = 1...UInt16.max
  ) async throws -> ByteStream {
    let options = DialOptions(
      minRoutes: routes.lowerBound, maxRoutes: routes.upperBound, minHops: hops.lowerBound,
      maxHops: hops.upperBound)
    return ByteStream(
      try await cancellable {
        try await core.connect(to: peer.rawValue, port: port, options: options, cancel: $0)
      })
  }

  /// Takes calls to a port from 1 to 65535.
  public func listen(on port: UInt16) async throws -> Listener {
    Listener(core: try await call { try await core.listen(port: port) })
  }
}
