//! `cas`.

use super::Chain;
use crate::config::{self, Reader};
use crate::web::{Answer, Exchange};

pub(super) enum Cas {}

impl Cas {
    pub fn compile(table: &config::Cas, reader: &mut Reader) -> Option<Self> {
        reader.diagnostics.error(table.origin.place(), "`cas` is not supported");
        None
    }

    /// Where a browser signs in at the CAS server.
    pub fn login_url(&self) -> String {
        match *self {}
    }

    /// Where a browser goes after signing out, unless the config says otherwise.
    pub fn logout_url(&self) -> String {
        match *self {}
    }

    pub fn service_url(&self) -> &str {
        match *self {}
    }

    /// Answers a request for the service URL: a ticket, a single logout, or the start of a login.
    pub async fn answer(
        &self,
        _exchange: &mut Exchange<'_>,
        _chain: &Chain,
    ) -> Result<Answer, Answer> {
        match *self {}
    }
}
