//! Guards on data.

use actix_web::HttpResponse;

use crate::policy::Granted;
use crate::providers::Unavailable;
use crate::web::{Answer, Exchange};

/// Applies the guards of every check in `granted` to the request, and to the mount's response.
pub(super) async fn around<'a>(
    _exchange: &mut Exchange<'a>,
    _granted: &Granted<'_>,
    _mount: impl AsyncFnOnce(&mut Exchange<'a>) -> Result<HttpResponse, Answer>,
) -> Result<HttpResponse, Answer> {
    Err(Unavailable("guards on data are not supported".into()).into())
}
