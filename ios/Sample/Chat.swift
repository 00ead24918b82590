import Combine
import Foundation
import Hopweave

/// What the screens show, kept up to date from the node's events.
@MainActor
final class Chat: ObservableObject {
  @Published private(set) var people: [UserID] = []
  @Published private(set) var nearby: Set<UserID> = []
  @Published private(set) var links: [LinkStatus] = []
  @Published private(set) var histories: [UserID: [Message]] = [:]
  @Published private(set) var problem: String?
  private var node: Node?
  private var running: Task<Void, Never>?

  /// Starts the node, or tries again if that failed, as it does before the first unlock.
  func start() {
    guard running == nil else { return }
    running = Task {
      await attempt { try await run() }
      running = nil
    }
  }

  /// Returns whether the text is safely queued.
  func send(_ text: String, to peer: UserID) async -> Bool {
    guard let node, await attempt({ try await node.send(text, to: peer) }) else { return false }
    await load(peer)
    return true
  }

  func load(_ peer: UserID) async {
    if !people.contains(peer) { people.append(peer) }
    await attempt { histories[peer] = try await node?.user.history(with: peer) }
  }

  private func run() async throws {
    let node = try await Hopweave.start()
    (self.node, problem) = (node, nil)
    for last in try await node.user.conversations() { await load(last.peer) }
    for await event in node.events {
      switch event {
      case let event as MessageReceived: await load(event.message.peer)
      case let event as Delivered: await load(event.to)
      case let event as Failed: await load(event.to)
      case let peer as PeerSeen:
        nearby.insert(peer.id)
        await load(peer.id)
      case let peer as PeerLost: nearby.remove(peer.id)
      case is LinkChanged: await attempt { links = try await node.links() }
      case let event as StorageFailed: problem = event.error.description
      case is StorageRecovered: problem = nil
      default: break
      }
    }
  }

  @discardableResult
  private func attempt(_ work: @MainActor () async throws -> Void) async -> Bool {
    do {
      try await work()
      return true
    } catch {
      problem = error.localizedDescription
      return false
    }
  }
}
