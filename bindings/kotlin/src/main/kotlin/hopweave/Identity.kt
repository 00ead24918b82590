package hopweave

import hopweave.internal.call
import hopweave.internal.ffi.importIdentity
import hopweave.internal.ffi.parseId
import hopweave.internal.ffi.parseInvite
import hopweave.internal.translated
import hopweave.internal.ffi.Identity as FfiIdentity
import hopweave.internal.ffi.Invite as FfiInvite

/** A user's public key, which is all that is needed to reach them. [toString] gives its text. */
@JvmInline
public value class Id internal constructor(internal val text: String) {
    override fun toString(): String = text

    public companion object {
        /** Reads an id's text, or throws [ErrorKind.INVALID_ID]. */
        public fun parse(text: String): Id = translated { Id(parseId(text)) }
    }
}

/** A user's secret key, on its way to [Config.identity] or [Node.addUser]. */
public class Identity private constructor(internal val handle: FfiIdentity) {
    /** The id that goes with it. */
    public val id: Id = Id(handle.id())

    public companion object {
        /** Makes a new one. */
        public fun generate(): Identity = translated { Identity(FfiIdentity.generate()) }

        /** Opens what [User.export] made. It is slow on purpose. */
        public suspend fun import(export: ByteArray, passphrase: String): Identity =
            call { Identity(importIdentity(export, passphrase)) }
    }
}

/** An id, with what helps to reach it, signed by that id. */
public data class Invite internal constructor(
    /** Whose it is. */
    val id: Id,
    /** What they call themselves, which proves nothing. */
    val name: String?,
    /** Where they say that their mesh can be dialled. Nothing dials these unless the app asks. */
    val addresses: List<String>,
    /** The invite as text to paste. */
    val text: String,
    /** The invite as a `hopweave:` URI, for a link or a QR code. */
    val uri: String,
) {
    internal constructor(it: FfiInvite) : this(Id(it.id), it.name, it.addresses, it.text, it.uri)

    override fun toString(): String = text

    public companion object {
        /** Finds an invite, its URI or a bare id in [text], or throws [ErrorKind.INVALID_INVITE]. */
        public fun parse(text: String): Invite = translated { Invite(parseInvite(text)) }
    }
}

/** Someone whom a user has chosen to remember. */
public data class Contact internal constructor(
    /** Who. */
    val id: Id,
    /** What they call themselves, which proves nothing. */
    val name: String?,
)
