package hopweave

import kotlinx.coroutines.async
import kotlinx.coroutines.awaitAll
import kotlin.test.Test
import kotlin.test.assertContentEquals
import kotlin.test.assertEquals
import kotlin.test.assertFalse
import kotlin.test.assertNotNull
import kotlin.test.assertNull
import kotlin.test.assertTrue
import kotlin.time.Duration.Companion.milliseconds

class MessagingTest {
    @Test fun `a message arrives whole, is confirmed and is in both histories`() = scene {
        val (alice, bob) = pair()
        val id = alice.send(bob.id, Draft("grüß 🌍", contentType = "text/markdown", conversation = "saturday"))
        val got = bob.await<Event.Message>().message
        assertEquals(listOf(id, alice.id, bob.id), listOf(got.id, got.from, got.user))
        assertEquals(
            listOf("grüß 🌍", "text/markdown", "saturday"),
            listOf(got.text, got.contentType, got.conversation),
        )
        assertFalse("grüß" in got.toString())
        assertEquals(bob.id, alice.await<Event.Delivered>().to)
        assertEquals(listOf(got), bob.history(alice.id))
        assertEquals(listOf(got), bob.user.conversations())
        assertEquals(MessageStatus.DELIVERED, alice.history(bob.id).single().status)
        bob.user.deleteHistory(alice.id)
        assertEquals(emptyList(), bob.history(alice.id))
    }

    @Test fun `sends from separate coroutines keep their order, and history comes in pages`() = scene {
        val (alice, nobody) = node("alice") to Identity.generate().id
        val texts = List(50) { "$it" }
        texts.map { async { alice.send(nobody, it) } }.awaitAll()
        val newest = alice.history(nobody, Page(20))
        val older = alice.history(nobody, Page(before = newest.first().position))
        assertEquals(texts, (older + newest).map { it.text })
    }

    @Test fun `a signed broadcast carries bytes that are not text`() = scene {
        val (alice, bob) = pair()
        alice.user.setName("Alice")
        alice.broadcast(Draft(byteArrayOf(-1, 0), hops = 256))
        val got = bob.await<Event.Broadcast>().broadcast
        assertContentEquals(byteArrayOf(-1, 0), got.body)
        assertNull(got.text)
        assertEquals("Alice", got.name)
        assertEquals(listOf(got), bob.user.broadcasts())
    }

    @Test fun `a message fails when its lifetime ends`() = scene {
        val alice = node("alice")
        alice.send(Identity.generate().id, Draft("late", lifetime = 1.milliseconds))
        assertEquals(FailureReason.EXPIRED, alice.await<Event.Failed>().reason)
    }

    @Test fun `a file is accepted under another name, and a second is declined`() = scene {
        val (alice, bob) = pair()
        val file = randomFile(50_000)
        val first = alice.user.sendFile(bob.id, file, contentType = "image/jpeg")
        val offer = assertNotNull(bob.await<Event.FileOffered>().message.file)
        assertEquals(listOf("photo.bin", 50_000L, FileState.OFFERED), listOf(offer.name, offer.size, offer.state))
        assertFalse("photo" in offer.toString())
        assertEquals(first, bob.user.transfers().single().id)
        bob.user.acceptFileAs(alice.id, first, path("kept.jpg"))
        assertEquals(FileState.COMPLETE, bob.await<Event.FileReceived>().message.file?.state)
        assertContentEquals(file.readBytes(), path("kept.jpg").readBytes())
        assertFails(ErrorKind.FILE_ENDED) { bob.user.cancelFile(alice.id, first) }

        val second = alice.user.sendFile(bob.id, file)
        bob.await<Event.FileOffered> { it.message.id == second }
        bob.user.declineFile(alice.id, second)
        assertEquals(FailureReason.DECLINED, alice.await<Event.Failed>().reason)
    }

    @Test fun `an invite makes a contact, who can be blocked and removed`() = scene {
        val (alice, bob) = node("alice").user to node("bob").user
        bob.setName("Bob")
        val invite = Invite.parse("Join me: ${bob.invite(listOf("example.org:4000")).uri} !")
        assertEquals(listOf("example.org:4000"), invite.addresses)
        alice.addContact(invite)
        assertEquals(listOf(Contact(bob.id, "Bob")), alice.contacts())
        assertEquals("Bob", alice.nameOf(bob.id))
        alice.block(bob.id)
        assertEquals(listOf(bob.id), alice.blocked())
        assertFails(ErrorKind.BLOCKED) { alice.send(bob.id, "no") }
        alice.unblock(bob.id)
        alice.removeContact(bob.id)
        assertTrue(alice.blocked().isEmpty() && alice.contacts().isEmpty())
    }

    @Test fun `an exported identity becomes a user of another node`() = scene {
        val (alice, bob) = node("alice") to node("bob")
        val export = alice.user.export("correct horse")
        val guest = bob.addUser(Identity.import(export, "correct horse"))
        assertEquals(listOf(bob.id, alice.id), bob.users().map { it.id })
        guest.setName("Alice")
        assertEquals("Alice", bob.user(alice.id).nameOf(alice.id))
        bob.removeUser(guest.id)
        assertFails(ErrorKind.UNKNOWN_USER) { guest.send(bob.id, "gone") }
    }

    @Test fun `a node tells of its neighbours, routes and peers`() = scene {
        val (alice, bob) = pair()
        assertEquals(1, bob.ping(alice.id).hops)
        assertEquals(alice.id to LinkId.INTERNET, bob.neighbours().single().run { id to link })
        assertEquals(alice.id, bob.await<Event.PeerSeen>().id)
        val address = assertNotNull(alice.listenAddress())
        bob.addPeer(address)
        assertEquals(listOf(address), bob.peers())
        bob.removePeer(address)
        assertEquals(emptyList(), bob.peers())
    }

    @Test fun `bad input gets a typed error`() = scene {
        val alice = node("alice")
        val nobody = Identity.generate().id
        assertEquals(nobody, Id.parse("$nobody"))
        assertFails(ErrorKind.INVALID_ID) { Id.parse("bob") }
        assertFails(ErrorKind.INVALID_INVITE) { Invite.parse("bob") }
        assertFails(ErrorKind.INVALID_MESSAGE_ID) { alice.user.declineFile(nobody, MessageId("?")) }
        assertFails(ErrorKind.TOO_LARGE) { alice.send(nobody, Draft(ByteArray(Draft.maxBody + 1))) }
        assertFails(ErrorKind.INVALID_PATH) { alice.user.sendFile(nobody, path("absent")) }
        assertFails(ErrorKind.INVALID_ADDRESS) { node("bob") { listen = "somewhere" } }
        assertFails(ErrorKind.FOLDER_IN_USE) { node("alice") }
        alice.stop()
        assertFails(ErrorKind.STOPPED) { alice.send(nobody, "late") }
    }
}
