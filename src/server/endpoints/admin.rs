//! The admin console.

use crate::policy::Access;
use crate::providers::Unavailable;
use crate::server::Site;
use crate::server::state::State;
use crate::web::{Answer, Exchange};

pub(super) const URL: &str = "/_doorward/admin/";

pub(super) async fn answer(
    _state: &State,
    _site: &Site,
    _exchange: &mut Exchange<'_>,
    _access: &Access,
) -> Result<Answer, Answer> {
    Err(Unavailable("the admin console is not supported".into()).into())
}
