package hopweave

import kotlinx.coroutines.async
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.launch
import kotlinx.coroutines.withTimeoutOrNull
import java.io.ByteArrayOutputStream
import kotlin.random.Random
import kotlin.test.Test
import kotlin.test.assertContentEquals
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertNotNull
import kotlin.test.assertNull

class StreamTest {
    @Test fun `reads that keep being cancelled lose no byte`() = scene {
        val (alice, bob) = pair()
        val bytes = Random(1).nextBytes(300_000)
        val listener = bob.user.listen(7)
        launch {
            val stream = alice.user.connect(bob.id, 7)
            for (start in bytes.indices step 10_000) stream.write(bytes.copyOfRange(start, start + 10_000))
            stream.finish()
            assertContentEquals(byteArrayOf(42), stream.read())
        }
        val stream = assertNotNull(listener.next()).accept()
        assertEquals(alice.id, stream.peer)
        val got = ByteArrayOutputStream()
        var patience = 0L
        while (got.size() < bytes.size) {
            withTimeoutOrNull(++patience % 5) { got.write(assertNotNull(stream.read(1000))) }
        }
        assertContentEquals(bytes, got.toByteArray())
        assertNull(stream.read())
        stream.write(byteArrayOf(42))
        stream.finish()
    }

    @Test fun `a call that is refused, unheard or cut short says so`() = scene {
        val (alice, bob) = pair()
        assertFailsWith<IllegalArgumentException> { bob.user.listen(65_536 + 7) }
        assertFails(ErrorKind.NOT_LISTENING) { alice.user.connect(bob.id, 7) }
        val listener = bob.user.listen(7)
        launch { listener.next()?.refuse() }
        assertFails(ErrorKind.REFUSED) { alice.user.connect(bob.id, 7) }
        val called = async { assertNotNull(listener.next()).accept() }
        alice.user.connect(bob.id, 7).close()
        assertFailsWith<HopweaveException> { called.await().read() }
        listener.close()
        assertNull(listener.next())
    }

    @Test fun `a cancelled dial leaves no stream open`() = scene {
        val (alice, bob) = pair()
        val listener = bob.user.listen(7)
        val dial = launch { alice.user.connect(bob.id, 7) }
        val call = assertNotNull(listener.next())
        dial.cancelAndJoin()
        assertFailsWith<HopweaveException> { call.accept().read() }
    }
}
