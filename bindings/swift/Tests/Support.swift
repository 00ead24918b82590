import Foundation
import Hopweave
import XCTest

/// Far longer than anything takes, even on a machine that is busy.
let patience: TimeInterval = 60

final class Locked<Value>: @unchecked Sendable {
  private let lock = NSLock()
  private var stored: Value

  init(_ value: Value) { stored = value }

  var value: Value { with { $0 } }

  @discardableResult
  func with<Result>(_ change: (inout Value) throws -> Result) rethrows -> Result {
    try lock.withLock { try change(&stored) }
  }
}

struct Trouble: Error {
  var what = "trouble"
}

func eventually(line: UInt = #line, _ holds: () async throws -> Bool) async throws {
  let start = ContinuousClock.now
  while try await !holds() {
    guard .now - start < .seconds(patience) else { throw Trouble(what: "line \(line) never held") }
    try await Task.sleep(for: .milliseconds(5))
  }
}

func expect<Value: Equatable>(
  _ actual: Value, _ expected: Value, file: StaticString = #filePath, line: UInt = #line
) {
  XCTAssertEqual(actual, expected, file: file, line: line)
}

/// The kind of error that `work` throws, or nil if it throws none.
func failure<Value>(_ work: () async throws -> Value) async throws -> HopweaveError.Kind? {
  do {
    _ = try await work()
    return nil
  } catch let error as HopweaveError {
    return error.kind
  }
}

/// Whether `work` ends with a `CancellationError` when it is cancelled while it waits.
func cancels<Value: Sendable>(_ work: @escaping @Sendable () async throws -> Value) async -> Bool {
  let task = Task(operation: work)
  try? await Task.sleep(for: .milliseconds(50))
  task.cancel()
  guard case .failure(let error) = await task.result else { return false }
  return error is CancellationError
}

extension Node {
  /// The first such event, whether it is stored already or yet to come.
  func first<Kind: Event>(
    _ kind: Kind.Type, where matches: @escaping @Sendable (Kind) -> Bool = { _ in true }
  ) async throws -> Kind {
    let events = try subscribe(after: .start)
    let search = Task { await events.compactMap { $0 as? Kind }.first(where: matches) }
    let limit = Task {
      try await Task.sleep(for: .seconds(patience))
      search.cancel()
    }
    defer { limit.cancel() }
    guard let event = await search.value else { throw Trouble(what: "no \(kind) came") }
    return event
  }

  /// Sends a text, and waits for its receipt.
  func deliver(_ text: String, to peer: Node) async throws {
    let id = try await send(text, to: peer.id)
    _ = try await first(Delivered.self) { $0.id == id }
  }

  func texts(with peer: Node) async throws -> [String?] {
    try await history(with: peer.id, .last(1000)).map(\.text)
  }
}

/// A test whose nodes have LAN and Bluetooth off, and go away with it.
class NodeTestCase: XCTestCase {
  let scratch = FileManager.default.temporaryDirectory.appendingPathComponent(UUID().uuidString)
  private var nodes: [Node] = []

  func configuration(_ name: String) -> Configuration {
    var configuration = Configuration(directory: scratch.appendingPathComponent(name))
    (configuration.lan, configuration.bluetooth, configuration.storageKey) = (false, false, nil)
    return configuration
  }

  func node(_ name: String, _ change: (inout Configuration) -> Void = { _ in }) async throws -> Node
  {
    var configuration = configuration(name)
    change(&configuration)
    let node = try await Hopweave.start(configuration)
    nodes.append(node)
    return node
  }

  /// Two nodes that have met over a link plugin.
  func pair() async throws -> (Node, Node) {
    let (alice, bob) = (try await node("alice"), try await node("bob"))
    try await join(alice, bob)
    return (alice, bob)
  }

  func join(_ one: Node, _ other: Node) async throws {
    let room = Room()
    try await one.addLink(RoomLink(room: room, name: "one"))
    try await other.addLink(RoomLink(room: room, name: "other"))
    _ = try await one.first(PeerSeen.self) { $0.id == other.id }
    _ = try await other.first(PeerSeen.self) { $0.id == one.id }
  }

  func file(bytes: Int) throws -> URL {
    let url = scratch.appendingPathComponent("picture.bin")
    let words = (0..<bytes / 8).map { $0 &* 0x1e37_79b9_7f4a_7c15 }
    try words.withUnsafeBytes { Data($0) }.write(to: url)
    return url
  }

  override func tearDown() async throws {
    for node in nodes { await node.stop() }
    nodes = []
    try? FileManager.default.removeItem(at: scratch)
  }
}
