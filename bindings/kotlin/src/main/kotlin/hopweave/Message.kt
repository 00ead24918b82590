package hopweave

import hopweave.internal.ffi.constants
import java.io.File
import java.nio.ByteBuffer
import java.nio.charset.CharacterCodingException
import java.time.Instant
import kotlin.time.Duration

/** Names a message at both ends. An app may keep its [text] and make it again. */
@JvmInline
public value class MessageId(public val text: String) {
    override fun toString(): String = text
}

/**
 * A message or broadcast to be sent.
 *
 * @property body What it says.
 * @property contentType How to read the body, in up to 128 bytes.
 * @property conversation An id of up to 128 bytes to file it under, which means nothing to Hopweave.
 * @property lifetime How long a private message is retried: 7 days if null, and at most a year.
 * @property hops How many links a broadcast may cross: 8 if null, at least 1 and at most 16.
 */
public class Draft(
    public val body: ByteArray,
    public val contentType: String = "application/octet-stream",
    public val conversation: String = "",
    public val lifetime: Duration? = null,
    public val hops: Int? = null,
) {
    /** A text. */
    public constructor(
        text: String,
        contentType: String = "text/plain",
        conversation: String = "",
        lifetime: Duration? = null,
        hops: Int? = null,
    ) : this(text.encodeToByteArray(), contentType, conversation, lifetime, hops)

    public companion object {
        /** The most bytes in the body of a private message. */
        public val maxBody: Int get() = constants().maxBody.toInt()

        /** The most bytes in the body of a broadcast. */
        public val maxBroadcastBody: Int get() = constants().maxBroadcastBody.toInt()
    }
}

/**
 * A private message, sent or received. [toString] leaves out what it says.
 *
 * @property user The local user.
 * @property peer The other party.
 * @property from Whichever of the two wrote it.
 * @property file The file that it stands for, if any. The body is then empty.
 * @property status How far it had got when it was read.
 * @property sentAt When it was written, by the sender's clock, which may be years out.
 * @property storedAt When this node stored it, by its own clock.
 * @property position Its place in this node's history. Sort by this, and never by a time.
 */
public data class Message internal constructor(
    val id: MessageId,
    val user: Id,
    val peer: Id,
    val from: Id,
    val conversation: String,
    val contentType: String,
    private val content: Content,
    val file: Attachment?,
    val status: MessageStatus,
    val sentAt: Instant,
    val storedAt: Instant,
    val position: Long,
) {
    /** What it says. */
    val body: ByteArray get() = content.bytes

    /** The body, if it is UTF-8. */
    val text: String? get() = content.text
}

/**
 * A signed public message. [toString] leaves out what it says.
 *
 * @property from Who signed it.
 * @property name What they call themselves, which proves nothing.
 * @property sentAt When it was written, by the author's clock, which may be years out.
 * @property storedAt When this node stored it, by its own clock.
 * @property position Its place among this node's broadcasts.
 */
public data class Broadcast internal constructor(
    val id: MessageId,
    val from: Id,
    val name: String?,
    val conversation: String,
    val contentType: String,
    private val content: Content,
    val sentAt: Instant,
    val storedAt: Instant,
    val position: Long,
) {
    /** What it says. */
    val body: ByteArray get() = content.bytes

    /** The body, if it is UTF-8. */
    val text: String? get() = content.text
}

/**
 * The file that a [Message] stands for. [toString] leaves out its name.
 *
 * @property name What its sender calls it, made safe to show and to use as a file name.
 * @property size Its bytes.
 * @property state How far it had got when it was read.
 * @property failure Why it failed, if it did.
 * @property path At the sender, where it is read from. At the recipient, where it was put, once complete.
 */
public data class Attachment internal constructor(
    val name: String,
    val size: Long,
    val state: FileState,
    val failure: FailureReason?,
    val path: File?,
) {
    override fun toString(): String = "Attachment(size=$size, state=$state, failure=$failure)"
}

/**
 * Which part of a history to read: the newest [limit] entries, in [conversation] if that is given.
 *
 * Go back by passing the `position` of each page's first entry as [before], until a page is empty.
 */
public class Page(
    public val limit: Int = 50,
    public val before: Long? = null,
    public val conversation: String? = null,
) {
    init {
        require(limit >= 0 && (before ?: 0) >= 0) { "a page's limit and position cannot be negative" }
    }
}

/** A body that compares by value, as list diffing needs, and stays out of logs. */
internal class Content(val bytes: ByteArray) {
    val text: String?
        get() = try {
            Charsets.UTF_8.newDecoder().decode(ByteBuffer.wrap(bytes)).toString()
        } catch (_: CharacterCodingException) {
            null
        }

    override fun equals(other: Any?) = other is Content && bytes.contentEquals(other.bytes)

    override fun hashCode() = bytes.contentHashCode()

    override fun toString() = "${bytes.size} bytes"
}
