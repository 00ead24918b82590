// swift-tools-version: 6.0
// The manifest of the package that `bindings/swift/run` assembles, with the generated code and the
// native library beside the sources.

import Foundation
import PackageDescription

let native = Context.packageDirectory + "/Native"
let isForApple = FileManager.default.fileExists(atPath: native + "/HopweaveNative.xcframework")

let package = Package(
  name: "Hopweave",
  platforms: [.iOS(.v15), .macOS(.v12)],
  products: [.library(name: "Hopweave", targets: ["Hopweave"])],
  targets: [
    .target(
      name: "Hopweave", dependencies: ["HopweaveCore"], resources: [.copy("PrivacyInfo.xcprivacy")]),
    .systemLibrary(name: "hopweaveFFI"),
  ]
)

// The generated module's name must differ from the C module's by more than case, for macOS's disks.
if isForApple {
  package.targets += [
    .binaryTarget(name: "HopweaveNative", path: "Native/HopweaveNative.xcframework"),
    .target(name: "HopweaveCore", dependencies: ["hopweaveFFI", "HopweaveNative"]),
  ]
} else {
  let search = LinkerSetting.unsafeFlags(["-L", native, "-Xlinker", "-rpath", "-Xlinker", native])
  package.targets.append(
    .target(
      name: "HopweaveCore", dependencies: ["hopweaveFFI"],
      linkerSettings: [.linkedLibrary("hopweave_ffi"), search]))
}

// Only the copy that is assembled for the tests has them.
if FileManager.default.fileExists(atPath: Context.packageDirectory + "/Tests/HopweaveTests") {
  package.targets += [
    .testTarget(name: "HopweaveTests", dependencies: ["Hopweave"]),
    .executableTarget(name: "Interop", dependencies: ["Hopweave"]),
  ]
}
