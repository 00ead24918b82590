package hopweave.android

import android.net.nsd.NsdManager
import android.net.nsd.NsdServiceInfo
import android.net.wifi.WifiManager
import hopweave.android.nsd.NsdDiscovery
import hopweave.link.Advert
import hopweave.link.DiscoveryReceiver
import org.junit.runner.RunWith
import org.robolectric.RobolectricTestRunner
import org.robolectric.Shadows.shadowOf
import org.robolectric.annotation.Config
import org.robolectric.shadow.api.Shadow
import org.robolectric.shadows.ShadowNsdManager
import java.net.InetAddress
import kotlin.test.BeforeTest
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertNull

@RunWith(RobolectricTestRunner::class)
@Config(sdk = [OLD, NEW])
class DiscoveryTest {
    private val nsd = Shadow.extract<ShadowNsdManager>(app.getSystemService(NsdManager::class.java))
    private val wifi = shadowOf(app.getSystemService(WifiManager::class.java))
    private val reports = Reports()
    private val discovery = NsdDiscovery(app)
    private val browser get() = nsd.getDiscoveryListeners(Advert.SERVICE_TYPE)!!.single()

    @Suppress("DEPRECATION")
    private fun service(name: String, address: String? = null) = NsdServiceInfo().apply {
        serviceName = name
        serviceType = Advert.SERVICE_TYPE
        port = 4000
        if (address != null) host = InetAddress.getByName(address)
    }

    private fun find(vararg names: String) {
        names.forEach { browser.onServiceFound(service(it)) }
        idle()
    }

    private fun resolves(name: String) = nsd.getResolveListeners(service(name)).orEmpty()

    private fun watches(name: String) = nsd.getServiceInfoCallbacks(service(name)).orEmpty()

    @BeforeTest fun start() = discovery.start(Advert("me", 4000), reports.receiver(DiscoveryReceiver::class.java))

    @Test fun `stopping releases all that starting took, and silences late callbacks`() {
        val (registration, stale) = nsd.getRegistrationListener(service("me"))!! to browser
        assertEquals(4000, nsd.getRegisteredServiceInfo(registration)?.port)
        assertEquals(1, wifi.activeLockCount)
        repeat(2) { discovery.stop() }
        stale.onStartDiscoveryFailed(Advert.SERVICE_TYPE, NsdManager.FAILURE_INTERNAL_ERROR)
        reports.expect()
        assertNull(nsd.getRegisteredServiceInfo(registration))
        assertEquals(0, wifi.activeLockCount + nsd.getDiscoveryListeners(Advert.SERVICE_TYPE).orEmpty().size)
    }

    @Test fun `the service has the advert's name, and nothing that tells of the device`() {
        val registered = nsd.getRegisteredServiceInfo(nsd.getRegistrationListener(service("me"))!!)!!
        assertEquals("me" to emptyMap(), registered.serviceName to registered.attributes)
    }

    @Test fun `a failure to advertise or to browse is reported`() {
        nsd.getRegistrationListener(
            service("me"),
        )!!.onRegistrationFailed(service("me"), NsdManager.FAILURE_INTERNAL_ERROR)
        browser.onStartDiscoveryFailed(Advert.SERVICE_TYPE, NsdManager.FAILURE_MAX_LIMIT)
        reports.expect("failed failed", "failed failed")
    }

    @Config(sdk = [NEW])
    @Test
    fun `a service is followed through a change of address until it is lost`() {
        find("me", "", "bob")
        assertEquals(0, watches("me").size + watches("").size)
        listOf("192.0.2.1", "192.0.2.2").forEach { watches("bob").single().onServiceUpdated(service("bob", it)) }
        browser.onServiceLost(service("bob"))
        reports.expect("found bob [/192.0.2.1:4000]", "found bob [/192.0.2.2:4000]", "lost bob")
        assertEquals(0, watches("bob").size)
    }

    @Config(sdk = [NEW])
    @Test
    fun `a flood of names is bounded`() {
        val names = Array(200) { "name$it" }
        find(*names)
        assertEquals(64, names.sumOf { watches(it).size })
        discovery.stop()
        assertEquals(0, names.sumOf { watches(it).size })
    }

    @Config(sdk = [OLD])
    @Test
    fun `services are resolved one at a time, and one that was lost meanwhile is not found`() {
        find("bob", "carol")
        assertEquals(0, resolves("carol").size)
        resolves("bob").single().onServiceResolved(service("bob", "192.0.2.1"))
        reports.expect("found bob [/192.0.2.1:4000]")
        browser.onServiceLost(service("carol"))
        resolves("carol").single().onServiceResolved(service("carol", "192.0.2.2"))
        reports.expect("lost carol")
    }

    @Config(sdk = [OLD])
    @Test
    fun `a resolve that hangs or fails gives way, and is tried again`() {
        find("silent", "busy")
        idle(seconds = 10)
        resolves("busy").single().onResolveFailed(service("busy"), NsdManager.FAILURE_ALREADY_ACTIVE)
        idle(seconds = 12)
        assertEquals(2, resolves("busy").size)
        resolves("busy").last().onServiceResolved(service("busy", "192.0.2.1"))
        reports.expect("found busy [/192.0.2.1:4000]")
        idle(seconds = 600)
        assertEquals(5, resolves("silent").size)
    }
}
