package hopweave

import kotlin.time.Duration

/** Names a link until its node stops. */
@JvmInline
public value class LinkId internal constructor(internal val text: String) {
    override fun toString(): String = text

    public companion object {
        /** The built-in link to local networks. */
        public val LAN: LinkId = LinkId("lan")

        /** The built-in link over [Config.radio]. */
        public val BLUETOOTH: LinkId = LinkId("ble")

        /** The built-in link to Internet peers. */
        public val INTERNET: LinkId = LinkId("internet")
    }
}

/** A link and its state. [reason] says, for people to read, why it is not up. */
public data class LinkStatus internal constructor(
    val id: LinkId,
    val module: String,
    val state: LinkState,
    val reason: String?,
)

/**
 * A connection to a node in direct range. A node that is in range on two links has two.
 *
 * @property id The id that it proved.
 * @property module The kind of [link] that it is on, such as `lan`.
 * @property rtt The round-trip time.
 */
public data class Neighbour internal constructor(val id: Id, val link: LinkId, val module: String, val rtt: Duration)

/**
 * The best way to a nearby user that starts on one [module].
 *
 * @property to The user.
 * @property via The neighbour that it starts with.
 * @property hops How many links it has.
 * @property rtt The sum of their round-trip times.
 * @property inUse Whether packets take it. A user's other routes are fallbacks.
 */
public data class Route internal constructor(
    val to: Id,
    val via: Id,
    val module: String,
    val hops: Int,
    val rtt: Duration,
    val inUse: Boolean,
)

/** The answer to a ping: the time there and back, and the links crossed on the way there. */
public data class Pong internal constructor(val rtt: Duration, val hops: Int)
