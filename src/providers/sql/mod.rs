//! Users, rules and access control lists in SQL databases.

use std::sync::Arc;

use super::passwords::Encoder;
use super::{Lookup, Unavailable};
use crate::config::{self, Config, Diagnostics, Reader};
use crate::policy::{DatabaseRules, ObjectId, Row, StoredAcls};

const UNSUPPORTED: &str = "SQL databases are not supported";

/// The `[data-source.*]` pools.
pub struct Databases;

impl Databases {
    /// Connects to nothing. A pool whose settings are unchanged is taken over from `previous`.
    pub fn open(config: &Config, _previous: Option<&Self>, reader: &mut Reader) -> Self {
        for (_, source) in config.data_source.iter() {
            reader.diagnostics.error(source.origin.place(), UNSUPPORTED);
        }
        Self
    }

    /// Reports a `data-source-ref` that names nothing.
    pub fn require(&self, _name: &str, place: config::Place, diagnostics: &mut Diagnostics) {
        diagnostics.error(place, UNSUPPORTED);
    }

    /// Runs the query of an `intercept-url` entry.
    pub async fn rule_rows(&self, _rules: &DatabaseRules) -> Result<Vec<Row>, Unavailable> {
        Err(Unavailable(UNSUPPORTED.into()))
    }

    /// Tries each data source: its name, and a sentence for the operator.
    pub async fn probe(&self) -> Vec<(String, Result<String, String>)> {
        Vec::new()
    }
}

pub enum SqlUsers {}

impl SqlUsers {
    pub fn new(
        table: &config::JdbcUserService,
        _key: &str,
        _encoder: Option<Encoder>,
        _databases: &Databases,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        diagnostics.error(table.origin.place(), UNSUPPORTED);
        None
    }

    pub async fn find(&self, _name: &str) -> Result<Lookup, Unavailable> {
        match *self {}
    }

    /// `digest` is the key's SHA-256 in lower-case hexadecimal.
    pub async fn find_by_api_key(&self, _digest: &str) -> Result<Lookup, Unavailable> {
        match *self {}
    }

    pub async fn probe(&self) -> Result<String, String> {
        match *self {}
    }
}

/// Spring's four `acl_*` tables, behind a cache.
pub enum AclTables {}

impl AclTables {
    /// `None` where `[acl-service]` names no data source.
    pub fn new(
        table: &config::AclService,
        _databases: &Databases,
        diagnostics: &mut Diagnostics,
    ) -> Option<Arc<Self>> {
        if table.data_source_ref.is_some() {
            diagnostics.error(table.origin.place(), UNSUPPORTED);
        }
        None
    }

    /// Adds to `stored` an answer for each of these objects, and for all their ancestors.
    pub async fn fetch(
        &self,
        _objects: Vec<ObjectId>,
        _stored: &mut StoredAcls,
    ) -> Result<(), Unavailable> {
        match *self {}
    }

    pub async fn probe(&self) -> Result<String, String> {
        match *self {}
    }
}
