package hopweave

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.filterIsInstance
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withTimeout
import java.io.File
import java.util.concurrent.ConcurrentHashMap
import kotlin.io.path.createTempDirectory
import kotlin.random.Random
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.time.Duration.Companion.minutes

/** Nodes that never leave loopback, and a folder for them. */
class Scene(scope: CoroutineScope, private val root: File, private val nodes: MutableList<Node>) :
    CoroutineScope by scope {
    val air: MutableSet<String> = ConcurrentHashMap.newKeySet()

    fun path(name: String) = File(root, name)

    fun randomFile(size: Int) = path("photo.bin").apply { writeBytes(Random(size).nextBytes(size)) }

    suspend fun node(name: String, configure: Config.() -> Unit = {}): Node = Hopweave.start(path(name)) {
        lan = false
        configure()
    }.also { nodes += it }

    suspend fun listening(name: String) = node(name) { listen = "127.0.0.1:0" }

    /** A node that has a route to [hub], and [hub] one to it. */
    suspend fun dialling(name: String, hub: Node): Node {
        val address = eventually { hub.listenAddress() }
        val node = node(name) { peers = listOf(address) }
        eventually { node.routes().find { it.to == hub.id } }
        eventually { hub.routes().find { it.to == node.id } }
        return node
    }

    suspend fun pair(): Pair<Node, Node> = listening("alice").let { it to dialling("bob", it) }
}

fun scene(test: suspend Scene.() -> Unit): Unit = runBlocking {
    val root = createTempDirectory("hopweave").toFile()
    val nodes = mutableListOf<Node>()
    try {
        withTimeout(4.minutes) { Scene(this, root, nodes).test() }
    } finally {
        nodes.forEach { it.stop() }
        root.deleteRecursively()
    }
}

suspend fun <T : Any> eventually(probe: suspend () -> T?): T {
    while (true) {
        probe()?.let { return it }
        delay(20)
    }
}

/** The first such event, however long ago a durable one happened. */
suspend inline fun <reified T : Event> Node.await(crossinline matches: (T) -> Boolean = { true }): T =
    subscribe(Cursor.START).filterIsInstance<T>().first { matches(it) }

suspend fun Node.deliver(to: Node, text: String) {
    val id = send(to.id, text)
    assertEquals(text, to.await<Event.Message> { it.message.id == id }.message.text)
    await<Event.Delivered> { it.id == id }
}

suspend fun Node.awaitLink(id: LinkId, state: LinkState) = eventually {
    links().find { it.id == id && it.state == state }
}

inline fun assertFails(kind: ErrorKind, block: () -> Unit) {
    assertEquals(kind, assertFailsWith<HopweaveException> { block() }.kind)
}
