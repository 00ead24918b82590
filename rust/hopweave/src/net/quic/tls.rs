//! TLS 1.3 in which each side's certificate is its bare ed25519 key (RFC 7250).

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use hkdf::Hkdf;
use hopweave_proto::{
    Id,
    sign::{Keypair, Strict, Verifier},
    wire,
};
use quinn::crypto::{
    CryptoError, HmacKey,
    rustls::{QuicClientConfig, QuicServerConfig},
};
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme,
    client::{
        AlwaysResolvesClientRawPublicKeys, Resumption,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    },
    crypto::{CryptoProvider, ring},
    pki_types::{CertificateDer, PrivatePkcs8KeyDer, ServerName, UnixTime},
    server::{
        AlwaysResolvesServerRawPublicKeys, NoServerSessionStorage,
        danger::{ClientCertVerified, ClientCertVerifier},
    },
    sign::CertifiedKey,
    version::TLS13,
};
use sha2::Sha256;
use zeroize::Zeroizing;

use super::provider::provider;
use crate::link::LinkError;

/// The DER that precedes the 32 bytes of an ed25519 public key, and of a private one (RFC 8410).
const PUBLIC_KEY_DER: &[u8] = b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00";
const PRIVATE_KEY_DER: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";

/// QUIC wants a name for the server, but it is neither sent nor checked.
pub const SERVER_NAME: &str = "hopweave";

/// What a node or a user needs to prove its id in one protocol.
pub struct Credentials {
    pub id: Id,
    key: Arc<CertifiedKey>,
    provider: Arc<CryptoProvider>,
    resets: Hkdf<Sha256>,
    protocol: Vec<u8>,
}

impl Credentials {
    pub fn new(keypair: &Keypair, protocol: &str) -> Result<Self, LinkError> {
        let id = keypair.id();
        let private = Zeroizing::new([PRIVATE_KEY_DER, keypair.seed()].concat());
        let signer = ring::sign::any_eddsa_type(&PrivatePkcs8KeyDer::from(&private[..]));
        let public = [PUBLIC_KEY_DER, id.as_bytes()].concat();
        let key = CertifiedKey::new(vec![public.into()], signer.map_err(LinkError::setup)?);
        Ok(Self {
            id,
            key: Arc::new(key),
            provider: Arc::new(provider()),
            resets: Hkdf::new(Some(b"hopweave stateless reset"), keypair.seed()),
            protocol: format!("{protocol}/{}", wire::VERSION).into_bytes(),
        })
    }

    /// A check that accepts `expected`, or without it any key, but never our own.
    pub fn check(&self, expected: Option<Id>) -> Arc<KeyCheck> {
        Arc::new(KeyCheck {
            own: self.id,
            expected,
            refused: AtomicBool::new(false),
        })
    }

    pub fn client(&self, check: Arc<KeyCheck>) -> Result<quinn::ClientConfig, LinkError> {
        let key = AlwaysResolvesClientRawPublicKeys::new(self.key.clone());
        let mut tls = rustls::ClientConfig::builder_with_provider(self.provider.clone())
            .with_protocol_versions(&[&TLS13])
            .map_err(LinkError::setup)?
            .dangerous()
            .with_custom_certificate_verifier(check)
            .with_client_cert_resolver(Arc::new(key));
        tls.alpn_protocols = vec![self.protocol.clone()];
        tls.enable_sni = false;
        // A ticket travels in the clear, and would let a listener link two connections.
        tls.resumption = Resumption::disabled();
        let tls = QuicClientConfig::try_from(tls).map_err(LinkError::setup)?;
        Ok(quinn::ClientConfig::new(Arc::new(tls)))
    }

    pub fn server(&self, check: Arc<KeyCheck>) -> Result<quinn::ServerConfig, LinkError> {
        let key = AlwaysResolvesServerRawPublicKeys::new(self.key.clone());
        let mut tls = rustls::ServerConfig::builder_with_provider(self.provider.clone())
            .with_protocol_versions(&[&TLS13])
            .map_err(LinkError::setup)?
            .with_client_cert_verifier(check)
            .with_cert_resolver(Arc::new(key));
        tls.alpn_protocols = vec![self.protocol.clone()];
        tls.session_storage = Arc::new(NoServerSessionStorage {});
        tls.send_tls13_tickets = 0;
        let tls = QuicServerConfig::try_from(tls).map_err(LinkError::setup)?;
        let mut config = quinn::ServerConfig::with_crypto(Arc::new(tls));
        config.validation_token.sent(0);
        Ok(config)
    }

