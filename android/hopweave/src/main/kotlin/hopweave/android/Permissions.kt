package hopweave.android

import android.Manifest.permission
import android.app.Activity
import android.content.Context
import android.content.pm.PackageManager
import android.os.Build
import hopweave.link.LinkFault

/** The permissions that the user must grant on this version of Android. A node starts without them. */
public object Permissions {
    private const val ANDROID_17 = 37
    private const val ACCESS_LOCAL_NETWORK = "android.permission.ACCESS_LOCAL_NETWORK"

    /** What the Bluetooth link needs. */
    public val bluetooth: List<String>
        get() = if (Build.VERSION.SDK_INT >= Build.VERSION_CODES.S) {
            listOf(permission.BLUETOOTH_SCAN, permission.BLUETOOTH_ADVERTISE, permission.BLUETOOTH_CONNECT)
        } else {
            listOf(permission.ACCESS_FINE_LOCATION)
        }

    /** What the service's notification needs in order to be seen. The service runs without it. */
    public val notifications: List<String>
        get() = if (Build.VERSION.SDK_INT >= Build.VERSION_CODES.TIRAMISU) {
            listOf(permission.POST_NOTIFICATIONS)
        } else {
            emptyList()
        }

    /** What the LAN link needs, which depends on the version that the app targets. */
    public fun localNetwork(context: Context): List<String> {
        val enforced = minOf(Build.VERSION.SDK_INT, context.applicationInfo.targetSdkVersion) >= ANDROID_17
        return if (enforced) listOf(ACCESS_LOCAL_NETWORK) else emptyList()
    }

    /** Those of [wanted] that have not been granted. */
    public fun missing(
        context: Context,
        wanted: List<String> = bluetooth + localNetwork(context) + notifications,
    ): List<String> = wanted.filter { context.checkSelfPermission(it) != PackageManager.PERMISSION_GRANTED }

    /**
     * Asks the user for whatever is [missing], and says whether there was anything to ask for.
     * When the activity gets the result, call [permissionsChanged].
     */
    public fun request(activity: Activity, requestCode: Int = 0): Boolean {
        val missing = missing(activity)
        if (missing.isNotEmpty()) activity.requestPermissions(missing.toTypedArray(), requestCode)
        return missing.isNotEmpty()
    }

    internal fun require(context: Context, wanted: List<String>) {
        val missing = missing(context, wanted)
        if (missing.isNotEmpty()) throw LinkFault.denied("not granted: ${missing.joinToString()}")
    }
}
