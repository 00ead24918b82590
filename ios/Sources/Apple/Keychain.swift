#if canImport(Security)
  import Foundation
  import Security

  /// A storage key that is made on first use and kept in the Keychain, which never syncs it.
  public struct KeychainKey: StorageKey {
    private let keychain: Keychain

    /// Names a key. Nodes that use the same name share it.
    public init(name: String = "default") {
      keychain = Keychain(account: name)
    }

    /// Reads the key, or makes it. It throws until the device has been unlocked once.
    public func load() throws -> Data {
      try VaultKey(vault: keychain).load()
    }

    /// Destroys the key. Whatever was sealed under it can never be read again.
    public func erase() throws {
      try keychain.delete()
    }
  }

  private struct Keychain: Vault {
    let account: String

    private var query: [CFString: Any] {
      [
        kSecClass: kSecClassGenericPassword,
        kSecAttrService: "hopweave.storage-key",
        kSecAttrAccount: account,
      ]
    }

    func read() throws -> Data? {
      var request = query
      request[kSecReturnData] = true
      var found: CFTypeRef?
      let status = SecItemCopyMatching(request as CFDictionary, &found)
      try check(status, allowing: errSecItemNotFound)
      return found as? Data
    }

    func add(_ secret: Data) throws {
      var item = query
      item[kSecValueData] = secret
      // Bluetooth relaunches the app while the screen is locked. A Mac's login keychain has no
      // such setting, and its other keychain is only for apps that are signed with an entitlement.
      #if !os(macOS)
        item[kSecAttrAccessible] = kSecAttrAccessibleAfterFirstUnlockThisDeviceOnly
      #endif
      try check(SecItemAdd(item as CFDictionary, nil), allowing: errSecDuplicateItem)
    }

    func delete() throws {
      try check(SecItemDelete(query as CFDictionary), allowing: errSecItemNotFound)
    }

    private func check(_ status: OSStatus, allowing harmless: OSStatus) throws {
      guard status == errSecSuccess || status == harmless else {
        throw HopweaveError(.storageKeyUnavailable, "the Keychain refused with status \(status)")
      }
    }
  }
#endif
