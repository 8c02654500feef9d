//! The filters of a block, one to a file. `Http::stages` gives their order.

mod api_key;
mod authorization;
mod basic;
mod cas;
mod chain;
mod channel;
mod cors;
mod csrf;
mod custom;
mod entry_point;
mod form_login;
mod headers;
mod logout;
mod password;
mod remember_me;
mod return_url;
mod session;
mod sign_in;
mod x509;

pub use chain::{Chain, Chains};
pub use headers::SecurityHeaders;
pub use return_url::RETURN_PARAMETER;

/// A filter lets the request go on, or answers it.
type Flow = Result<(), crate::web::Answer>;
