//! Credentials that a connection outlives, and that must therefore be checked again.

use actix_web::HttpMessage;
use actix_web::dev::Extensions;

use crate::clock::Moment;
use crate::config::Secret;
use crate::web::{ClientCertificate, Visit};

struct Presented {
    certificate: ClientCertificate,
    verify: Box<dyn Fn(Moment) -> Result<(), String>>,
}

struct ApiKey(Secret);

impl ClientCertificate {
    /// Keeps it with its connection, where it is to be had only as long as `verify` accepts it.
    pub fn keep(
        self,
        data: &mut Extensions,
        verify: impl Fn(Moment) -> Result<(), String> + 'static,
    ) {
        data.insert(Presented { certificate: self, verify: Box::new(verify) });
    }
}

impl<'a> Visit<'a> {
    /// The certificate that the connection's client holds the key of, or why it is no good now.
    pub fn client_certificate(&self, now: Moment) -> Option<Result<&'a ClientCertificate, String>> {
        let Presented { certificate, verify } = self.http.conn_data()?;
        Some(verify(now).map(|()| certificate))
    }

    /// Keeps the key that opened a WebSocket, which closes if the key is withdrawn.
    pub fn keep_api_key(&self, key: &Secret) {
        if self.is_websocket() {
            self.http.extensions_mut().insert(ApiKey(key.clone()));
        }
    }

    pub fn kept_api_key(&self) -> Option<Secret> {
        self.http.extensions().get().map(|ApiKey(key)| key.clone())
    }
}
