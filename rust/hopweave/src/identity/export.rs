//! An identity sealed under a passphrase. `docs/storage.md` gives the format.

use argon2::{Algorithm, Argon2, Params, Version};
use hopweave_proto::{mail::Name, sign::Keypair, wire};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::Identity;
use crate::{
    error::{Error, Fault, blocking},
    store::Cipher,
};

const MAGIC: &[u8] = b"hopweave identity\n";
const VERSION: u32 = 1;

/// How hard the passphrase is stretched. Exports state it, so that it can rise.
#[derive(Serialize, Deserialize)]
struct Stretching {
    memory_kib: u32,
    passes: u32,
    salt: [u8; 16],
}

impl Stretching {
    /// The memory and passes that RFC 9106 recommends where memory is scarce.
    fn fresh() -> Self {
        Self {
            memory_kib: 64 << 10,
            passes: 3,
            salt: rand::random(),
        }
    }

    fn cipher(&self, passphrase: &str) -> Result<Cipher, Error> {
        // A file must not be able to claim all of a phone's memory or time.
        if self.memory_kib > 256 << 10 || self.passes > 16 {
            return Err(Error::InvalidExport);
        }
        let params = Params::new(self.memory_kib, self.passes, 1, None);
        let params = params.map_err(|_| Error::InvalidExport)?;
        let mut key = Zeroizing::new([0; 32]);
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into(passphrase.as_bytes(), &self.salt, &mut *key)
            .map_err(Error::internal)?;
        Ok(Cipher::new(&key))
    }
}

impl Identity {
    /// Opens what [`User::export`](crate::User::export) made. It is slow on purpose.
    pub async fn import(export: &[u8], passphrase: &str) -> Result<Self, Error> {
        let (export, passphrase) = (export.to_vec(), Zeroizing::new(passphrase.to_owned()));
        blocking(move || Ok(Self::open(&export, &passphrase)?)).await
    }

    pub(crate) async fn export(self, passphrase: &str) -> Result<Vec<u8>, Error> {
        if passphrase.is_empty() {
            return Err(Error::EmptyPassphrase);
        }
        let passphrase = Zeroizing::new(passphrase.to_owned());
        blocking(move || self.seal(&passphrase, Stretching::fresh())).await
    }

    fn seal(&self, passphrase: &str, stretching: Stretching) -> Result<Vec<u8>, Fault> {
        let cipher = stretching.cipher(passphrase)?;
        let header = (VERSION, stretching);
        let sealed = cipher.seal_value(&header, &(self.keypair.seed(), &self.name))?;
        Ok([MAGIC, &wire::encode(&(header, sealed))].concat())
    }

    fn open(export: &[u8], passphrase: &str) -> Result<Self, Error> {
        let invalid = |_| Error::InvalidExport;
        let export = export.strip_prefix(MAGIC).ok_or(Error::InvalidExport)?;
        let (version, rest) = wire::split::<u32>(export).map_err(invalid)?;
        if version > VERSION {
            return Err(Error::NewerVersion);
        }
        let (stretching, sealed): (Stretching, &[u8]) = wire::decode(rest).map_err(invalid)?;
        let cipher = stretching.cipher(passphrase)?;
        let opened = cipher.open_value(&(version, stretching), sealed);
        let (seed, name): (_, Name) = opened.ok_or(Error::WrongPassphrase)?;
        if !Name::is_valid(&name.text) {
            return Err(Error::InvalidExport);
        }
        let keypair = Keypair::from_seed(&Zeroizing::new(seed));
        Ok(Self { keypair, name })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quick_export(identity: &Identity) -> Vec<u8> {
        let stretching = Stretching {
            memory_kib: 8,
            passes: 1,
            ..Stretching::fresh()
        };
        identity.seal("correct horse", stretching).unwrap()
    }

    #[test]
    fn only_the_right_passphrase_opens_an_export() {
        let identity = Identity::generate();
        let export = quick_export(&identity);
        let open = |passphrase| Identity::open(&export, passphrase).map(|opened| opened.id());
        assert_eq!(open("correct horse"), Ok(identity.id()));
        assert_eq!(open("correct horsf"), Err(Error::WrongPassphrase));
        assert!(!export.windows(32).any(|w| w == identity.keypair.seed()));
    }

    #[test]
    fn an_export_cannot_bring_in_a_name_that_steers_a_terminal() {
        let mut identity = Identity::generate();
        identity.name.text = "\x1b[2J".into();
        let opened = Identity::open(&quick_export(&identity), "correct horse");
        assert_eq!(opened.unwrap_err(), Error::InvalidExport);
    }

    #[test]
    fn an_export_that_is_cut_or_altered_anywhere_is_refused() {
        let export = quick_export(&Identity::generate());
        for at in 0..export.len() {
            let cut = Identity::open(&export[..at], "correct horse");
            assert_eq!(cut.unwrap_err(), Error::InvalidExport);
            let mut altered = export.clone();
            altered[at] ^= 1;
            assert!(Identity::open(&altered, "correct horse").is_err());
        }
    }

    #[test]
    fn an_export_cannot_claim_unlimited_memory_or_a_later_version() {
        let open = |body: Vec<u8>| Identity::open(&[MAGIC, &body].concat(), "x").unwrap_err();
        for (memory_kib, passes) in [(8, 17), ((256 << 10) + 1, 1), (u32::MAX, 3)] {
            let greedy = Stretching {
                memory_kib,
                passes,
                ..Stretching::fresh()
            };
            let body = wire::encode(&(VERSION, greedy, vec![0u8; 80]));
            assert_eq!(open(body), Error::InvalidExport);
        }
        assert_eq!(open(wire::encode(&(VERSION + 1))), Error::NewerVersion);
    }
}
