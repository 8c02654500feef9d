//! `[server.tls]`.

use std::any::Any;
use std::sync::Arc;

use actix_web::dev::Extensions;

use crate::config::{self, Reader};

/// The certificate, the key and the authorities for clients, as one load found them.
pub enum Tls {}

impl Tls {
    pub(super) fn compile(table: &config::Tls, reader: &mut Reader) -> Option<Self> {
        reader.diagnostics.error(table.origin.place(), "`[server.tls]` is not supported");
        None
    }
}

/// The settings of the HTTPS listeners. Each handshake uses the `Tls` that `current` then gives.
pub(super) fn listener_config(
    _current: impl Fn() -> Option<Arc<Tls>> + Send + Sync + 'static,
) -> Result<rustls::ServerConfig, String> {
    Err("`[server.tls]` is not supported".into())
}

/// Keeps a connection's verified client certificate, as `web::ClientCertificate`.
pub(super) fn note_connection(_connection: &dyn Any, _data: &mut Extensions) {}
