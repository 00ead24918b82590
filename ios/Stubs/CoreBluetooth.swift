// A delegate's optional methods are required here, so that a misspelt one does not pass unseen.
import Foundation

public let CBAdvertisementDataLocalNameKey = ""
public let CBAdvertisementDataServiceDataKey = ""
public let CBAdvertisementDataServiceUUIDsKey = ""
public let CBCentralManagerOptionRestoreIdentifierKey = ""
public let CBCentralManagerOptionShowPowerAlertKey = ""
public let CBCentralManagerRestoredStatePeripheralsKey = ""
public let CBCentralManagerScanOptionAllowDuplicatesKey = ""
public let CBPeripheralManagerOptionRestoreIdentifierKey = ""
public let CBPeripheralManagerOptionShowPowerAlertKey = ""

public enum CBManagerState {
  case unknown, resetting, unsupported, unauthorized, poweredOff, poweredOn
}
public enum CBCharacteristicWriteType { case withResponse, withoutResponse }
public enum CBCharacteristicProperties { case writeWithoutResponse, notify }
public enum CBAttributePermissions { case readable, writeable }
public enum CBATTError { public enum Code { case success } }

public class CBUUID: NSObject { public init(string: String) {} }
public class CBAttribute: NSObject { public var uuid: CBUUID { fatalError() } }
public class CBService: CBAttribute { public var characteristics: [CBCharacteristic]? { nil } }
public class CBMutableService: CBService {
  public override var characteristics: [CBCharacteristic]? {
    get { nil }
    set {}
  }
  public init(type: CBUUID, primary: Bool) {}
}
public class CBCharacteristic: CBAttribute {
  public let value: Data? = nil
  public let isNotifying = false
}
public class CBMutableCharacteristic: CBCharacteristic {
  public init(
    type: CBUUID, properties: CBCharacteristicProperties, value: Data?,
    permissions: CBAttributePermissions
  ) {}
}
public class CBATTRequest: NSObject {
  public var central: CBCentral { fatalError() }
  public var characteristic: CBCharacteristic { fatalError() }
  public var value: Data?
}

public class CBPeer: NSObject { public let identifier = UUID() }
public class CBCentral: CBPeer { public let maximumUpdateValueLength = 0 }
public class CBPeripheral: CBPeer {
  public weak var delegate: (any CBPeripheralDelegate)?
  public let services: [CBService]? = nil
  public let canSendWriteWithoutResponse = false
  public func discoverServices(_: [CBUUID]?) {}
  public func discoverCharacteristics(_: [CBUUID]?, for: CBService) {}
  public func setNotifyValue(_: Bool, for: CBCharacteristic) {}
  public func maximumWriteValueLength(for: CBCharacteristicWriteType) -> Int { 0 }
  public func writeValue(_: Data, for: CBCharacteristic, type: CBCharacteristicWriteType) {}
}

public class CBManager: NSObject { public let state = CBManagerState.unknown }
public class CBCentralManager: CBManager {
  public weak var delegate: (any CBCentralManagerDelegate)?
  public init(
    delegate: (any CBCentralManagerDelegate)?, queue: DispatchQueue?, options: [String: Any]?
  ) {}
  public func scanForPeripherals(withServices: [CBUUID]?, options: [String: Any]?) {}
  public func stopScan() {}
  public func retrievePeripherals(withIdentifiers: [UUID]) -> [CBPeripheral] { [] }
  public func connect(_: CBPeripheral, options: [String: Any]?) {}
  public func cancelPeripheralConnection(_: CBPeripheral) {}
}
public class CBPeripheralManager: CBManager {
  public weak var delegate: (any CBPeripheralManagerDelegate)?
  public init(
    delegate: (any CBPeripheralManagerDelegate)?, queue: DispatchQueue?, options: [String: Any]?
  ) {}
  public func add(_: CBMutableService) {}
  public func removeAllServices() {}
  public func startAdvertising(_: [String: Any]?) {}
  public func stopAdvertising() {}
  public func updateValue(_: Data, for: CBMutableCharacteristic, onSubscribedCentrals: [CBCentral]?)
    -> Bool
  { false }
  public func respond(to: CBATTRequest, withResult: CBATTError.Code) {}
}

public protocol CBCentralManagerDelegate: NSObjectProtocol {
  func centralManagerDidUpdateState(_: CBCentralManager)
  func centralManager(_: CBCentralManager, willRestoreState: [String: Any])
  func centralManager(
    _: CBCentralManager, didDiscover: CBPeripheral, advertisementData: [String: Any], rssi: NSNumber
  )
  func centralManager(_: CBCentralManager, didConnect: CBPeripheral)
  func centralManager(_: CBCentralManager, didFailToConnect: CBPeripheral, error: (any Error)?)
  func centralManager(
    _: CBCentralManager, didDisconnectPeripheral: CBPeripheral, error: (any Error)?)
}
public protocol CBPeripheralDelegate: NSObjectProtocol {
  func peripheral(_: CBPeripheral, didDiscoverServices: (any Error)?)
  func peripheral(_: CBPeripheral, didDiscoverCharacteristicsFor: CBService, error: (any Error)?)
  func peripheral(
    _: CBPeripheral, didUpdateNotificationStateFor: CBCharacteristic, error: (any Error)?)
  func peripheral(_: CBPeripheral, didUpdateValueFor: CBCharacteristic, error: (any Error)?)
  func peripheral(_: CBPeripheral, didModifyServices: [CBService])
  func peripheralIsReady(toSendWriteWithoutResponse: CBPeripheral)
}
public protocol CBPeripheralManagerDelegate: NSObjectProtocol {
  func peripheralManagerDidUpdateState(_: CBPeripheralManager)
  func peripheralManager(_: CBPeripheralManager, willRestoreState: [String: Any])
  func peripheralManager(_: CBPeripheralManager, didAdd: CBService, error: (any Error)?)
  func peripheralManagerDidStartAdvertising(_: CBPeripheralManager, error: (any Error)?)
  func peripheralManager(
    _: CBPeripheralManager, central: CBCentral, didSubscribeTo: CBCharacteristic)
  func peripheralManager(
    _: CBPeripheralManager, central: CBCentral, didUnsubscribeFrom: CBCharacteristic)
  func peripheralManager(_: CBPeripheralManager, didReceiveWrite: [CBATTRequest])
  func peripheralManagerIsReady(toUpdateSubscribers: CBPeripheralManager)
}
