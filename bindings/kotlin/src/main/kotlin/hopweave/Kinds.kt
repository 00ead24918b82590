package hopweave

/**
 * One of a set of named values that later releases may add to.
 *
 * It is no enum, so that a `when` over it has an `else` and goes on compiling and running.
 */
public abstract class Kind internal constructor(
    /** A name in snake case that no release will change. */
    public val name: String,
) {
    final override fun equals(other: Any?): Boolean =
        other is Kind && other.javaClass == javaClass && other.name == name

    final override fun hashCode(): Int = name.hashCode()

    final override fun toString(): String = name
}

/** How much energy a node may spend. */
public class PowerProfile internal constructor(name: String) : Kind(name) {
    public companion object {
        /** Quick to find neighbours and to notice that they have gone. */
        @JvmField public val ACTIVE: PowerProfile = PowerProfile("active")

        /** Slower and sparing, for the background. */
        @JvmField public val LOW: PowerProfile = PowerProfile("low")
    }
}

/** How far a [Message] has got. */
public class MessageStatus internal constructor(name: String) : Kind(name) {
    public companion object {
        /** It is in the outbox, or is a file that has not arrived yet. */
        @JvmField public val QUEUED: MessageStatus = MessageStatus("queued")

        /** The recipient has confirmed that it is stored. */
        @JvmField public val DELIVERED: MessageStatus = MessageStatus("delivered")

        /** It was given up unconfirmed. It may still have arrived. */
        @JvmField public val FAILED: MessageStatus = MessageStatus("failed")

        /** It came from the peer. */
        @JvmField public val RECEIVED: MessageStatus = MessageStatus("received")
    }
}

/** How far a file has got. */
public class FileState internal constructor(name: String) : Kind(name) {
    public companion object {
        /** As far as this end knows, the recipient has not answered. */
        @JvmField public val OFFERED: FileState = FileState("offered")

        /** It moves whenever there is a way. */
        @JvmField public val ACCEPTED: FileState = FileState("accepted")

        /** The recipient has all of it, checked and on disk. */
        @JvmField public val COMPLETE: FileState = FileState("complete")

        /** It was declined, cancelled or given up. */
        @JvmField public val FAILED: FileState = FileState("failed")
    }
}

/** Why a message or file was given up. */
public class FailureReason internal constructor(name: String) : Kind(name) {
    public companion object {
        /** It was not confirmed within its lifetime. */
        @JvmField public val EXPIRED: FailureReason = FailureReason("expired")

        /** The user blocked the peer. */
        @JvmField public val BLOCKED: FailureReason = FailureReason("blocked")

        /** It was damaged on disk, or a file did not match its hash. */
        @JvmField public val DAMAGED: FailureReason = FailureReason("damaged")

        /** The file's recipient turned it down. */
        @JvmField public val DECLINED: FailureReason = FailureReason("declined")

        /** One end stopped the file. */
        @JvmField public val CANCELLED: FailureReason = FailureReason("cancelled")

        /** The file's recipient has too many offers open. */
        @JvmField public val TOO_MANY_OFFERS: FailureReason = FailureReason("too_many_offers")

        /** The file was changed after it was offered. */
        @JvmField public val SOURCE_CHANGED: FailureReason = FailureReason("source_changed")

        /** The file can no longer be read at its sender. */
        @JvmField public val SOURCE_UNREADABLE: FailureReason = FailureReason("source_unreadable")

        /** The file's recipient has no room for it. */
        @JvmField public val DISK_FULL: FailureReason = FailureReason("disk_full")

        /** The file's recipient cannot write it for some other reason. */
        @JvmField public val UNWRITABLE: FailureReason = FailureReason("unwritable")
    }
}

/** Whether a link can carry traffic. */
public class LinkState internal constructor(name: String) : Kind(name) {
    public companion object {
        /** It works. */
        @JvmField public val UP: LinkState = LinkState("up")

        /** It is switched off, or has nothing to run on. */
        @JvmField public val OFF: LinkState = LinkState("off")

        /** The system refused a permission that it needs. */
        @JvmField public val DENIED: LinkState = LinkState("denied")

        /** It broke. */
        @JvmField public val FAILED: LinkState = LinkState("failed")
    }
}

/** What an [Event.LinkWarning] is about. */
public class WarningKind internal constructor(name: String) : Kind(name) {
    public companion object {
        /** A network interface refuses multicast or sends. */
        @JvmField public val INTERFACE: WarningKind = WarningKind("interface")

        /** Service discovery does not work, or a Bluetooth radio cannot advertise or cannot scan. */
        @JvmField public val DISCOVERY: WarningKind = WarningKind("discovery")

        /** The node at a peer's address has another id than the address names. */
        @JvmField public val WRONG_KEY: WarningKind = WarningKind("wrong_key")

        /** An Internet peer's host name does not resolve. */
        @JvmField public val UNKNOWN_HOST: WarningKind = WarningKind("unknown_host")
    }
}
