package hopweave

import hopweave.internal.ffi.constants
import hopweave.internal.toSettings
import hopweave.link.Advert
import hopweave.link.Link
import hopweave.link.Radio
import java.io.File
import java.lang.reflect.Modifier
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFalse
import kotlin.test.assertTrue

/** What is written twice must agree. */
class ContractTest {
    private val root = File("../..")

    @Test fun `the manual's quick start is the file that is run`() {
        val program = File("quickstart/src/main/kotlin/QuickStart.kt").readText()
        assertTrue("```kotlin\n$program```" in File(root, "docs/android.md").readText())
    }

    @Test fun `constants are the library's`() = with(constants()) {
        assertEquals(serviceType, Advert.SERVICE_TYPE)
        assertEquals(minDatagram.toInt(), Link.MIN_DATAGRAM)
        assertEquals(
            listOf(serviceUuid, writeUuid, notifyUuid).map { it.lowercase() },
            listOf(Radio.SERVICE_UUID, Radio.WRITE_UUID, Radio.NOTIFY_UUID).map { "$it" },
        )
    }

    @Test fun `scouts are on unless the app turns them off`() {
        assertTrue(Config().toSettings(root).scouts)
        assertFalse(Config().apply { scouts = false }.toSettings(root).scouts)
    }

    @Test fun `every kind of error, failure and warning in the library has a constant`() {
        assertNamed(ErrorKind::class.java, "rust/hopweave/src/error.rs", """=> "([a-z_]+)",""")
        assertNamed(ErrorKind::class.java, "rust/hopweave/src/stream/error.rs", """=> "([a-z_]+)",""")
        assertNamed(FailureReason::class.java, "rust/proto/src/content/failure.rs", """\d, "([a-z_]+)"\)""")
        assertNamed(WarningKind::class.java, "bindings/ffi/src/event.rs", """WarningKind::\w+ => "([a-z_]+)",""")
    }

    @Test fun `no public method takes or gives a generated type`() {
        val classes = File(Node::class.java.protectionDomain.codeSource.location.toURI())
        val methods = listOf("hopweave", "hopweave/link").flatMap { folder ->
            File(classes, folder).listFiles().orEmpty().filter { it.isFile }
                .map { Class.forName("$folder/${it.nameWithoutExtension}".replace('/', '.')) }
                .filter { Modifier.isPublic(it.modifiers) }
                .flatMap { it.methods.toList() }
        }
        assertTrue(methods.any { it.name == "networkChanged" })
        // The names of internal methods have a dollar sign in them.
        assertEquals(emptyList(), methods.filter { '$' !in it.name && "hopweave.internal" in it.toGenericString() })
    }

    private fun assertNamed(type: Class<out Kind>, source: String, pattern: String) {
        val inRust = Regex(pattern).findAll(File(root, source).readText()).map { it.groupValues[1] }.toSet()
        val inKotlin = type.fields.mapNotNull { (it.get(null) as? Kind)?.name }.toSet()
        assertTrue(inRust.isNotEmpty())
        assertEquals(emptySet(), inRust - inKotlin)
    }
}
