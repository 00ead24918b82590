package hopweave.android

import android.content.Context
import android.security.keystore.KeyGenParameterSpec
import android.security.keystore.KeyProperties
import android.util.AtomicFile
import hopweave.StorageKey
import java.io.File
import java.security.KeyStore
import java.security.KeyStoreException
import java.security.SecureRandom
import javax.crypto.Cipher
import javax.crypto.KeyGenerator
import javax.crypto.SecretKey
import javax.crypto.spec.GCMParameterSpec

/**
 * A random storage key, kept in a file that only a key inside the Android Keystore can open.
 *
 * Once the file exists, nothing replaces either key: a Keystore that fails is an error to try again
 * after, since a new key would lose the identity and every message.
 */
public class KeystoreKey internal constructor(private val file: File, private val vault: Vault) : StorageKey {
    /** The key called [name], which is made on first use. */
    public constructor(context: Context, name: String = "hopweave") :
        this(File(context.noBackupFilesDir, "$name.key"), AndroidVault(name))

    override fun load(): ByteArray = synchronized(KeystoreKey::class.java) { if (file.exists()) unwrap() else create() }

    /** Destroys the key, and with it whatever it sealed. The next [load] makes another. */
    public fun erase(): Unit = synchronized(KeystoreKey::class.java) {
        AtomicFile(file).delete()
        vault.delete()
    }

    private fun unwrap(): ByteArray {
        val wrapping = vault.find() ?: throw KeyStoreException("the Keystore has no key for ${file.name}")
        val sealed = file.readBytes()
        if (sealed.size <= NONCE_BYTES) throw KeyStoreException("${file.name} is damaged")
        val cipher = Cipher.getInstance(CIPHER)
        cipher.init(Cipher.DECRYPT_MODE, wrapping, GCMParameterSpec(TAG_BITS, sealed, 0, NONCE_BYTES))
        return cipher.doFinal(sealed, NONCE_BYTES, sealed.size - NONCE_BYTES)
    }

    private fun create(): ByteArray {
        val key = ByteArray(StorageKey.SIZE).also(SecureRandom()::nextBytes)
        val cipher = Cipher.getInstance(CIPHER)
        cipher.init(Cipher.ENCRYPT_MODE, vault.find() ?: vault.create())
        val sealed = cipher.iv + cipher.doFinal(key)
        val atomic = AtomicFile(file)
        atomic.startWrite().use { output ->
            output.write(sealed)
            atomic.finishWrite(output)
        }
        // AtomicFile only logs some failures, and nothing may be sealed under a key that was not kept.
        return unwrap()
    }

    private companion object {
        const val CIPHER = "AES/GCM/NoPadding"
        const val NONCE_BYTES = 12
        const val TAG_BITS = 128
    }
}

/** Where the wrapping key lives. */
internal interface Vault {
    fun find(): SecretKey?

    fun create(): SecretKey

    fun delete()
}

private class AndroidVault(private val alias: String) : Vault {
    private val store get() = KeyStore.getInstance(PROVIDER).apply { load(null) }

    override fun find() = store.getKey(alias, null) as SecretKey?

    override fun delete() = store.deleteEntry(alias)

    // It asks for no unlocked screen, so that the service can restart in a pocket.
    override fun create(): SecretKey {
        val spec = KeyGenParameterSpec.Builder(alias, KeyProperties.PURPOSE_ENCRYPT or KeyProperties.PURPOSE_DECRYPT)
            .setBlockModes(KeyProperties.BLOCK_MODE_GCM)
            .setEncryptionPaddings(KeyProperties.ENCRYPTION_PADDING_NONE)
            .setKeySize(256)
            .build()
        return KeyGenerator.getInstance(KeyProperties.KEY_ALGORITHM_AES, PROVIDER).apply { init(spec) }.generateKey()
    }

    private companion object {
        const val PROVIDER = "AndroidKeyStore"
    }
}
