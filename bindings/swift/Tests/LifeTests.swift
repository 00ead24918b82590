import Foundation
import Hopweave
import XCTest

private struct FixedKey: StorageKey {
  let byte: UInt8?
  var count = 32

  func load() throws -> Data {
    guard let byte else { throw Trouble(what: "locked") }
    return Data(repeating: byte, count: count)
  }
}

private final class Lines: LogSink {
  let level = LogLevel.debug
  let all = Locked<[String]>([])

  func log(_ level: LogLevel, target: String, text: String) { all.with { $0.append(text) } }
}

final class LifeTests: NodeTestCase {
  private func count(_ what: String) throws -> Int {
    try FileManager.default.contentsOfDirectory(atPath: "/proc/self/\(what)").count
  }

  func testAHundredStartsAndStopsLeakNoThreadDescriptorOrPlugin() async throws {
    var plugins: [() -> AnyObject?] = []
    // The stopped nodes are kept, to show that it is stopping that frees everything.
    var stopped: [Node] = []
    func cycle() async throws {
      let (room, log) = (Room(), Lines())
      plugins += [{ [weak room] in room }, { [weak log] in log }]
      var configuration = configuration("alice")
      (configuration.listen, configuration.log) = ("127.0.0.1:0", log)
      let node = try await Hopweave.start(configuration)
      try await node.addLink(RoomLink(room: room, name: "alice"))
      try await eventually { !room.present.isEmpty }
      await node.stop()
      stopped.append(node)
    }
    try await cycle()
    let (threads, descriptors) = (try count("task"), try count("fd"))
    for _ in 0..<100 { try await cycle() }

    // Swift's own pool of threads comes and goes.
    try await eventually { try count("task") <= threads + 2 }
    try await eventually { try count("fd") <= descriptors }
    try await eventually { plugins.allSatisfy { $0() == nil } }
    expect(Set(stopped.map(\.id)).count, 1)
  }

  func testANodeThatIsLetGoOfFreesItsFolder() async throws {
    let id = try await Hopweave.start(configuration("alice")).id
    try await eventually { (try? await node("alice"))?.id == id }
    expect(try await failure { try await node("alice") }, .folderInUse)
  }

  func testASuspendedNodeRefusesCallsAndThenCatchesUp() async throws {
    let (alice, bob) = try await pair()
    try await bob.suspend()
    expect(bob.isSuspended, true)
    expect(try await failure { try await bob.send("no", to: alice.id) }, .suspended)
    try await alice.send("meanwhile", to: bob.id)
    try await bob.resume()
    expect(try await bob.first(MessageReceived.self).message.text, "meanwhile")
    await bob.stop()
    expect(try await failure { try await bob.send("no", to: alice.id) }, .stopped)
  }

  func testRefusalsAddUpOverSuspensions() async throws {
    let (alice, huge) = (try await node("alice"), Draft(Data(count: Draft.maxBody + 1)))
    expect(alice.refusals(), [:])
    for _ in 0..<2 {
      expect(try await failure { try await alice.send(huge, to: alice.id) }, .tooLarge)
      try await alice.suspend()
      try await alice.resume()
    }
    expect(alice.refusals(), ["message_body": 2])
  }

  func testAKeyThatIsLockedOrWrongNeverMakesANewIdentity() async throws {
    let first = try await node("alice") { $0.storageKey = FixedKey(byte: 1) }
    await first.stop()
    let refusals: [(FixedKey?, HopweaveError.Kind)] = [
      (FixedKey(byte: nil), .storageKeyUnavailable), (FixedKey(byte: 2), .wrongStorageKey),
      (FixedKey(byte: 1, count: 5), .invalidStorageKey), (nil, .missingStorageKey),
    ]
    for (key, kind) in refusals {
      expect(try await failure { try await node("alice") { $0.storageKey = key } }, kind)
    }
    let folder = configuration("alice").directory
    try await Node.changeStorageKey(
      directory: folder, from: FixedKey(byte: 1), to: FixedKey(byte: 2))
    expect(try await node("alice") { $0.storageKey = FixedKey(byte: 2) }.id, first.id)
  }

  func testWipingErasesTheIdentity() async throws {
    let first = try await node("alice")
    try await first.wipe()
    let second = try await node("alice")
    await second.stop()
    try await Node.wipe(directory: configuration("alice").directory)
    expect(Set([first.id, second.id, try await node("alice").id]).count, 3)
  }

  func testTheLogReachesTheAppAndHoldsNoPlaintext() async throws {
    let log = Lines()
    let (alice, bob) = (try await node("alice") { $0.log = log }, try await node("bob"))
    try await join(alice, bob)
    try await alice.deliver("swordfish", to: bob)
    try await eventually { !log.all.value.isEmpty }
    XCTAssertFalse(log.all.value.joined().contains("swordfish"))
  }
}
