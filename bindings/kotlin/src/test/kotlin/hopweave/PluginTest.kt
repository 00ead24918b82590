package hopweave

import hopweave.link.Link
import hopweave.link.LinkFault
import hopweave.link.LinkReceiver
import hopweave.link.Transmit
import kotlinx.coroutines.CompletableDeferred
import java.util.concurrent.CountDownLatch
import kotlin.test.Test
import kotlin.test.assertContentEquals
import kotlin.test.assertEquals
import kotlin.test.assertNotEquals
import kotlin.test.assertTrue

class PluginTest {
    /** Works until a fifth of the file has passed, and from then on runs [trouble] until it is healed. */
    private class Troubled(private val inner: Link, private val trouble: () -> Transmit) : Link by inner {
        val reached = CompletableDeferred<Unit>()

        @Volatile var healed = false
        private var carried = 0

        override fun transmit(to: String, datagram: ByteArray): Transmit {
            carried += datagram.size
            if (healed || carried < FILE_SIZE / 5) return inner.transmit(to, datagram)
            reached.complete(Unit)
            return trouble()
        }
    }

    /** Checks that Alice's other link works during the trouble, and that the file arrives after [cure]. */
    private suspend fun Scene.inMidTransfer(trouble: () -> Transmit, cure: suspend (Node, LinkId) -> Unit) {
        val (alice, bystander) = pair()
        val carol = node("carol").apply { addLink(UdpLink(air)) }
        val link = Troubled(UdpLink(air), trouble)
        val linkId = alice.addLink(link)
        val file = randomFile(FILE_SIZE)
        val id = alice.user.sendFile(carol.id, file)
        carol.await<Event.FileOffered>()
        carol.user.acceptFile(alice.id, id, path("downloads"))

        link.reached.await()
        alice.deliver(bystander, "still here")
        assertEquals(id, carol.user.transfers().single().id)
        cure(alice, linkId)
        link.healed = true

        assertContentEquals(file.readBytes(), carol.await<Event.FileReceived>().message.file?.path?.readBytes())
        alice.await<Event.Delivered> { it.id == id }
    }

    @Test fun `a link of fifty lines carries messages both ways`() = scene {
        val (alice, bob) = listOf("alice", "bob").map { node(it).apply { addLink(UdpLink(air)) } }
        alice.deliver(bob, "ping")
        bob.deliver(alice, "pong")
        assertEquals("udp", alice.neighbours().first().module)
    }

    @Test fun `a link that throws in mid-transfer is reported and restarted`() = scene {
        inMidTransfer(trouble = { TODO("the aerial fell off") }) { alice, link ->
            assertTrue("the aerial fell off" in alice.awaitLink(link, LinkState.FAILED).reason.orEmpty())
        }
    }

    @Test fun `a link that blocks in mid-transfer holds up nothing else`() = scene {
        val gate = CountDownLatch(1)
        inMidTransfer(trouble = { gate.await().let { Transmit.UNREACHABLE } }) { _, _ -> gate.countDown() }
    }

    @Test fun `a link that is removed in mid-transfer leaves the file to the next`() = scene {
        inMidTransfer(trouble = { Transmit.FULL }) { alice, link ->
            alice.removeLink(link)
            assertFails(ErrorKind.UNKNOWN_LINK) { alice.setLinkEnabled(link, true) }
            assertNotEquals(link, alice.addLink(UdpLink(air)))
        }
    }

    @Test fun `a node stops while a link blocks`() = scene {
        val (entered, gate) = CompletableDeferred<Unit>() to CountDownLatch(1)
        val alice = node("alice")
        alice.addLink(
            object : Link by UdpLink(air) {
                override fun start(receiver: LinkReceiver) {
                    entered.complete(Unit)
                    gate.await()
                }
            },
        )
        entered.await()
        alice.stop()
        assertEquals(alice.id, node("alice").id)
        gate.countDown()
    }

    @Test fun `a link's own fault reaches the app, and the app's switches reach the link`() = scene {
        val (granted, low) = CompletableDeferred<Unit>() to CompletableDeferred<Unit>()
        val alice = node("alice")
        val link = alice.addLink(
            object : Link by UdpLink(air) {
                override fun start(receiver: LinkReceiver) {
                    if (!granted.isCompleted) throw LinkFault.denied("ask the user")
                }

                override fun setPower(profile: PowerProfile) {
                    if (profile == PowerProfile.LOW) low.complete(Unit)
                }
            },
        )
        val denied = alice.await<Event.LinkChanged> { it.status.state == LinkState.DENIED }
        assertEquals("ask the user", denied.status.reason)
        granted.complete(Unit)
        alice.networkChanged()
        alice.awaitLink(link, LinkState.UP)
        alice.setPower(PowerProfile.LOW)
        low.await()
        alice.setLinkEnabled(link, false)
        alice.awaitLink(link, LinkState.OFF)
    }

    private companion object {
        const val FILE_SIZE = 500_000
    }
}
