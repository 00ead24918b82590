package hopweave.android

import android.app.ForegroundServiceStartNotAllowedException
import android.app.Notification
import android.app.Service
import android.content.pm.ServiceInfo
import android.net.ConnectivityManager
import hopweave.ErrorKind
import hopweave.Hopweave
import hopweave.HopweaveException
import hopweave.Node
import hopweave.StorageKey
import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.delay
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withTimeout
import org.junit.runner.RunWith
import org.robolectric.Robolectric
import org.robolectric.RobolectricTestRunner
import org.robolectric.Shadows.shadowOf
import org.robolectric.annotation.Config
import java.io.File
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertSame
import kotlin.test.assertTrue
import kotlin.time.Duration.Companion.minutes

class OfflineService : HopweaveService() {
    var key = StorageKey { ByteArray(StorageKey.SIZE) }
    val started = CompletableDeferred<Node>()

    override fun configureNotification(notification: Notification.Builder) {
        notification.setSmallIcon(android.R.drawable.stat_notify_chat).setContentTitle("Relaying")
    }

    override fun configure(config: hopweave.Config) {
        config.lan = false
        config.radio = null
        config.storageKey = key
    }

    override suspend fun onNodeStarted(node: Node) {
        started.complete(node)
    }

    suspend fun bound() = (onBind(null) as NodeBinder).node()
}

/** These run a real node. A process can load its library once, so they keep to one version. */
@RunWith(RobolectricTestRunner::class)
@Config(sdk = [NEW])
class ServiceTest {
    private val controller = Robolectric.buildService(OfflineService::class.java)
    private val service = controller.get()

    private fun test(body: suspend () -> Unit) = runBlocking { withTimeout(2.minutes) { body() } }

    private suspend fun Node.awaitStop() = CompletableDeferred<Unit>().also {
        invokeOnStop { it.complete(Unit) }
    }.await()

    @Test fun `the node runs in the foreground, out of backups, and stops with the service`() = test {
        val connectivity = shadowOf(app.getSystemService(ConnectivityManager::class.java))
        controller.create()
        assertEquals(Service.START_STICKY, service.onStartCommand(null, 0, 1))
        assertEquals(
            "Relaying",
            shadowOf(service).lastForegroundNotification.extras.getString(Notification.EXTRA_TITLE),
        )
        assertEquals(ServiceInfo.FOREGROUND_SERVICE_TYPE_CONNECTED_DEVICE, service.foregroundServiceType)
        val node = service.bound()
        assertSame(node, service.started.await())
        assertTrue(File(app.noBackupFilesDir, "hopweave").list().orEmpty().isNotEmpty())
        assertEquals(2, connectivity.networkCallbacks.size)
        controller.destroy()
        node.awaitStop()
        while (connectivity.networkCallbacks.isNotEmpty()) delay(10)
        assertEquals(ErrorKind.STOPPED, assertFailsWith<HopweaveException> { node.users() }.kind)
    }

    @Test fun `a new service waits for the last node to let go of the folder`() = test {
        val last = Hopweave.start(app) {
            lan = false
            radio = null
            storageKey = service.key
        }
        val (key, tries) = service.key to List(2) { CompletableDeferred<Unit>() }
        service.key = StorageKey { key.load().also { tries.any { it.complete(Unit) } } }
        controller.create()
        tries.last().await()
        last.stop()
        val node = service.bound()
        assertEquals(last.id, node.id)
        controller.destroy()
        node.awaitStop()
    }

    @Test fun `a node that cannot start tells whoever binds, and ends the service`() = test {
        service.key = StorageKey { error("locked") }
        controller.create().startCommand(0, 1)
        assertEquals(ErrorKind.STORAGE_KEY_UNAVAILABLE, assertFailsWith<HopweaveException> { service.bound() }.kind)
        while (!shadowOf(service).isStoppedBySelf) delay(10)
        controller.destroy()
    }

    @Test fun `a service that is refused the foreground stops without a crash`() = test {
        shadowOf(service).setThrowInStartForeground(ForegroundServiceStartNotAllowedException("in the background"))
        controller.create().startCommand(0, 1)
        assertTrue(shadowOf(service).isStoppedBySelf)
        val node = service.bound()
        controller.destroy()
        node.awaitStop()
    }
}
