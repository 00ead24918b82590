package hopweave

import hopweave.link.Radio
import hopweave.link.RadioReceiver
import hopweave.link.Transmit
import java.util.concurrent.ConcurrentHashMap
import kotlin.test.Test
import kotlin.test.assertEquals

class RadioTest {
    private class PaperRadio(private val name: String, private val air: MutableMap<String, PaperRadio>) : Radio {
        private lateinit var receiver: RadioReceiver

        @Volatile private var tag: String? = null

        override fun start(receiver: RadioReceiver) {
            this.receiver = receiver
            air[name] = this
            receiver.up()
        }

        override fun advertise(tag: String) {
            this.tag = tag
            air.values.filter { it !== this }.forEach { it.receiver.found(name, tag, -60) }
        }

        override fun scan(on: Boolean) {
            if (!on) return
            air.values.filter { it !== this && it.tag != null }.forEach { receiver.found(it.name, it.tag, null) }
        }

        override fun connect(address: String) = receiver.connected(address, 185)

        override fun disconnect(address: String) = air.getValue(address).receiver.disconnected(name)

        override fun write(address: String, value: ByteArray): Transmit {
            air.getValue(address).receiver.received(name, value)
            return Transmit.SENT
        }

        override fun notify(address: String, value: ByteArray) = write(address, value)
    }

    @Test fun `a radio written in Kotlin carries messages both ways`() = scene {
        val radios = ConcurrentHashMap<String, PaperRadio>()
        val (alice, bob) = listOf("alice", "bob").map { node(it) { radio = PaperRadio(it, radios) } }
        alice.deliver(bob, "ping")
        bob.deliver(alice, "pong")
        assertEquals(LinkId.BLUETOOTH, alice.neighbours().first().link)
    }
}
