import Foundation
import Hopweave
import XCTest

final class MessageTests: NodeTestCase {
  func testAMessageArrivesWithAllItsFieldsAndIsConfirmed() async throws {
    let (alice, bob) = try await pair()
    let draft = Draft(Data([0, 255]), contentType: "image/png", conversation: "trip")
    let id = try await alice.send(draft, to: bob.id)

    let message = try await bob.first(MessageReceived.self).message
    expect(message.id, id)
    expect([message.user, message.peer, message.from], [bob.id, alice.id, alice.id])
    expect([message.contentType, message.conversation, message.text], ["image/png", "trip", nil])
    expect(message.body, Data([0, 255]))
    expect(message.status, .received)
    XCTAssertLessThan(abs(message.sentAt.timeIntervalSinceNow), 3600)
    let receipt = try await alice.first(Delivered.self)
    expect([receipt.user, receipt.to], [alice.id, bob.id])
    expect(try await alice.user.conversations().map(\.status), [.delivered])
  }

  func testAMessageCrossesARelayThatListensOnLoopback() async throws {
    let relay = try await node("relay") { $0.listen = "127.0.0.1:0" }
    try await eventually { try await relay.listenAddress() != nil }
    let address = try await relay.listenAddress() ?? ""
    let (alice, bob) = (try await node("alice") { $0.peers = [address] }, try await node("bob"))
    try await bob.addPeer(address)
    try await alice.deliver("grüß dich 👋", to: bob)

    expect(try await bob.texts(with: alice), ["grüß dich 👋"])
    let received = try await bob.first(MessageReceived.self)
    XCTAssertFalse("\(received)".contains("dich"))
    try await eventually { (try? await alice.ping(bob.id))?.hops == 2 }
    try await eventually {
      try await alice.routes().contains { $0.to == bob.id && $0.via == relay.id }
    }
    expect(try await alice.neighbours().map(\.link), [.internet])
    expect(try await bob.peers(), [address])
    try await bob.removePeer(address)
    expect(try await bob.peers(), [])
  }

  func testHistoryComesInPagesAndCanBeDeleted() async throws {
    let (alice, bob) = (try await node("alice"), try Identity().id)
    for text in ["a", "b", "c"] { try await alice.send(text, to: bob) }
    let last = try await alice.user.history(with: bob, .last(2))
    let earlier = try await alice.user.history(with: bob, .last(2, before: last[0].position))
    expect((earlier + last).map(\.text), ["a", "b", "c"])
    try await alice.user.deleteHistory(with: bob)
    expect(try await alice.user.history(with: bob), [])
  }

  func testABroadcastCarriesItsAuthorsName() async throws {
    let (alice, bob) = try await pair()
    try await alice.user.setName("Alice")
    try await alice.broadcast("water at the school")
    let heard = try await bob.first(BroadcastReceived.self).broadcast
    expect([heard.name, heard.text], ["Alice", "water at the school"])
    expect(try await bob.user.broadcasts(), [heard])
    XCTAssertFalse("\(heard)".contains("water"))
  }

  func testAMessageThatExpiresFails() async throws {
    let alice = try await node("alice")
    var draft = Draft("soon")
    draft.lifetime = 0.05
    let id = try await alice.send(draft, to: Identity().id)
    expect(try await alice.first(Failed.self) { $0.id == id }.reason, .expired)
  }

  func testAFileIsAcceptedOrDeclined() async throws {
    let (alice, bob) = try await pair()
    let source = try file(bytes: 80_000)
    let unwanted = try await alice.user.sendFile(source, to: bob.id)
    let wanted = try await alice.user.sendFile(source, to: bob.id, name: "map.bin")
    let offer = try await bob.first(FileOffered.self) { $0.message.id == wanted }.message.file
    expect(offer?.name, "map.bin")
    expect(offer?.size, 80_000)
    XCTAssertFalse(String(describing: offer).contains("map"))
    expect(try await bob.user.transfers().map(\.file?.state), [.offered, .offered])

    let target = scratch.appendingPathComponent("in/my map.bin")
    try await bob.user.declineFile(unwanted, from: alice.id)
    try await bob.user.acceptFile(wanted, from: alice.id, as: target)
    expect(try await bob.first(FileReceived.self).message.file?.url?.path, target.path)
    expect(try Data(contentsOf: target), try Data(contentsOf: source))
    expect(try await alice.first(Failed.self).reason, .declined)
    expect(try await failure { try await bob.user.cancelFile(wanted, with: alice.id) }, .fileEnded)
  }

  func testInvitesContactsAndBlocking() async throws {
    let (alice, bob) = (try await node("alice").user, try await node("bob").user)
    try await alice.setName("Alice")
    let invite = try Invite(await alice.invite(addresses: ["192.0.2.1:4747"]).uri)
    expect(invite.addresses, ["192.0.2.1:4747"])
    try await bob.addContact(invite)
    expect(try await bob.contacts().map(\.id), [alice.id])
    expect(try await bob.name(of: alice.id), "Alice")

    try await bob.block(alice.id)
    expect(try await bob.blocked(), [alice.id])
    do {
      try await bob.send("no", to: alice.id)
      XCTFail("a message went to someone who is blocked")
    } catch HopweaveError.Kind.blocked {}
    try await bob.unblock(alice.id)
    try await bob.removeContact(alice.id)
    expect(try await bob.blocked() + bob.contacts().map(\.id), [])
  }

  func testAnExportedIdentityIsHostedElsewhere() async throws {
    let (old, new) = (try await node("old"), try await node("new"))
    let export = try await old.user.export(passphrase: "horse")
    expect(
      try await failure { try await Identity(importing: export, passphrase: "x") }, .wrongPassphrase
    )
    let user = try await new.addUser(Identity(importing: export, passphrase: "horse"))
    expect(try await new.users().map(\.id), [new.id, old.id])
    try await new.removeUser(user.id)
    expect(try await failure { try await new.user(old.id).contacts() }, .unknownUser)
  }

  func testBadInputGetsATypedErrorAndNeverTraps() async throws {
    let (alice, bob) = (try await node("alice"), try Identity().id)
    expect(try await failure { try UserID("bob") }, .invalidID)
    expect(try await failure { try Invite("bob") }, .invalidInvite)
    expect(try await failure { try await alice.addPeer("no port") }, .invalidAddress)
    let huge = Draft(Data(count: Draft.maxBody + 1))
    expect(try await failure { try await alice.send(huge, to: bob) }, .tooLarge)
    let remote = try XCTUnwrap(URL(string: "https://example.invalid\(try file(bytes: 8).path)"))
    expect(try await failure { try await alice.user.sendFile(remote, to: bob) }, .invalidPath)
    let nonsense = MessageID(rawValue: "?")
    expect(
      try await failure { try await alice.user.declineFile(nonsense, from: bob) }, .invalidMessageID
    )
    expect(try await alice.user.history(with: bob, .last(-1)), [])

    for lifetime in [-1, .nan, .infinity, 1e300] as [TimeInterval] {
      var draft = Draft("odd")
      (draft.lifetime, draft.hops) = (lifetime, -1)
      expect(try await failure { try await alice.send(draft, to: bob) }, nil)
    }
  }

  func testAnIDHasOneSpellingAndIsCheckedWhenDecoded() throws {
    let id = try Identity().id
    expect(try UserID(id.rawValue.uppercased()), id)
    expect(try JSONEncoder().encode([id]), Data("[\"\(id)\"]".utf8))
    XCTAssertThrowsError(try JSONDecoder().decode([UserID].self, from: Data("[\"bob\"]".utf8)))
  }
}
