//! What a listener, which is set up once, takes from the latest load for each handshake.

use std::fmt;
use std::sync::Arc;

use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{ClientHello, ParsedCertificate, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use rustls::{DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};

use super::Tls;
use crate::trust;

pub(super) struct Handshake {
    current: Box<dyn Fn() -> Option<Arc<Tls>> + Send + Sync>,
    /// Serves on if a reload removes `[server.tls]`, since the listeners stay until a restart.
    first: Option<Arc<CertifiedKey>>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Handshake {
    pub fn new(current: impl Fn() -> Option<Arc<Tls>> + Send + Sync + 'static) -> Self {
        Self {
            first: current().map(|tls| Arc::clone(&tls.own)),
            current: Box::new(current),
            algorithms: trust::cryptography().signature_verification_algorithms,
        }
    }

    pub fn tls(&self) -> Option<Arc<Tls>> {
        (self.current)()
    }
}

impl fmt::Debug for Handshake {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Handshake").finish_non_exhaustive()
    }
}

impl ResolvesServerCert for Handshake {
    fn resolve(&self, _hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        self.tls().map(|tls| Arc::clone(&tls.own)).or_else(|| self.first.clone())
    }
}

/// The handshake proves only that the client holds its certificate's key. Whether the certificate
/// is any good is settled for each request, so someone whose own has expired can still use the form.
impl ClientCertVerifier for Handshake {
    fn offer_client_auth(&self) -> bool {
        self.tls().is_some_and(|tls| tls.clients.is_some())
    }

    fn client_auth_mandatory(&self) -> bool {
        false
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.tls().and_then(|tls| Some(tls.clients.as_ref()?.authorities)).unwrap_or_default()
    }

    fn verify_client_cert(
        &self,
        _own: &CertificateDer<'_>,
        _intermediates: &[CertificateDer<'_>],
        _now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        unless_unreadable(certificate, || {
            crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
        })
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        unless_unreadable(certificate, || {
            crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
        })
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// A certificate that cannot be read, such as one of version 1, fails verification for the same
/// reason. Nothing can rest on its signature, so its owner may as well reach the form.
fn unless_unreadable(
    certificate: &CertificateDer<'_>,
    verify: impl FnOnce() -> Result<HandshakeSignatureValid, Error>,
) -> Result<HandshakeSignatureValid, Error> {
    match ParsedCertificate::try_from(certificate) {
        Ok(_) => verify(),
        Err(_) => Ok(HandshakeSignatureValid::assertion()),
    }
}
