//! Stored passwords: recognising their scheme, and checking them off the request workers.

mod encoder;
mod pool;
mod schemes;

pub use encoder::Encoder;
pub use pool::{keyed_digest, spend_time, verify};
pub use schemes::StoredPassword;

use crate::config::Secret;

const BCRYPT_COST: u32 = 12;

/// A bcrypt hash of a new password.
pub fn hash(password: &Secret) -> Result<String, String> {
    match password.expose() {
        "" => Err("the password is empty".into()),
        long if long.len() > 72 => {
            Err("the password is longer than 72 bytes, and bcrypt would ignore the rest".into())
        }
        odd if odd.contains(char::is_control) => {
            Err("the password holds a control character or a line break".into())
        }
        password => bcrypt::hash(password, BCRYPT_COST)
            .map_err(|error| format!("cannot hash the password: {error}")),
    }
}
