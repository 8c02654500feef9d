//! `[server.tls]`.

mod clients;
mod handshake;

use std::any::Any;
use std::cell::RefCell;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use actix_tls::accept::rustls_0_23::TlsStream;
use actix_web::dev::Extensions;
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::sign::CertifiedKey;
use rustls::{InconsistentKeys, ServerConfig};
use tokio::net::TcpStream;

use self::clients::Clients;
use self::handshake::Handshake;
use crate::clock::Moment;
use crate::config::{self, Reader};
use crate::trust;
use crate::web::ClientCertificate;

/// How long a verdict on a client's certificate stands, and so how late its expiry takes effect.
const VERDICT_TIME: Duration = Duration::from_secs(1);

/// A process has one server, and actix gives [`note_connection`] no state.
static HANDSHAKE: OnceLock<Arc<Handshake>> = OnceLock::new();

/// The certificate, the key and the authorities for clients, as one load found them.
pub struct Tls {
    own: Arc<CertifiedKey>,
    clients: Option<Clients>,
}

impl Tls {
    pub(super) fn compile(table: &config::Tls, reader: &mut Reader) -> Option<Self> {
        let clients = Clients::compile(table, reader);
        Some(Self { own: Arc::new(read_pair(table, reader)?), clients })
    }
}

fn read_pair(table: &config::Tls, reader: &mut Reader) -> Option<CertifiedKey> {
    let Reader { inputs, diagnostics, .. } = reader;
    let (certificate_place, key_place) =
        (table.origin.of("certificate"), table.origin.of("private-key"));
    let chain = trust::read_certificates(&table.certificate, inputs)
        .map_err(|why| _ = diagnostics.error(certificate_place.clone(), why));
    let pem = inputs
        .read(&table.private_key)
        .map_err(|why| _ = diagnostics.error(key_place.clone(), why));
    // The parser's error may quote a line of the key.
    let Ok(key) = PrivateKeyDer::from_pem_slice(&pem.ok()?) else {
        diagnostics
            .error(key_place, format!("{} holds no PEM private key", table.private_key.display()))
            .help(
                "a key with a passphrase must be decrypted first: `openssl pkey -in OLD -out NEW`",
            );
        return None;
    };
    let chain = chain.ok()?;
    let Ok((_, own)) = x509_parser::parse_x509_certificate(chain.first()?) else {
        diagnostics.error(
            certificate_place,
            format!("{} holds a damaged certificate", table.certificate.display()),
        );
        return None;
    };
    if !own.validity().is_valid() {
        let (from, to) = (own.validity().not_before, own.validity().not_after);
        diagnostics
            .warning(
                certificate_place,
                format!("this certificate is valid only from {from} to {to}"),
            )
            .help("browsers refuse it; renew it");
    }
    CertifiedKey::from_der(chain, key, &trust::cryptography())
        .map_err(|error| match error {
            rustls::Error::InconsistentKeys(InconsistentKeys::KeyMismatch) => diagnostics
                .error(key_place, "this key does not belong to the certificate")
                .help("the server's own certificate must come first in its file, before its chain"),
            rustls::Error::InvalidCertificate(cause) => {
                diagnostics.error(table.origin.of("certificate"), trust::in_words(&cause))
            }
            other => diagnostics
                .error(key_place, format!("this key and its certificate cannot be used: {other}"))
                .help("use RSA of 2048 to 4096 bits, ECDSA on P-256 or P-384, or Ed25519"),
        })
        .ok()
}

/// The settings of the HTTPS listeners. Each handshake uses the `Tls` that `current` then gives.
pub(super) fn listener_config(
    current: impl Fn() -> Option<Arc<Tls>> + Send + Sync + 'static,
) -> Result<ServerConfig, String> {
    let handshake = HANDSHAKE.get_or_init(|| Arc::new(Handshake::new(current)));
    Ok(ServerConfig::builder_with_provider(trust::cryptography())
        .with_safe_default_protocol_versions()
        .map_err(|error| format!("cannot set up TLS: {error}"))?
        .with_client_cert_verifier(Arc::clone(handshake) as _)
        .with_cert_resolver(Arc::clone(handshake) as _))
}

/// Keeps a connection's client certificate. It is verified whenever it is asked for, against the
/// files then in force, so neither a resumed session nor an open connection outlives a revocation.
pub(super) fn note_connection(connection: &dyn Any, data: &mut Extensions) {
    let stream = connection.downcast_ref::<TlsStream<TcpStream>>();
    let chain = stream.and_then(|stream| stream.get_ref().1.peer_certificates());
    let (Some([own, intermediates @ ..]), Some(handshake)) = (chain, HANDSHAKE.get()) else {
        return;
    };
    let (own, intermediates, last) = (own.clone(), intermediates.to_vec(), RefCell::new(None));
    ClientCertificate(own.to_vec()).keep(data, move |now: Moment| {
        let tls = handshake.tls().ok_or("`[server.tls]` is gone")?;
        let mut last = last.borrow_mut();
        last.take_if(|(by, at, _)| !Arc::ptr_eq(by, &tls) || !now.is_within(VERDICT_TIME, *at));
        let (_, _, verdict) = last.get_or_insert_with(|| {
            let clients = tls.clients.as_ref().ok_or_else(|| "`client-ca` is gone".to_owned());
            let verdict = clients.and_then(|clients| clients.verify(&own, &intermediates, now));
            (tls, now, verdict)
        });
        verdict.clone()
    });
}
