//! Proxy mounts.

use actix_web::HttpResponse;

use super::Reserved;
use crate::config::{self, Reader};
use crate::policy::{CleanPath, Granted};
use crate::web::{Answer, Exchange};

pub(super) enum Proxy {}

impl Proxy {
    pub fn compile(
        table: &config::Mount,
        _url: &url::Url,
        _reserved: &Reserved,
        reader: &mut Reader,
    ) -> Option<Self> {
        reader.diagnostics.error(table.origin.of("proxy"), "`proxy` is not supported");
        None
    }

    pub async fn serve(
        &self,
        _exchange: &mut Exchange<'_>,
        _granted: &Granted<'_>,
    ) -> Result<HttpResponse, Answer> {
        match *self {}
    }

    /// A bodiless GET of another path than the request's, for `access-denied-page`.
    pub async fn fetch_page(
        &self,
        _exchange: &mut Exchange<'_>,
        _page: &CleanPath,
    ) -> Result<HttpResponse, Answer> {
        match *self {}
    }
}
