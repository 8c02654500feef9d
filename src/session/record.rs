//! The stored format: one byte that gives the version, then JSON.

use std::net::IpAddr;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::store::FORMAT_VERSION;
use crate::policy::Principal;
use crate::providers::{Account, Stamp, Unavailable};

/// Who signed in, and with which password.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Grant {
    pub user: Arc<Principal>,
    pub stamp: Stamp,
    /// What found the user, if it was not their name: a query may look for an email address.
    pub found_by: Option<String>,
}

impl From<&Account> for Grant {
    fn from(account: &Account) -> Self {
        Self { user: Arc::clone(&account.principal), stamp: account.stamp.clone(), found_by: None }
    }
}

impl Grant {
    pub fn found_by(self, typed: &str) -> Self {
        Self {
            found_by: Some(typed.trim().to_owned()).filter(|typed| *typed != self.user.name),
            ..self
        }
    }
}

/// Where a login came from, for its user to recognise.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Client {
    pub address: IpAddr,
    pub agent: String,
}

pub(super) fn encode(record: &impl Serialize) -> Result<Vec<u8>, Unavailable> {
    let mut bytes = vec![FORMAT_VERSION];
    serde_json::to_writer(&mut bytes, record)
        .map_err(|error| Unavailable(format!("cannot encode a record: {error}")))?;
    Ok(bytes)
}

/// A damaged record counts as absent. A newer one is an error, so that it is left alone.
pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<Option<T>, Unavailable> {
    match bytes.split_first() {
        Some((version, _)) if *version > FORMAT_VERSION => Err(Unavailable(format!(
            "the store holds a record in the newer format {version}; upgrade doorward"
        ))),
        Some((_, json)) => Ok(serde_json::from_slice(json).ok()),
        None => Ok(None),
    }
}

pub(super) type Hashed = [u8; 32];

pub(super) fn hash(secret: &str) -> Hashed {
    Sha256::digest(secret).into()
}

/// The store's key for a secret, which the key does not reveal.
pub(super) fn key(kind: &str, hashed: &Hashed) -> String {
    format!("{kind}{}", URL_SAFE_NO_PAD.encode(hashed))
}

/// The group of one user's records of one kind.
pub(super) fn group(kind: &str, user: &Principal) -> String {
    key(kind, &hash(&format!("{}\0{}", user.provider, user.name)))
}

pub(super) fn hash_in(key: &str) -> Option<Hashed> {
    URL_SAFE_NO_PAD.decode(key.split_once(':')?.1).ok()?.try_into().ok()
}
