//! `client-ca` and `client-crl`.

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use rustls::{CertificateError, DistinguishedName};

use crate::clock::Moment;
use crate::config::{self, Inputs, Reader};
use crate::trust;

pub(super) struct Clients {
    verifier: Arc<dyn ClientCertVerifier>,
    /// Their names, by which a browser chooses among its certificates.
    pub authorities: &'static [DistinguishedName],
}

impl Clients {
    pub fn compile(table: &config::Tls, reader: &mut Reader) -> Option<Self> {
        let Reader { inputs, diagnostics, .. } = reader;
        let Some(authorities) = &table.client_ca else {
            table.origin.forbid(&["client-crl"], "without `client-ca`", diagnostics);
            return None;
        };
        let roots = trust::read_authorities(authorities, inputs)
            .map_err(|why| _ = diagnostics.error(table.origin.of("client-ca"), why));
        let lists = table
            .client_crl
            .as_deref()
            .map_or(Ok(Vec::new()), |path| read_lists(path, inputs))
            .map_err(|why| _ = diagnostics.error(table.origin.of("client-crl"), why));
        let verifier =
            WebPkiClientVerifier::builder_with_provider(roots.ok()?.into(), trust::cryptography())
                .with_crls(lists.ok()?)
                .enforce_revocation_expiration()
                .build()
                .map_err(|error| {
                    diagnostics
                .error(
                    table.origin.of("client-crl"),
                    format!("an unusable revocation list: {error}"),
                )
                .help("it must be of version 2, with a number and the date of its next update");
                })
                .ok()?;
        Some(Self { authorities: lasting(verifier.root_hint_subjects()), verifier })
    }

    /// The error is for the log.
    pub fn verify(
        &self,
        own: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: Moment,
    ) -> Result<(), String> {
        let now = UnixTime::since_unix_epoch(now.since(Moment::default()));
        let cause = match self.verifier.verify_client_cert(own, intermediates, now) {
            Ok(_) => return Ok(()),
            Err(rustls::Error::InvalidCertificate(cause)) => cause,
            Err(other) => return Err(other.to_string()),
        };
        Err(match cause {
            CertificateError::Revoked => "the certificate is revoked".into(),
            CertificateError::UnknownIssuer => "the certificate is not from `client-ca`".into(),
            CertificateError::UnknownRevocationStatus => {
                "`client-crl` lacks a list from an authority in the certificate's chain".into()
            }
            other => trust::in_words(&format_args!("the certificate is refused: {other}")),
        })
    }
}

fn read_lists(
    path: &Path,
    inputs: &mut Inputs,
) -> Result<Vec<CertificateRevocationListDer<'static>>, String> {
    let lists: Vec<_> = CertificateRevocationListDer::pem_slice_iter(&inputs.read_public(path)?)
        .collect::<Result<_, _>>()
        .map_err(|error| format!("{} is not valid PEM: {error}", path.display()))?;
    if lists.is_empty() {
        return Err(format!("{} holds no PEM revocation list", path.display()));
    }
    Ok(lists)
}

/// rustls borrows the names for as long as the listener lives. Each distinct list is kept once, so
/// reloads cost nothing until the authorities change.
fn lasting(names: &[DistinguishedName]) -> &'static [DistinguishedName] {
    static KEPT: Mutex<Vec<&'static [DistinguishedName]>> = Mutex::new(Vec::new());
    let mut kept = KEPT.lock();
    let is_same = |list: &&[DistinguishedName]| {
        list.iter().map(AsRef::<[u8]>::as_ref).eq(names.iter().map(AsRef::<[u8]>::as_ref))
    };
    kept.iter().copied().find(is_same).unwrap_or_else(|| {
        let list = &*names.to_vec().leak();
        kept.push(list);
        list
    })
}
