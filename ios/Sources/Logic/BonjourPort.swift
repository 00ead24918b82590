import Foundation

/// An IPv4 or IPv6 address on one interface.
struct HostAddress: Hashable {
  /// 4 or 16 bytes, in network order.
  let bytes: [UInt8]
  let interface: UInt32

  /// The address as the node reads it. Only a link-local one has a scope.
  var text: String {
    guard bytes.count == 16 else { return bytes.map { String($0) }.joined(separator: ".") }
    let groups = stride(from: 0, to: 16, by: 2).map {
      String(UInt16(bytes[$0]) << 8 | UInt16(bytes[$0 + 1]), radix: 16)
    }
    let isLinkLocal = bytes[0] == 0xfe && bytes[1] & 0xc0 == 0x80
    return groups.joined(separator: ":") + (isLinkLocal ? "%\(interface)" : "")
  }
}

/// A service as seen on one interface.
struct Sighting: Hashable {
  let name: String
  let interface: UInt32
}

/// An error code of the DNS-SD daemon.
struct BonjourError: Error {
  let code: Int32

  // `kDNSServiceErr_PolicyDenied` and `kDNSServiceErr_NoAuth`.
  private static let policyDenied: Int32 = -65570
  private static let noAuth: Int32 = -65555

  var fault: LinkFault {
    [Self.policyDenied, Self.noAuth].contains(code)
      ? .denied("the app may not use the local network") : .failed("Bonjour failed with \(code)")
  }
}

/// Work that the daemon goes on with until this is released.
typealias BonjourOperation = AnyObject

typealias BonjourReply<Value> = (Result<Value, BonjourError>) -> Void

/// The system's DNS-SD daemon. It is called, and replies later, on the discovery's queue.
protocol BonjourPort {
  /// The addresses of the interfaces that can multicast.
  func ownAddresses() -> [HostAddress]
  func publish(host: String, at: HostAddress, reply: @escaping BonjourReply<Void>) throws
    -> BonjourOperation
  func publish(_ advert: Advert, host: String, reply: @escaping BonjourReply<Void>) throws
    -> BonjourOperation
  func browse(reply: @escaping BonjourReply<(Sighting, present: Bool)>) throws -> BonjourOperation
  func resolve(_ sighting: Sighting, reply: @escaping BonjourReply<(host: String, port: UInt16)>)
    throws
    -> BonjourOperation
  func lookUp(
    host: String, interface: UInt32, reply: @escaping BonjourReply<(HostAddress, present: Bool)>
  ) throws -> BonjourOperation
}
