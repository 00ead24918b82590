package hopweave.android

import android.app.Notification
import android.app.NotificationChannel
import android.app.NotificationManager
import android.app.Service
import android.content.Intent
import android.content.pm.ServiceInfo
import android.os.Binder
import android.os.Build
import android.os.IBinder
import hopweave.Config
import hopweave.ErrorKind
import hopweave.Hopweave
import hopweave.HopweaveException
import hopweave.Node
import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.awaitCancellation
import kotlinx.coroutines.cancel
import kotlinx.coroutines.delay
import kotlinx.coroutines.launch

/**
 * Runs the app's node in a foreground service, so that it receives and relays with the screen off.
 *
 * Declare a subclass with `android:foregroundServiceType="connectedDevice"`, start it with
 * `startForegroundService`, and bind to it for a [NodeBinder]. The node stops with the service.
 */
public abstract class HopweaveService : Service() {
    private val scope = CoroutineScope(Dispatchers.Default)
    private val node = CompletableDeferred<Node>()

    @Volatile private var inForeground = false

    /** What the system's settings call the notification's channel. */
    protected open val channelName: CharSequence get() = applicationInfo.loadLabel(packageManager)

    /** Gives the ongoing notification its small icon, which Android requires, and its words. */
    protected abstract fun configureNotification(notification: Notification.Builder)

    /** Changes the node's settings. */
    protected open fun configure(config: Config) {}

    /** The place to collect [Node.events]. It runs off the main thread, and is cancelled with the service. */
    protected open suspend fun onNodeStarted(node: Node) {}

    /** Hands the node to the app's activities. */
    public inner class NodeBinder internal constructor() : Binder() {
        /** Waits for the node, or throws what kept it from starting. */
        public suspend fun node(): Node = this@HopweaveService.node.await()
    }

    override fun onCreate() {
        super.onCreate()
        scope.launch { run() }
    }

    override fun onStartCommand(intent: Intent?, flags: Int, startId: Int): Int {
        try {
            enterForeground()
        } catch (_: IllegalStateException) {
            // From Android 12, the system may restart the service and then refuse it the foreground.
            stopSelf()
        }
        if (node.isCancelled) stopSelf()
        return START_STICKY
    }

    override fun onBind(intent: Intent?): IBinder = NodeBinder()

    override fun onDestroy() {
        node.cancel()
        scope.cancel()
        super.onDestroy()
    }

    private suspend fun run() {
        val started = try {
            startOnceFree()
        } catch (error: HopweaveException) {
            node.completeExceptionally(error)
            return stopOnceInForeground()
        }
        started.use {
            node.complete(it)
            onNodeStarted(it)
            awaitCancellation()
        }
    }

    /** The node of a service that was just destroyed may still be stopping. */
    private suspend fun startOnceFree(): Node {
        repeat(RETRIES) {
            try {
                return Hopweave.start(this, ::configure)
            } catch (error: HopweaveException) {
                if (error.kind != ErrorKind.FOLDER_IN_USE) throw error
                delay(PAUSE_MS)
            }
        }
        return Hopweave.start(this, ::configure)
    }

    /** Android ends an app whose service stops before reaching the foreground that it asked for. */
    private fun stopOnceInForeground() {
        if (inForeground) stopSelf()
    }

    private fun enterForeground() {
        val channel = NotificationChannel(CHANNEL, channelName, NotificationManager.IMPORTANCE_LOW)
        getSystemService(NotificationManager::class.java)?.createNotificationChannel(channel)
        val notification = Notification.Builder(this, CHANNEL).setOngoing(true).also(::configureNotification).build()
        if (Build.VERSION.SDK_INT >= Build.VERSION_CODES.Q) {
            startForeground(NOTIFICATION, notification, ServiceInfo.FOREGROUND_SERVICE_TYPE_CONNECTED_DEVICE)
        } else {
            startForeground(NOTIFICATION, notification)
        }
        inForeground = true
    }

    private companion object {
        const val CHANNEL = "hopweave"
        const val NOTIFICATION = 0x686f70
        const val RETRIES = 100
        const val PAUSE_MS = 200L
    }
}
