//! A server with TLS, and a rustls client for it.

use std::io::{self, BufReader};
use std::net::TcpStream;
use std::sync::Arc;

use doorward::trust::cryptography;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    ClientConfig, ClientConnection, RootCertStore, StreamOwned, SupportedProtocolVersion,
};

use crate::support::certificates::{Authority, Issued};
use crate::support::http::connect;
use crate::support::{Reply, Request, Scenario, USERS, eventually, free_port};

pub type Link = BufReader<StreamOwned<ClientConnection, TcpStream>>;

pub struct Secure {
    pub scenario: Scenario,
    pub port: u16,
    /// Of the server's certificate, in `ca.pem`.
    pub authority: Authority,
}

impl Secure {
    /// `rest` goes on from the keys of `[server.tls]`. The server is not yet started.
    pub fn new(rest: &str) -> Self {
        let (port, authority) = (free_port(), Authority::new("Servers"));
        let scenario = Scenario::new(&format!(
            "[server.tls]\nlisten = '127.0.0.1:{port}'\ncertificate = 'site/own.pem'\nprivate-key = 'site/own.key'\n{rest}\n{USERS}"
        ));
        let own = authority.localhost();
        scenario.write("site/own.pem", own.certificate);
        scenario.write("site/own.key", own.key);
        scenario.write("ca.pem", authority.pem());
        Self { scenario, port, authority }
    }

    pub fn start(mut self) -> Self {
        self.scenario.server();
        eventually("HTTPS is served", || connect(self.port).is_ok());
        self
    }

    /// A client that trusts this server, and resumes its own sessions.
    pub fn client(&self, own: Option<&Issued>) -> Arc<ClientConfig> {
        self.client_with(own.map(|own| pair(&own.certificate, &own.key)), &rustls::version::TLS13)
    }

    pub fn client_with(
        &self,
        own: Option<SingleCertAndKey>,
        version: &'static SupportedProtocolVersion,
    ) -> Arc<ClientConfig> {
        let mut roots = RootCertStore::empty();
        roots.add(der(&self.authority.pem())).unwrap();
        let builder = ClientConfig::builder_with_provider(cryptography());
        let builder =
            builder.with_protocol_versions(&[version]).unwrap().with_root_certificates(roots);
        Arc::new(match own {
            Some(own) => builder.with_client_cert_resolver(Arc::new(own)),
            None => builder.with_no_client_auth(),
        })
    }

    pub fn connect(&self, client: &Arc<ClientConfig>) -> Link {
        let connection = ClientConnection::new(Arc::clone(client), "localhost".try_into().unwrap());
        BufReader::new(StreamOwned::new(connection.unwrap(), connect(self.port).unwrap()))
    }

    pub fn try_send(&self, link: &mut Link, request: Request) -> io::Result<Reply> {
        request.send_over(link, &format!("localhost:{}", self.port))
    }

    pub fn send(&self, client: &Arc<ClientConfig>, request: Request) -> Reply {
        self.try_send(&mut self.connect(client), request).unwrap()
    }
}

pub fn der(certificate: &str) -> CertificateDer<'static> {
    CertificateDer::from_pem_slice(certificate.as_bytes()).unwrap()
}

/// The two need not belong together.
pub fn pair(certificate: &str, key: &str) -> SingleCertAndKey {
    let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap();
    let key = cryptography().key_provider.load_private_key(key).unwrap();
    CertifiedKey::new(vec![der(certificate)], key).into()
}
