// Enough to check the sample's use of Hopweave. It says little about its use of SwiftUI.
// Combine is not passed on: in a new Xcode project, a file that uses it must import it.
import Combine
@_exported import Foundation

@MainActor @propertyWrapper public struct ObservedObject<Value: ObservableObject> {
  public var wrappedValue: Value
  public init(wrappedValue: Value) { self.wrappedValue = wrappedValue }
}
public struct Binding<Value> {}
@propertyWrapper public struct State<Value> {
  public var wrappedValue: Value {
    get { fatalError() }
    nonmutating set {}
  }
  public var projectedValue: Binding<Value> { Binding() }
  public init(wrappedValue: Value) {}
}

@MainActor public protocol Scene {}
@MainActor public protocol App {
  associatedtype Body: Scene
  var body: Body { get }
  init()
}
extension App { public static func main() {} }
public struct WindowGroup: Scene {
  public init(@ViewBuilder makeContent: @escaping () -> some View) {}
}

@MainActor public protocol View {
  associatedtype Body: View
  @ViewBuilder var body: Body { get }
}
public protocol Primitive: View {}
extension Primitive { public var body: Leaf { Leaf() } }
public struct Leaf: Primitive {}
@MainActor @resultBuilder public enum ViewBuilder {
  public static func buildBlock(_: any View...) -> Leaf { Leaf() }
  public static func buildOptional(_: Leaf?) -> Leaf { Leaf() }
}

public enum Font { case caption }
extension View {
  public func font(_: Font?) -> some View { self }
  public func navigationTitle(_: String) -> some View { self }
  public func onSubmit(_: @escaping () -> Void) -> some View { self }
  public func padding() -> some View { self }
  public func task(@_inheritActorContext _: @escaping @Sendable () async -> Void) -> some View {
    self
  }
}
public struct Text: Primitive { public init(_: String) {} }
public struct TextField: Primitive { public init(_: String, text: Binding<String>) {} }
public struct List: Primitive { public init(@ViewBuilder content: () -> some View) {} }
public struct VStack: Primitive { public init(@ViewBuilder content: () -> some View) {} }
public struct NavigationView: Primitive { public init(@ViewBuilder content: () -> some View) {} }
public struct Section: Primitive {
  public init(_: String, @ViewBuilder content: () -> some View) {}
}
public struct NavigationLink: Primitive {
  public init(_: String, @ViewBuilder destination: () -> some View) {}
}
public struct ForEach: Primitive {
  public init<Item>(
    _: [Item], id: KeyPath<Item, some Hashable>, @ViewBuilder content: @escaping (Item) -> some View
  ) {}
}
