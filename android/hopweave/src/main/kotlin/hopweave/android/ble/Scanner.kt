package hopweave.android.ble

import android.bluetooth.BluetoothAdapter
import android.bluetooth.BluetoothDevice
import android.bluetooth.le.ScanCallback
import android.bluetooth.le.ScanFilter
import android.bluetooth.le.ScanResult
import android.bluetooth.le.ScanSettings
import android.content.Context
import android.location.LocationManager
import android.os.Build
import android.util.LruCache
import hopweave.PowerProfile
import hopweave.link.LinkFault
import hopweave.link.RadioReceiver

/** Looks for devices that advertise the service. */
internal class Scanner(
    private val context: Context,
    private val adapter: BluetoothAdapter,
    private val receiver: RadioReceiver,
    private val lock: Any,
) {
    /** A device from a scan knows whether its address is random, which the text does not say. */
    private val seen = LruCache<String, BluetoothDevice>(REMEMBERED_DEVICES)
    private var current: Scan? = null

    fun device(address: String): BluetoothDevice = seen.get(address) ?: adapter.getRemoteDevice(address)

    fun start(power: PowerProfile) {
        close()
        if (blindWithoutLocation()) return receiver.scanFailed(LinkFault.off("location is switched off"))
        // With the screen off, Android runs only scans that have a filter.
        val filters = listOf(ScanFilter.Builder().setServiceUuid(SERVICE).build())
        val mode = when (power) {
            PowerProfile.ACTIVE -> ScanSettings.SCAN_MODE_LOW_LATENCY
            else -> ScanSettings.SCAN_MODE_BALANCED
        }
        val settings = ScanSettings.Builder().setScanMode(mode).build()
        val scan = Scan().also { current = it }
        attempt { adapter.bluetoothLeScanner?.startScan(filters, settings, scan) } ?: fail("the scan was refused")
    }

    fun close() {
        val scan = current ?: return
        current = null
        attempt { adapter.bluetoothLeScanner?.stopScan(scan) }
    }

    private fun fail(reason: String) {
        close()
        receiver.scanFailed(LinkFault.failed(reason))
    }

    /** Before Android 12, such a scan starts without complaint and finds nothing. */
    private fun blindWithoutLocation() = Build.VERSION.SDK_INT in Build.VERSION_CODES.P..Build.VERSION_CODES.R &&
        context.getSystemService(LocationManager::class.java)?.isLocationEnabled == false

    private inner class Scan : ScanCallback() {
        override fun onScanResult(callbackType: Int, result: ScanResult): Unit = synchronized(lock) {
            if (current !== this) return
            // Not the device's own name, which is cached from earlier adverts.
            val tag = result.scanRecord?.run { getServiceData(SERVICE)?.decodeToString() ?: deviceName }
            seen.put(result.device.address, result.device)
            receiver.found(result.device.address, tag, result.rssi)
        }

        override fun onScanFailed(errorCode: Int) = synchronized(lock) {
            if (current === this) fail("the scan failed with error $errorCode")
        }
    }

    private companion object {
        const val REMEMBERED_DEVICES = 256
    }
}
