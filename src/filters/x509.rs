//! `x509`.

use super::Flow;
use crate::config::{self, Config, Diagnostics};
use crate::web::Exchange;

pub(super) enum X509 {}

impl X509 {
    pub fn compile(
        table: &config::X509,
        _config: &Config,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        diagnostics.error(table.origin.place(), "`x509` is not supported");
        None
    }

    pub async fn run(&self, _exchange: &mut Exchange<'_>) -> Flow {
        match *self {}
    }
}
