package hopweave

import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.flow.collect
import kotlinx.coroutines.launch
import kotlinx.coroutines.withContext
import kotlinx.coroutines.withTimeoutOrNull
import org.junit.Assume.assumeTrue
import java.io.File
import java.util.concurrent.CountDownLatch
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertNotEquals
import kotlin.test.assertTrue
import kotlin.time.Duration.Companion.seconds

class LifecycleTest {
    private fun key(fill: Byte, size: Int = StorageKey.SIZE) = StorageKey { ByteArray(size) { fill } }

    /** The process's threads and descriptors, but for the coroutine pool, which is bounded and shrinks slowly. */
    private fun resources(): List<String> {
        val threads = File("/proc/self/task").listFiles().orEmpty()
            .mapNotNull { runCatching { File(it, "comm").readText().trim() }.getOrNull() }
            .filterNot { it.startsWith("DefaultDispatch") }
        return threads + File("/proc/self/fd").list().orEmpty().map { "descriptor" }
    }

    @Test fun `a hundred starts and stops leak no threads or descriptors`() = scene {
        assumeTrue(File("/proc/self/task").exists())
        suspend fun cycle() {
            val node = node("alice") {
                listen = "127.0.0.1:0"
                storageKey = key(1)
                logger = Logger { _, _, _ -> }
            }
            node.awaitLink(node.addLink(UdpLink(air)), LinkState.UP)
            val collector = launch { node.events.collect() }
            node.stop()
            collector.join()
        }
        repeat(3) { cycle() }
        val before = resources()
        // The JVM starts a few threads of its own when it likes. A leak would add a hundred.
        val limit = before.size + 8
        // The scene holds every node, so the garbage collector cannot hide a leak.
        repeat(100) { cycle() }
        withTimeoutOrNull(30.seconds) { eventually { resources().takeIf { it.size <= limit } } }
        val after = resources()
        assertTrue(after.size <= limit, "from $before to $after")
    }

    @Test fun `a cancelled start leaves the folder free`() = scene {
        val (asked, gate) = CompletableDeferred<Unit>() to CountDownLatch(1)
        val starting = launch {
            node("alice") {
                storageKey = StorageKey {
                    asked.complete(Unit)
                    gate.await()
                    key(1).load()
                }
            }
        }
        asked.await()
        starting.cancel()
        gate.countDown()
        starting.join()
        assertEquals(1, node("alice") { storageKey = key(1) }.users().size)
    }

    @Test fun `a key that is wrong, absent or unavailable never makes a new identity`() = scene {
        val id = node("alice") { storageKey = key(1) }.use { it.id }
        assertFails(ErrorKind.MISSING_STORAGE_KEY) { node("alice") }
        assertFails(ErrorKind.WRONG_STORAGE_KEY) { node("alice") { storageKey = key(2) } }
        assertFails(ErrorKind.INVALID_STORAGE_KEY) { node("alice") { storageKey = key(1, size = 16) } }
        assertFails(ErrorKind.STORAGE_KEY_UNAVAILABLE) { node("alice") { storageKey = StorageKey { error("locked") } } }
        Hopweave.changeStorageKey(path("alice"), key(1), key(2))
        assertEquals(id, node("alice") { storageKey = key(2) }.id)
    }

    @Test fun `refusals add up over suspensions`() = scene {
        val alice = node("alice")
        assertEquals(emptyMap(), alice.refusals())
        repeat(2) {
            assertFails(ErrorKind.TOO_LARGE) { alice.send(alice.id, Draft(ByteArray(Draft.maxBody + 1))) }
            alice.suspend()
            alice.resume()
        }
        assertEquals(mapOf("message_body" to 2L), alice.refusals())
    }

    @Test fun `wiping forgets the identity, with or without a running node`() = scene {
        val first = node("alice").apply { wipe() }.id
        val second = node("alice") { storageKey = key(1) }.use { it.id }
        Hopweave.wipe(path("alice"))
        assertNotEquals(first, second)
        assertNotEquals(second, node("alice").id)
    }

    @Test fun `the log reaches a logger, which may throw`() = scene {
        val heard = CompletableDeferred<String>()
        val alice = node("alice") {
            listen = "127.0.0.1:0"
            logLevel = LogLevel.TRACE
            logger = Logger { _, target, _ ->
                heard.complete(target)
                error("the log is full")
            }
        }
        dialling("bob", alice).deliver(alice, "hello")
        assertTrue(heard.await().isNotEmpty())
    }

    @Test fun `a caller with no dispatcher never resumes on the node's thread`() = scene {
        val alice = node("alice")
        val own = Thread.currentThread().name
        withContext(Dispatchers.Unconfined) {
            repeat(20) {
                alice.user.contacts()
                val name = Thread.currentThread().name
                assertTrue(
                    name.startsWith("DefaultDispatcher") || name.substringBefore(" @") == own.substringBefore(" @"),
                    name,
                )
            }
        }
    }
}
