import Foundation
internal import HopweaveCore

/// A message or broadcast to be sent. A string literal is a text.
public struct Draft: Sendable, ExpressibleByStringInterpolation {
  /// The most bytes in the body of a private message.
  public static let maxBody = Int(constants().maxBody)
  /// The most bytes in the body of a broadcast.
  public static let maxBroadcastBody = Int(constants().maxBroadcastBody)

  /// What it says.
  public var body: Data
  /// How to read the body, in up to 128 bytes.
  public var contentType: String
  /// An id of up to 128 bytes to file it under, which means nothing to Hopweave.
  public var conversation: String
  /// How long a private message is retried: 7 days if nil, and at most a year.
  public var lifetime: TimeInterval?
  /// How many links a broadcast may cross: 8 if nil, at least 1 and at most 16.
  public var hops: Int?

  /// A binary message.
  public init(
    _ body: Data, contentType: String = "application/octet-stream", conversation: String = ""
  ) {
    self.body = body
    self.contentType = contentType
    self.conversation = conversation
  }

  /// A text.
  public init(_ text: String, contentType: String = "text/plain", conversation: String = "") {
    self.init(Data(text.utf8), contentType: contentType, conversation: conversation)
  }

  /// A text.
  public init(stringLiteral text: String) {
    self.init(Data(text.utf8), contentType: "text/plain")
  }

  var core: HopweaveCore.Draft {
    .init(
      body: body, contentType: contentType, conversation: conversation,
      lifetimeMs: lifetime?.milliseconds, hops: hops.map(UInt8.init(clamping:)))
  }
}

/// A private message, sent or received. Its description leaves out what it says.
public struct Message: Identifiable, Hashable, Sendable, CustomStringConvertible {
  /// Chosen by the sender.
  public let id: MessageID
  /// The local user.
  public let user: UserID
  /// The other party.
  public let peer: UserID
  /// Whichever of the two wrote it.
  public let from: UserID
  /// See ``Draft/conversation``.
  public let conversation: String
  /// See ``Draft/contentType``.
  public let contentType: String
  /// What it says.
  public let body: Data
  /// The file that it stands for, if any. The body is then empty.
  public let file: Attachment?
  /// How far it had got when it was read.
  public let status: MessageStatus
  /// When it was written, by the sender's clock, which may be years out.
  public let sentAt: Date
  /// When this node stored it.
  public let storedAt: Date
  /// Its place in this node's history. Sort by this, and never by a time.
  public let position: UInt64

  /// The body, if it is UTF-8.
  public var text: String? { String(data: body, encoding: .utf8) }
  /// Its id, sender and size.
  public var description: String { "Message(\(id), from: \(from), \(body.count) bytes)" }

  init(_ core: ChatMessage) {
    id = MessageID(rawValue: core.id)
    user = UserID(checked: core.user)
    peer = UserID(checked: core.peer)
    from = UserID(checked: core.from)
    conversation = core.conversation
    contentType = core.contentType
    body = core.body
    file = core.file.map(Attachment.init)
    status =
      switch core.status {
      case .queued: .queued
      case .delivered: .delivered
      case .failed: .failed
      case .received: .received
      }
    sentAt = Date(milliseconds: core.sentAtMs)
    storedAt = Date(milliseconds: core.storedAtMs)
    position = core.position
  }
}

/// The file that a message stands for. Its description leaves out its name.
public struct Attachment: Hashable, Sendable, CustomStringConvertible {
  /// What its sender calls it, made safe to use as a file's name.
  public let name: String
  /// Its bytes.
  public let size: UInt64
  /// How far it has got.
  public let state: FileState
  /// Why it failed, if it has.
  public let failure: FailureReason?
  /// Where it is on this device, once that is settled.
  public let url: URL?

  /// Its size and state.
  public var description: String { "Attachment(\(size) bytes, \(state))" }

  init(_ core: HopweaveCore.Attachment) {
    name = core.name
    size = core.size
    state =
      switch core.state {
      case .offered: .offered
      case .accepted: .accepted
      case .complete: .complete
      case .failed: .failed
      }
    failure = core.failure.map(FailureReason.init)
    url = core.path.map { URL(fileURLWithPath: $0, isDirectory: false) }
  }
}

/// A signed public message. Its description leaves out what it says.
public struct Broadcast: Identifiable, Hashable, Sendable, CustomStringConvertible {
  /// The same on every node.
  public let id: MessageID
  /// Who signed it.
  public let from: UserID
  /// What they call themselves. Anyone may choose any name, so it proves nothing.
  public let name: String?
  /// See ``Draft/conversation``.
  public let conversation: String
  /// See ``Draft/contentType``.
  public let contentType: String
  /// What it says.
  public let body: Data
  /// When it was written, by the author's clock, which may be years out.
  public let sentAt: Date
  /// When this node stored it.
  public let storedAt: Date
  /// Its place among this node's broadcasts.
  public let position: UInt64

  /// The body, if it is UTF-8.
  public var text: String? { String(data: body, encoding: .utf8) }
  /// Its id, author and size.
  public var description: String { "Broadcast(\(id), from: \(from), \(body.count) bytes)" }

  init(_ core: PublicMessage) {
    id = MessageID(rawValue: core.id)
    from = UserID(checked: core.from)
    name = core.name
    conversation = core.conversation
    contentType = core.contentType
    body = core.body
    sentAt = Date(milliseconds: core.sentAtMs)
    storedAt = Date(milliseconds: core.storedAtMs)
    position = core.position
  }
}

/// Which part of a history to read.
public struct Page: Sendable {
  let core: HopweaveCore.Page

  /// The newest `limit` entries. To go back, pass the `position` of a page's first as `before`.
  public static func last(_ limit: Int, before: UInt64? = nil, conversation: String? = nil) -> Page
  {
    Page(core: .init(limit: UInt32(clamping: limit), before: before, conversation: conversation))
  }
}