    /// A key for QUIC's stateless resets that is the same after a restart on this port.
    pub fn reset_key(&self, port: u16) -> Arc<dyn HmacKey> {
        let secret = self.resets.clone();
        Arc::new(ResetKey { secret, port })
    }
}

/// The id that the other side of a finished handshake proved.
pub fn peer_id(connection: &quinn::Connection) -> Option<Id> {
    let identity = connection.peer_identity()?;
    parse_key(identity.downcast_ref::<Vec<CertificateDer>>()?.first()?).ok()
}

pub fn parse_key(der: &[u8]) -> Result<Id, Error> {
    let key = der.strip_prefix(PUBLIC_KEY_DER);
    let key = key.and_then(|key| key.try_into().ok());
    Ok(Id::from_bytes(key.ok_or(CertificateError::BadEncoding)?))
}

/// Uses the protocols' own strict check, which refuses the weak keys that anyone can sign for.
fn check_signature(message: &[u8], der: &[u8], signature: &[u8]) -> Result<(), Error> {
    match wire::split(signature) {
        Ok((signature, [])) if Strict.check(parse_key(der)?, message, &signature) => Ok(()),
        _ => Err(CertificateError::BadSignature.into()),
    }
}

#[derive(Debug)]
pub struct KeyCheck {
    own: Id,
    expected: Option<Id>,
    refused: AtomicBool,
}

impl KeyCheck {
    /// Whether a handshake failed because of whose key it showed.
    pub fn refused(&self) -> bool {
        self.refused.load(Ordering::Relaxed)
    }

    fn check_key(&self, der: &[u8]) -> Result<(), Error> {
        let id = parse_key(der)?;
        if id == self.own || self.expected.is_some_and(|expected| expected != id) {
            self.refused.store(true, Ordering::Relaxed);
            return Err(CertificateError::ApplicationVerificationFailure.into());
        }
        Ok(())
    }
}

/// The methods that rustls's two verifier traits have in common.
macro_rules! signature_checks {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer<'_>,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(rustls::PeerIncompatible::Tls13RequiredForQuic.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            key: &CertificateDer<'_>,
            signed: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            check_signature(message, key, signed.signature())?;
            Ok(HandshakeSignatureValid::assertion())
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            vec![SignatureScheme::ED25519]
        }

        fn requires_raw_public_keys(&self) -> bool {
            true
        }
    };
}

impl ServerCertVerifier for KeyCheck {
    signature_checks!();

    fn verify_server_cert(
        &self,
        key: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.check_key(key)?;
        Ok(ServerCertVerified::assertion())
    }
}

impl ClientCertVerifier for KeyCheck {
    signature_checks!();

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        key: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.check_key(key)?;
        Ok(ClientCertVerified::assertion())
    }
}

/// Derives reset tokens by HKDF, as RFC 9000, 10.3.2 suggests.
struct ResetKey {
    secret: Hkdf<Sha256>,
    port: u16,
}

impl HmacKey for ResetKey {
    fn sign(&self, connection_id: &[u8], token: &mut [u8]) {
        let info = [&self.port.to_be_bytes(), connection_id];
        // This fails only for an output of thousands of bytes.
        let _ = self.secret.expand_multi_info(&info, token);
    }

    fn signature_len(&self) -> usize {
        32
    }

    /// quinn only ever signs with this key: it is the peer that compares tokens.
    fn verify(&self, _: &[u8], _: &[u8]) -> Result<(), CryptoError> {
        Err(CryptoError)
    }
}

#[cfg(test)]
impl Credentials {
    /// Shows `id` while holding another's secret.
    pub fn claim(&mut self, id: Id) {
        let public = [PUBLIC_KEY_DER, id.as_bytes()].concat();
        self.key = Arc::new(CertifiedKey::new(vec![public.into()], self.key.key.clone()));
    }
}
