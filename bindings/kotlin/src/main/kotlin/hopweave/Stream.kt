package hopweave

import hopweave.internal.call
import hopweave.internal.ffi.ByteStream
import hopweave.internal.translated
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.flow
import hopweave.internal.ffi.Call as FfiCall
import hopweave.internal.ffi.Listener as FfiListener

// Each call here waits first and then takes without suspending, so that cancelling loses nothing.

/** Ordered, encrypted bytes in both directions between two users. Keep it until you [close] it. */
public class Stream internal constructor(private val handle: ByteStream) : AutoCloseable {
    /** The other end, who has proved that they hold this key. */
    public val peer: Id = Id(handle.peer())

    /** The local user. */
    public val user: Id = Id(handle.user())

    /** Whether its route now crosses a slow link, such as Bluetooth. */
    public val isSlow: Boolean get() = handle.isSlow()

    /** Waits for up to [max] bytes, and gives null once the other end has finished. */
    public suspend fun read(max: Int = 65_536): ByteArray? {
        require(max > 0) { "a read takes at least one byte" }
        while (call { handle.readable(null) }) {
            return translated { handle.take(max.toUInt()) } ?: continue
        }
        return null
    }

    /** What [read] gives, until the other end has finished. */
    public fun chunks(): Flow<ByteArray> = flow { while (true) emit(read() ?: break) }

    /** Waits for room, and writes all of [bytes]. If it is cancelled, it has written none. */
    public suspend fun write(bytes: ByteArray) {
        do {
            call { handle.writable(null) }
        } while (!translated { handle.put(bytes) })
    }

    /** Ends this direction, and returns once the other end has every byte. Reading goes on. */
    public suspend fun finish(): Unit = call { handle.finish(null) }

    /** Lets go of the stream. Unless [finish] has returned, the other sees [ErrorKind.ABORTED]. */
    override fun close(): Unit = handle.abort()
}

/** The calls to one port. */
public class Listener internal constructor(private val handle: FfiListener) : AutoCloseable {
    /** Waits for the next call, and gives null once this is closed or the node has stopped. */
    public suspend fun next(): IncomingCall? {
        while (call { handle.ringing(null) }) {
            return IncomingCall(handle.take() ?: continue)
        }
        return null
    }

    /** Frees the port, and leaves accepted streams alone. */
    override fun close(): Unit = handle.end()
}

/** A call that waits for an answer. Left without one, it times out after a minute. */
public class IncomingCall internal constructor(private val handle: FfiCall) {
    /** The caller, who has proved that they hold this key. */
    public val peer: Id = Id(handle.peer())

    /** The local user who is called. */
    public val user: Id = Id(handle.user())

    /** Lets the caller in. */
    public fun accept(): Stream = translated { Stream(handle.accept()) }

    /** Gives the caller [ErrorKind.REFUSED]. */
    public fun refuse(): Unit = handle.refuse()
}
