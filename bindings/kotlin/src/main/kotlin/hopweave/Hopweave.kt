package hopweave

import hopweave.internal.KeyAdapter
import hopweave.internal.acquire
import hopweave.internal.call
import hopweave.internal.ffi.startNode
import hopweave.internal.ffi.wipeFolder
import hopweave.internal.toSettings
import hopweave.link.Discovery
import hopweave.link.Radio
import java.io.File
import hopweave.internal.ffi.changeStorageKey as changeKey

/** Messaging with no server. Begin with [start]. */
public object Hopweave {
    /**
     * Opens [dataDir], making it and an identity if there is none, and joins the mesh.
     *
     * A link that cannot start is no error: it reports its state, and the others go on.
     * If this is cancelled, no node is left running.
     */
    public suspend fun start(dataDir: File, configure: Config.() -> Unit = {}): Node {
        val settings = Config().apply(configure).toSettings(dataDir)
        return acquire(release = Node::stop) { Node(startNode(settings, it)) }
    }

    /** Erases what a node stored in [dataDir], even if the folder is damaged or its key is lost. */
    public suspend fun wipe(dataDir: File): Unit = call { wipeFolder(dataDir.path) }

    /** Seals a folder in which no node is running under another key. Null stands for no key. */
    public suspend fun changeStorageKey(dataDir: File, old: StorageKey?, new: StorageKey?): Unit =
        call { changeKey(dataDir.path, old?.let(::KeyAdapter), new?.let(::KeyAdapter)) }
}

/** A node's settings. */
public class Config internal constructor() {
    /** Seals secrets and messages on disk. Without it, only the folder's permissions protect them. */
    public var storageKey: StorageKey? = null

    /** The default user of a new data folder. A folder that has another is refused. */
    public var identity: Identity? = null

    /** Whether to carry other people's messages. */
    public var relay: Boolean = true

    /**
     * Whether to search the whole mesh for a way when a message goes unanswered. That gets round
     * relays that lie, but shows every relay who is writing to whom. To hide a conversation, turn
     * it off at both ends.
     */
    public var scouts: Boolean = true

    /** The power profile to start in. */
    public var power: PowerProfile = PowerProfile.ACTIVE

    /** How many of the nearest users to keep the best routes to: 128 if null, and at most 256. */
    public var vicinity: Int? = null

    /** Whether to look for neighbours on local networks. */
    public var lan: Boolean = true

    /** Finds LAN neighbours in place of the built-in mDNS, which Android's library lacks. */
    public var discovery: Discovery? = null

    /** The Bluetooth adapter. Without one there is no Bluetooth link. */
    public var radio: Radio? = null

    /** The `ip:port` on which to accept Internet peers. */
    public var listen: String? = null

    /** Internet peers to keep dialled during this run, each `host:port` or `ID@host:port`. */
    public var peers: List<String> = emptyList()

    /** Where the node's log goes. */
    public var logger: Logger? = null

    /** The least severe level that reaches [logger]. */
    public var logLevel: LogLevel = LogLevel.INFO
}

/** Supplies the key that seals a data folder. */
public fun interface StorageKey {
    /**
     * Returns the same [SIZE] bytes each time. It is called off the main thread, and may block.
     * If the key cannot be had now, throw: never make another.
     */
    public fun load(): ByteArray

    public companion object {
        /** The bytes in a key. */
        public const val SIZE: Int = 32
    }
}

/** Takes a node's log, which holds no key or plaintext. */
public fun interface Logger {
    /** Called from a thread of the node's. [target] names the part of Hopweave that speaks. */
    public fun log(level: LogLevel, target: String, text: String)
}

/** How severe a line of the log is, from most to least. */
public enum class LogLevel { ERROR, WARN, INFO, DEBUG, TRACE }
