import Foundation
import XCTest

@testable import Hopweave

private struct MemoryVault: Vault {
  var secret = Locked<Data?>(nil)
  var isLocked = false
  /// What another process stores just before this one does.
  var rival: Data?

  func read() throws -> Data? {
    if isLocked { throw Trouble(what: "locked") }
    return secret.value
  }

  func add(_ new: Data) { secret.with { $0 = $0 ?? rival ?? new } }
}

private struct ForgetfulVault: Vault {
  func read() -> Data? { nil }
  func add(_ new: Data) {}
}

final class SetUpTests: NodeTestCase {
  func testTheKeyIsMadeOnceAndAtRandom() throws {
    let key = VaultKey(vault: MemoryVault())
    expect(try key.load().count, 32)
    expect(try key.load(), try key.load())
    XCTAssertNotEqual(try key.load(), try VaultKey(vault: MemoryVault()).load())
  }

  func testALockedKeychainIsAnErrorAndGetsNoNewKey() {
    let vault = MemoryVault(isLocked: true)
    XCTAssertThrowsError(try VaultKey(vault: vault).load())
    XCTAssertNil(vault.secret.value)
  }

  func testTheKeyThatWasStoredFirstWins() throws {
    expect(try VaultKey(vault: MemoryVault(rival: Data(count: 32))).load(), Data(count: 32))
  }

  func testNothingIsSealedUnderAKeyThatWasNotKept() async throws {
    let key = VaultKey(vault: ForgetfulVault())
    expect(
      try await failure { try await node("alice") { $0.storageKey = key } }, .storageKeyUnavailable)
  }

  func testScoutsAreOnUnlessTheAppTurnsThemOff() throws {
    var configuration = configuration("alice")
    expect(try configuration.settings().scouts, true)
    configuration.scouts = false
    expect(try configuration.settings().scouts, false)
  }

  func testThePackageBundlesItsPrivacyManifest() throws {
    let file = try XCTUnwrap(
      Bundle.module.url(forResource: "PrivacyInfo", withExtension: "xcprivacy"))
    let plist = try PropertyListSerialization.propertyList(
      from: Data(contentsOf: file), format: nil)
    let used = (plist as? [String: Any])?["NSPrivacyAccessedAPITypes"] as? [[String: Any]]
    expect(
      used?.map { $0["NSPrivacyAccessedAPITypeReasons"] as? [String] },
      [["C617.1", "3B52.1"], ["E174.1"]])
  }

  private func sampleInfo() throws -> [String: Any] {
    let file = URL(fileURLWithPath: #filePath + "/../../../../Sample.plist").standardized
    let info = try PropertyListSerialization.propertyList(from: Data(contentsOf: file), format: nil)
    return try XCTUnwrap(info as? [String: Any])
  }

  func testTheSampleDeclaresEverything() throws {
    let manifest = AppManifest(try sampleInfo())
    expect([manifest.bluetoothFault, manifest.bonjourFault], [nil, nil])
    expect(manifest.restoreID("a", role: "central"), "hopweave.a.central")
    expect(manifest.restoreID("a", role: "peripheral"), "hopweave.a.peripheral")
    expect(manifest.hasBackgroundBluetooth, true)
  }

  func testEachMissingKeyIsNamedOrTurnsRestorationOff() throws {
    let info = try sampleInfo()
    for key in info.keys {
      let manifest = AppManifest(info.filter { $0.key != key })
      if key == "UIBackgroundModes" {
        expect(manifest.restoreID("a", role: "central"), nil)
        expect(manifest.hasBackgroundBluetooth, false)
      } else {
        expect((manifest.bluetoothFault ?? manifest.bonjourFault)?.reason.contains(key), true)
      }
    }
  }

  func testAnUndeclaredRadioShowsAsADeniedLink() async throws {
    let fault = try XCTUnwrap(AppManifest([:]).bluetoothFault)
    let alice = try await node("alice") {
      ($0.bluetooth, $0.radio) = (true, Undeclared(fault: fault))
    }
    let status = try await alice.first(LinkChanged.self) { $0.status.state == .denied }.status
    expect(status.id, .bluetooth)
    expect(status.reason, fault.reason)
  }
}
