//! What a provider answers.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::passwords::StoredPassword;
use crate::policy::Principal;

#[derive(Debug)]
pub struct Account {
    pub principal: Arc<Principal>,
    /// The error says why no password can sign this user in. It never quotes the stored value.
    pub password: Result<StoredPassword, String>,
    pub stamp: Stamp,
    /// Why the account may not be used at all: disabled, locked or expired.
    pub barred: Option<Failure>,
}

/// A value that changes when a user's password does, so that their sessions can end.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp(String);

impl Stamp {
    /// `password_state` is the stored hash, or whatever else changes with the password.
    pub fn of(name: &str, password_state: &[u8]) -> Self {
        let digest = Sha256::new()
            .chain_update(name)
            .chain_update([0])
            .chain_update(password_state)
            .finalize();
        Self(hex::encode(digest.get(..8).unwrap_or_default()))
    }
}

#[derive(Clone, Debug)]
pub enum Lookup {
    Found(Arc<Account>),
    /// No such user, or none that counts; the failure says which.
    Missing(Failure),
    /// The directory shows this user only to the user, so there is no telling without a password.
    Hidden,
}

/// Why a login failed. The log says this; the client never learns it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    UnknownUser,
    WrongPassword,
    Disabled,
    Locked,
    Expired,
    /// Any other cause, such as two users of one name. The next provider is tried.
    Other(String),
}

impl Failure {
    pub fn stops_the_search(&self) -> bool {
        matches!(self, Self::Disabled | Self::Locked | Self::Expired)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::UnknownUser => "unknown user",
            Self::WrongPassword => "wrong password",
            Self::Disabled => "account disabled",
            Self::Locked => "account locked",
            Self::Expired => "account or password expired",
            Self::Other(cause) => cause,
        })
    }
}

/// A backend did not answer. The text is for the log, and holds no secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unavailable(pub String);

impl fmt::Display for Unavailable {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LoginError {
    Refused(Failure),
    Unavailable(Unavailable),
}

impl From<Unavailable> for LoginError {
    fn from(cause: Unavailable) -> Self {
        Self::Unavailable(cause)
    }
}

impl From<Failure> for LoginError {
    fn from(failure: Failure) -> Self {
        Self::Refused(failure)
    }
}

impl Lookup {
    /// The account, if it may be used.
    pub fn usable(self) -> Result<Arc<Account>, Failure> {
        match self {
            Self::Found(account) => account.barred.clone().map_or(Ok(account), Err),
            Self::Missing(failure) => Err(failure),
            Self::Hidden => {
                Err(Failure::Other("the directory cannot be searched without `manager-dn`".into()))
            }
        }
    }
}
