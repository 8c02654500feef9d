//! Sources of users: names and secrets in, accounts out.

mod account;
mod chain;
pub mod ldap;
pub mod memory;
pub mod passwords;
mod provider;
pub mod sql;

pub use account::{Account, Failure, LoginError, Lookup, Stamp, Unavailable};
pub use chain::Providers;
pub use provider::{Provider, Source};
