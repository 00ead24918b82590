package hopweave

import hopweave.internal.LinkAdapter
import hopweave.internal.call
import hopweave.internal.emitEvents
import hopweave.internal.toFfi
import hopweave.internal.toPublic
import hopweave.internal.translated
import hopweave.link.Link
import kotlinx.coroutines.Job
import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.flow
import kotlinx.coroutines.sync.Mutex
import kotlinx.coroutines.sync.withLock
import kotlinx.coroutines.withContext
import hopweave.internal.ffi.Node as FfiNode

/**
 * A running member of the mesh. Keep it until you [stop] it.
 *
 * Every call may be made from any thread, the main one included, and fails with a
 * [HopweaveException]. One that is cancelled takes effect entirely or not at all.
 */
public class Node internal constructor(private val handle: FfiNode) {
    private val turn = Mutex()
    private val stopped = Job()

    /** The default user, for files, streams, contacts, invites, blocking and the rest. */
    public val user: User = User(handle.user(null))

    /** The node's id, which is also its default user's. */
    public val id: Id get() = user.id

    /**
     * What happens, carrying on where the last collector left off, in this run or an earlier one.
     * It completes when the node stops.
     *
     * An event counts as handled once the collector returns from it. If the collector throws or is
     * cancelled, or the process dies, the event comes again. An operator that buffers, such as
     * `flowOn` or `shareIn`, handles events on your behalf.
     *
     * Collectors take turns: a second waits until the first has ended. Others should [subscribe].
     */
    public val events: Flow<Event> = flow { turn.withLock { handle.events().use { emitEvents(it) } } }

    /** Whether the node is [suspended][suspend]. */
    public val isSuspended: Boolean get() = handle.isSuspended()

    /**
     * Events for any number of collectors, each at its own pace: the present state, and then the
     * durable events [after] a cursor or, without one, from when collection begins.
     */
    public fun subscribe(after: Cursor? = null): Flow<Event> = flow {
        translated { handle.subscribe(after?.position?.coerceAtLeast(0)?.toULong()) }.use { subscription ->
            try {
                emitEvents(subscription)
            } finally {
                subscription.end()
            }
        }
    }

    /** Queues a text from the default user, as [User.send] does. */
    public suspend fun send(to: Id, text: String): MessageId = user.send(to, text)

    /** Queues a message from the default user, as [User.send] does. */
    public suspend fun send(to: Id, draft: Draft): MessageId = user.send(to, draft)

    /** Sends a public text from the default user, as [User.broadcast] does. */
    public suspend fun broadcast(text: String): MessageId = user.broadcast(text)

    /** Sends a public message from the default user, as [User.broadcast] does. */
    public suspend fun broadcast(draft: Draft): MessageId = user.broadcast(draft)

    /** A page of the default user's messages with [peer], as [User.history] gives. */
    public suspend fun history(peer: Id, page: Page = Page()): List<Message> = user.history(peer, page)

    /** All the users that the node hosts, the default one first. */
    public suspend fun users(): List<User> = call { handle.users().map { User(handle.user(it)) } }

    /** The hosted user with this id, such as an event names. If there is none, its calls fail. */
    public fun user(id: Id): User = translated { User(handle.user(id.text)) }

    /** Hosts another user, in this run and later ones. */
    public suspend fun addUser(identity: Identity = Identity.generate()): User =
        call { User(handle.user(handle.addUser(identity.handle))) }

    /** Removes a user other than the default one, with their key, messages and contacts. */
    public suspend fun removeUser(id: Id): Unit = call { handle.removeUser(id.text) }

    /** Sends one probe to a user, and waits up to five seconds for the answer. */
    public suspend fun ping(to: Id): Pong = call { handle.ping(to.text, null).toPublic() }

    /** The nodes in direct range that answer. */
    public suspend fun neighbours(): List<Neighbour> = call { handle.neighbours().map { it.toPublic() } }

    /** For each nearby user, the route in use, then the best by each other module. */
    public suspend fun routes(): List<Route> = call { handle.routes().map { it.toPublic() } }

    /** How often each limit has been met since the start, by its name in the manual. Suspending keeps the counts. */
    public fun refusals(): Map<String, Long> = handle.refusals().associate { it.limit to it.count.toLong() }

    /** The links and their states. */
    public suspend fun links(): List<LinkStatus> = call { handle.links().map { it.toPublic() } }

    /** Adds a link of the app's own. */
    public suspend fun addLink(link: Link): LinkId = call { LinkId(handle.addLink(link.toFfi(), LinkAdapter(link))) }

    /** Stops a link and lets go of it. Traffic moves to the others. */
    public suspend fun removeLink(id: LinkId): Unit = call { handle.removeLink(id.text) }

    /** Switches a link off, or on again. */
    public suspend fun setLinkEnabled(id: LinkId, enabled: Boolean): Unit =
        call { handle.setLinkEnabled(id.text, enabled) }

    /** The `ip:port` where Internet peers can dial this node, while it is listening. */
    public suspend fun listenAddress(): String? = call { handle.listenAddress() }

    /** Keeps `host:port` or `ID@host:port` dialled, in this run and later ones. */
    public suspend fun addPeer(address: String): Unit = call { handle.addPeer(address) }

    /** Stops dialling an Internet peer, and forgets it. */
    public suspend fun removePeer(address: String): Unit = call { handle.removePeer(address) }

    /** The Internet peers that [addPeer] has stored. */
    public suspend fun peers(): List<String> = call { handle.peers() }

    /** Makes the node look at its interfaces, redial and retry failed links at once. */
    public fun networkChanged(): Unit = handle.networkChanged()

    /** Changes the power profile, as when the app goes to the background. */
    public suspend fun setPower(profile: PowerProfile): Unit = call { handle.setPower(profile.toFfi()) }

    /**
     * Closes the database and every socket, and stops plugins, until [resume]. Collectors and
     * listeners wait, open streams end, and most calls fail with [ErrorKind.SUSPENDED].
     */
    public suspend fun suspend(): Unit = call { handle.suspendNode() }

    /** Undoes [suspend]. If it fails, the node stays suspended. */
    public suspend fun resume(): Unit = call { handle.resumeNode() }

    /** Finishes the calls already made and frees everything, even from a cancelled coroutine. */
    public suspend fun stop(): Unit = end { handle.stop() }

    /** Stops the node, and erases its identity, its messages and everything else that it stored. */
    public suspend fun wipe(): Unit = end { handle.wipe() }

    /** Runs [action] once the node has stopped, or at once if it has. It must be quick and not throw. */
    public fun invokeOnStop(action: () -> Unit) {
        stopped.invokeOnCompletion { action() }
    }

    /** Runs [block], and then stops the node however that ends. */
    public suspend inline fun <T> use(block: (Node) -> T): T = try {
        block(this)
    } finally {
        stop()
    }

    private suspend fun end(how: suspend () -> Unit) = withContext(NonCancellable) {
        try {
            call(how)
        } finally {
            stopped.complete()
        }
    }
}
