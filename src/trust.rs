//! Which certificates are believed when doorward is the client.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

use crate::config::Inputs;

#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but every dependency can share it"
)]
pub fn cryptography() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// The certificates in a PEM file; there is at least one.
pub fn read_certificates(
    path: &Path,
    inputs: &mut Inputs,
) -> Result<Vec<CertificateDer<'static>>, String> {
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(&inputs.read_public(path)?)
        .collect::<Result<_, _>>()
        .map_err(|error| format!("{} is not valid PEM: {error}", path.display()))?;
    if certificates.is_empty() {
        return Err(format!("{} holds no PEM certificate", path.display()));
    }
    Ok(certificates)
}

pub fn read_authorities(path: &Path, inputs: &mut Inputs) -> Result<RootCertStore, String> {
    let mut roots = RootCertStore::empty();
    for certificate in read_certificates(path, inputs)? {
        roots.add(certificate).map_err(|error| {
            format!("{} holds an unusable certificate: {error}", path.display())
        })?;
    }
    Ok(roots)
}

/// Verifies servers against the authorities in this file, or else against the system's.
pub fn client_config(
    ca_certificate: Option<&Path>,
    inputs: &mut Inputs,
) -> Result<Arc<ClientConfig>, String> {
    static SYSTEM: LazyLock<Arc<RootCertStore>> = LazyLock::new(|| {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        Arc::new(roots)
    });
    let roots = match ca_certificate {
        Some(path) => Arc::new(read_authorities(path, inputs)?),
        None => Arc::clone(&SYSTEM),
    };
    let builder = ClientConfig::builder_with_provider(cryptography())
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?;
    Ok(Arc::new(builder.with_root_certificates(roots).with_no_client_auth()))
}

/// Puts the common faults of a certificate in words. Drivers hand on only the text of rustls's error.
pub fn in_words(error: &impl std::fmt::Display) -> String {
    const FAULTS: [(&str, &str); 3] = [
        ("UnknownIssuer", "the certificate's authority is unknown: name it in `ca-certificate`"),
        (
            "CaUsedAsEndEntity",
            "the certificate is an authority's: issue it again with `basicConstraints=CA:FALSE`",
        ),
        (
            "UnsupportedCertVersion",
            "the certificate is of version 1: issue it again with an extension, such as \
             `basicConstraints=CA:FALSE`",
        ),
    ];
    let text = error.to_string();
    FAULTS.iter().find(|(mark, _)| text.contains(mark)).map_or(text, |(_, words)| (*words).into())
}
