//! Users in an LDAP directory or Active Directory.

use std::sync::Arc;

use super::{Account, LoginError, Lookup, Unavailable};
use crate::config::{self, Reader, Secret};

pub enum Directory {}

impl Directory {
    /// Connects to nothing.
    pub fn new(table: &config::Ldap, _key: &str, reader: &mut Reader) -> Option<Self> {
        reader.diagnostics.error(table.origin.place(), "LDAP is not supported");
        None
    }

    pub async fn sign_in(
        &self,
        _name: &str,
        _password: &Secret,
    ) -> Result<Arc<Account>, LoginError> {
        match *self {}
    }

    /// Looks a user up without their password: to refresh a session, or for a certificate or ticket.
    pub async fn find(&self, _name: &str) -> Result<Lookup, Unavailable> {
        match *self {}
    }

    pub async fn probe(&self) -> Result<String, String> {
        match *self {}
    }
}
