//! A browser that finds every host on loopback, and keeps cookies by domain.

use std::collections::BTreeMap;
use std::io::BufReader;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use url::Url;

use crate::support::http::connect;
use crate::support::{Reply, Request};

#[derive(Clone, Default)]
pub struct Browser {
    tls: Option<Arc<rustls::ClientConfig>>,
    /// By domain and name. A domain that covers its subdomains starts with a dot.
    pub cookies: BTreeMap<(String, String), String>,
}

impl Browser {
    pub fn trusting(authority_pem: &str) -> Self {
        let mut roots = rustls::RootCertStore::empty();
        roots.add(CertificateDer::from_pem_slice(authority_pem.as_bytes()).unwrap()).unwrap();
        let config = rustls::ClientConfig::builder_with_provider(doorward::trust::cryptography())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_root_certificates(roots)
            .with_no_client_auth();
        Self { tls: Some(Arc::new(config)), ..Self::default() }
    }

    pub fn get(&mut self, url: &str) -> Reply {
        self.send(Request::get(url))
    }

    /// The request's target is a whole URL, whose path and query are sent as they are.
    pub fn send(&mut self, request: Request) -> Reply {
        let slash = request.target.match_indices('/').nth(2).unwrap().0;
        let (origin, target) = request.target.split_at(slash);
        self.send_to(origin, Request { target: target.into(), ..request.clone() })
    }

    pub fn send_to(&mut self, origin: &str, mut request: Request) -> Reply {
        let url = Url::parse(origin).unwrap();
        let (host, port) = (url.host_str().unwrap().to_owned(), url.port().unwrap());
        let cookies: Vec<String> = self
            .cookies
            .iter()
            .filter(|((domain, _), _)| {
                *domain == host || (domain.starts_with('.') && host.ends_with(domain))
            })
            .map(|((_, name), value)| format!("{name}={value}"))
            .collect();
        if !cookies.is_empty() {
            request = request.header("Cookie", &cookies.join("; "));
        }
        let (link, authority) = (connect(port).unwrap(), format!("{host}:{port}"));
        let reply = if url.scheme() == "https" {
            let name = host.clone().try_into().unwrap();
            let tls = rustls::ClientConnection::new(self.tls.clone().unwrap(), name).unwrap();
            request.send_over(&mut BufReader::new(rustls::StreamOwned::new(tls, link)), &authority)
        } else {
            request.send_over(&mut BufReader::new(link), &authority)
        };
        let reply = reply.unwrap_or_else(|error| panic!("{origin} {}: {error}", request.target));
        for line in reply.all("Set-Cookie") {
            let cookie = cookie::Cookie::parse(line).unwrap();
            let domain = cookie.domain().map_or(host.clone(), |domain| format!(".{domain}"));
            assert!(format!(".{host}").ends_with(&domain), "{host} cannot set {line}");
            let key = (domain, cookie.name().to_owned());
            match cookie.max_age() {
                Some(age) if age.is_zero() => self.cookies.remove(&key),
                _ => self.cookies.insert(key, cookie.value().to_owned()),
            };
        }
        reply
    }

    /// Follows redirects, and returns the last URL and its reply.
    pub fn follow(&mut self, mut request: Request) -> (String, Reply) {
        for _ in 0..10 {
            let (url, reply) = (request.target.clone(), self.send(request));
            let Some(location) = reply.header("Location").filter(|_| reply.status == 302) else {
                return (url, reply);
            };
            request = Request::get(Url::parse(&url).unwrap().join(location).unwrap().as_str());
        }
        panic!("a redirect loop, at {}", request.target);
    }

    pub fn forget(&mut self, cookie: &str) {
        self.cookies.retain(|(_, name), _| name != cookie);
    }
}
