package hopweave.internal

import hopweave.Config
import hopweave.Draft
import hopweave.Page
import hopweave.PowerProfile
import hopweave.internal.ffi.DialOptions
import hopweave.internal.ffi.LinkInfo
import hopweave.internal.ffi.Power
import hopweave.internal.ffi.Settings
import hopweave.link.Link
import java.io.File
import kotlin.time.Duration
import hopweave.internal.ffi.Draft as FfiDraft
import hopweave.internal.ffi.LogLevel as FfiLogLevel
import hopweave.internal.ffi.Page as FfiPage

// From the public types to the generated ones. No number may wrap round on the way.

internal fun Config.toSettings(dataDir: File) = Settings(
    dataDir = dataDir.path,
    keySource = storageKey?.let(::KeyAdapter),
    identity = identity?.handle,
    relay = relay,
    scouts = scouts,
    power = power.toFfi(),
    vicinity = vicinity?.unsigned(),
    lan = lan,
    discovery = discovery?.let(::DiscoveryAdapter),
    radio = radio?.let(::RadioAdapter),
    listen = listen,
    peers = peers,
    logger = logger?.let(::LoggerAdapter),
    logLevel = FfiLogLevel.valueOf(logLevel.name),
)

internal fun Draft.toFfi() = FfiDraft(body, contentType, conversation, lifetime?.toMillis(), hops?.byte())

internal fun Page.toFfi() = FfiPage(limit.unsigned(), before?.toULong(), conversation)

internal fun Link.toFfi() = LinkInfo(module, isSlow, rate?.unsigned())

internal fun PowerProfile.toFfi() = Power.valueOf(name.uppercase())

internal fun dialOptions(routes: IntRange, hops: IntRange) =
    DialOptions(routes.first.byte(), routes.last.byte(), hops.first.short(), hops.last.short())

internal fun Duration.toMillis() = inWholeMilliseconds.coerceAtLeast(0).toULong()

internal fun Int.toPort(): UShort {
    require(this in 0..0xffff) { "$this is not a port" }
    return toUShort()
}

internal fun Int.unsigned() = coerceAtLeast(0).toUInt()

internal fun Int.short() = coerceIn(0, 0xffff).toUShort()

private fun Int.byte() = coerceIn(0, 0xff).toUByte()
