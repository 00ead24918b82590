package hopweave

import hopweave.internal.acquire
import hopweave.internal.call
import hopweave.internal.dialOptions
import hopweave.internal.ffi.FileDraft
import hopweave.internal.toFfi
import hopweave.internal.toMillis
import hopweave.internal.toPort
import hopweave.internal.toPublic
import java.io.File
import kotlin.time.Duration
import hopweave.internal.ffi.User as FfiUser

/** One of a node's users. Calls take effect in the order in which they are made. */
public class User internal constructor(private val handle: FfiUser) {
    /** The id that others write to. */
    public val id: Id = Id(handle.id())

    /** Queues a text. */
    public suspend fun send(to: Id, text: String): MessageId = send(to, Draft(text))

    /**
     * Queues a private message, and returns once it is on disk. It is retried, across restarts,
     * until [Event.Delivered] or [Event.Failed]. Cancelling the call does not take it back.
     */
    public suspend fun send(to: Id, draft: Draft): MessageId = call { MessageId(handle.send(to.text, draft.toFfi())) }

    /** Broadcasts a text. */
    public suspend fun broadcast(text: String): MessageId = broadcast(Draft(text))

    /** Signs a public message and floods it, once, to everyone within its [Draft.hops]. */
    public suspend fun broadcast(draft: Draft): MessageId = call { MessageId(handle.broadcast(draft.toFfi())) }

    /** A page of the messages to and from [peer], oldest first. */
    public suspend fun history(peer: Id, page: Page = Page()): List<Message> =
        call { handle.history(peer.text, page.toFfi()).map { it.toPublic() } }

    /** The last message of each conversation with each peer, oldest first. */
    public suspend fun conversations(page: Page = Page()): List<Message> =
        call { handle.conversations(page.toFfi()).map { it.toPublic() } }

    /** A page of the broadcasts that the node has heard or made, oldest first. */
    public suspend fun broadcasts(page: Page = Page()): List<Broadcast> =
        call { handle.broadcasts(page.toFfi()).map { it.toPublic() } }

    /** Deletes all messages to and from [peer], and stops sending those that still wait. */
    public suspend fun deleteHistory(peer: Id): Unit = call { handle.deleteHistory(peer.text) }

    /** The display name of this user, or of someone who has told theirs. It proves nothing. */
    public suspend fun nameOf(id: Id): String? = call { handle.nameOf(id.text) }

    /** Sets the public display name, of at most 96 bytes, or with `""` removes it. */
    public suspend fun setName(name: String): Unit = call { handle.setName(name) }

    /** Makes an invite, which any number of people may use. [addresses] are each `host:port`. */
    public suspend fun invite(addresses: List<String> = emptyList()): Invite = call { Invite(handle.invite(addresses)) }

    /** Remembers someone. Quotas for strangers no longer apply to them. */
    public suspend fun addContact(id: Id): Unit = call { handle.addContact(id.text) }

    /** Remembers someone, with the name and keys in their invite. */
    public suspend fun addContact(invite: Invite): Unit = call { handle.addContact(invite.text) }

    /** Takes someone off the contacts. Their messages stay. */
    public suspend fun removeContact(id: Id): Unit = call { handle.removeContact(id.text) }

    /** The contacts. */
    public suspend fun contacts(): List<Contact> = call { handle.contacts().map { Contact(Id(it.id), it.name) } }

    /** Takes in nothing more from [id], without telling them, and fails what is on its way. */
    public suspend fun block(id: Id): Unit = call { handle.block(id.text) }

    /** Undoes [block]. What they sent meanwhile arrives unless it has expired. */
    public suspend fun unblock(id: Id): Unit = call { handle.unblock(id.text) }

    /** The ids that this user blocks. */
    public suspend fun blocked(): List<Id> = call { handle.blocked().map { Id(it) } }

    /** The secret key and name, sealed under [passphrase], for [Identity.import]. */
    public suspend fun export(passphrase: String): ByteArray = call { handle.exportIdentity(passphrase) }

    /**
     * Offers a file, and returns once the offer is on disk. The file is not copied: it must stay
     * where it is, unchanged, until [Event.Delivered] or [Event.Failed]. The rest is as in [Draft].
     */
    public suspend fun sendFile(
        to: Id,
        file: File,
        name: String = file.name,
        contentType: String? = null,
        conversation: String = "",
        lifetime: Duration? = null,
    ): MessageId = call {
        MessageId(handle.sendFile(to.text, FileDraft(file.path, name, contentType, conversation, lifetime?.toMillis())))
    }

    /** Accepts an offered file into [folder], which is made if need be. A taken name gets a number. */
    public suspend fun acceptFile(from: Id, id: MessageId, folder: File): Unit =
        call { handle.acceptFile(from.text, id.text, folder.path) }

    /** Like [acceptFile], but under a name of the app's own. */
    public suspend fun acceptFileAs(from: Id, id: MessageId, path: File): Unit =
        call { handle.acceptFileAs(from.text, id.text, path.path) }

    /** Turns an offer down, and tells its sender. */
    public suspend fun declineFile(from: Id, id: MessageId): Unit = call { handle.declineFile(from.text, id.text) }

    /** Stops a file to or from [peer], and tells them. What had arrived of it is removed. */
    public suspend fun cancelFile(peer: Id, id: MessageId): Unit = call { handle.cancelFile(peer.text, id.text) }

    /** The files to and from anyone that are neither complete nor failed, oldest first. */
    public suspend fun transfers(): List<Message> = call { handle.transfers().map { it.toPublic() } }

    /**
     * Opens a stream to a port of [to], and returns once the app there has accepted it. Unlike a
     * message, it needs a path now.
     *
     * @param routes How many routes it needs to open, and how many it keeps: at most 4.
     * @param hops How many links a route may have. `1..1` allows no relay.
     */
    public suspend fun connect(to: Id, port: Int, routes: IntRange = 1..2, hops: IntRange = 1..Int.MAX_VALUE): Stream =
        acquire(release = Stream::close) {
            Stream(handle.connect(to.text, port.toPort(), dialOptions(routes, hops), it))
        }

    /** Takes calls to one of this user's ports, from 1 to 65535. */
    public suspend fun listen(port: Int): Listener =
        acquire(release = Listener::close) { Listener(handle.listen(port.toPort())) }
}
