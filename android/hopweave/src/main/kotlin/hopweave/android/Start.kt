package hopweave.android

import android.content.Context
import android.util.Log
import hopweave.Config
import hopweave.Hopweave
import hopweave.LogLevel
import hopweave.Logger
import hopweave.Node
import hopweave.android.ble.AndroidRadio
import hopweave.android.nsd.NsdDiscovery
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.withContext
import java.io.File

/**
 * Starts the app's node, with Bluetooth, DNS-SD, a Keystore-held key and logging to Logcat, any of
 * which [configure] may replace or set to null. It follows changes of network until it stops.
 */
public suspend fun Hopweave.start(context: Context, configure: Config.() -> Unit = {}): Node {
    val app = context.applicationContext
    val node = start(dataDir(app)) {
        storageKey = KeystoreKey(app)
        discovery = NsdDiscovery(app)
        radio = AndroidRadio(app)
        logger = Logcat
        configure()
    }
    try {
        node.invokeOnStop(NetworkWatcher(app, node::networkChanged)::close)
    } catch (refused: RuntimeException) {
        node.stop()
        throw refused
    }
    return node
}

/** Where the app's node keeps its data. Android leaves it out of backups and transfers. */
public fun Hopweave.dataDir(context: Context): File = File(context.noBackupFilesDir, "hopweave")

/** Erases a stopped node's data and storage key, even if either is damaged or lost. */
public suspend fun Hopweave.wipe(context: Context) {
    wipe(dataDir(context))
    withContext(Dispatchers.IO) { KeystoreKey(context).erase() }
}

/** Retries the links that were denied, at once. Call it when the user has answered [Permissions.request]. */
public fun Node.permissionsChanged(): Unit = networkChanged()

private object Logcat : Logger {
    override fun log(level: LogLevel, target: String, text: String) {
        val priority = when (level) {
            LogLevel.ERROR -> Log.ERROR
            LogLevel.WARN -> Log.WARN
            LogLevel.INFO -> Log.INFO
            LogLevel.DEBUG -> Log.DEBUG
            LogLevel.TRACE -> Log.VERBOSE
        }
        Log.println(priority, "Hopweave", "$target: $text")
    }
}
