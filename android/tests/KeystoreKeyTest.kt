package hopweave.android

import hopweave.StorageKey
import org.junit.runner.RunWith
import org.robolectric.RobolectricTestRunner
import org.robolectric.annotation.Config
import java.io.File
import java.security.GeneralSecurityException
import java.security.KeyStoreException
import javax.crypto.KeyGenerator
import javax.crypto.SecretKey
import kotlin.test.Test
import kotlin.test.assertContentEquals
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertFalse
import kotlin.test.assertNull

/** Robolectric has no Keystore, so a key in memory does the wrapping. */
@RunWith(RobolectricTestRunner::class)
@Config(sdk = [NEW])
class KeystoreKeyTest {
    private var wrapping: SecretKey? = null
    private var locked = false
    private val file = File(app.noBackupFilesDir, "test.key")
    private val vault = object : Vault {
        override fun find() = if (locked) throw KeyStoreException("locked") else wrapping

        override fun create() = KeyGenerator.getInstance("AES").generateKey().also { wrapping = it }

        override fun delete() {
            wrapping = null
        }
    }

    private fun load() = KeystoreKey(file, vault).load()

    @Test fun `the key is made once, is not on disk in the clear, and lasts until it is erased`() {
        val key = load()
        assertEquals(StorageKey.SIZE, key.size)
        assertContentEquals(key, load())
        assertFalse(key.toHexString() in file.readBytes().toHexString())
        KeystoreKey(file, vault).erase()
        assertNull(wrapping)
        assertFalse(key.contentEquals(load()))
    }

    @Test fun `a locked Keystore is an error, before and after there is a key`() {
        repeat(2) {
            val (before, existed) = wrapping to file.exists()
            locked = true
            assertFailsWith<KeyStoreException> { load() }
            assertEquals(before to existed, wrapping to file.exists())
            locked = false
            load()
        }
    }

    @Test fun `a failing Keystore or a damaged file is an error, and replaces nothing`() {
        val key = load()
        val (sealed, kept) = file.readBytes() to wrapping
        wrapping = null
        assertFailsWith<GeneralSecurityException> { load() }
        assertNull(wrapping)
        wrapping = kept
        assertContentEquals(key, load())
        for (length in listOf(0, sealed.size - 1)) {
            file.writeBytes(sealed.copyOf(length))
            assertFailsWith<GeneralSecurityException> { load() }
            assertEquals(length, file.readBytes().size)
        }
    }
}
