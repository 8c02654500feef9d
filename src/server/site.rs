//! The one loader, which `serve`, reload and `check` share.

use std::path::Path;
use std::sync::Arc;

use crate::analysis;
use crate::config::{Config, Diagnostics, Inputs};
use crate::realm::Realm;

/// Everything that is built from the config, and replaced whole on a reload.
pub struct Site {
    pub realm: Arc<Realm>,
}

pub struct Loaded {
    /// `None` if there are errors.
    pub site: Option<Site>,
    pub diagnostics: Diagnostics,
    pub inputs: Inputs,
}

/// Builds a site, reads its rules from databases, and runs its tests.
pub async fn load(path: &Path, previous: Option<Arc<Site>>) -> Loaded {
    let (config, mut reader) = Config::open(path);
    let realm = config.map(|config| {
        Realm::compile(config, previous.as_ref().map(|site| &*site.realm), &mut reader)
    });
    let (mut diagnostics, inputs) = (reader.diagnostics, reader.inputs);
    if let Some(realm) = realm.as_ref().filter(|_| !diagnostics.has_errors()) {
        realm.load_rules(&mut diagnostics).await;
        analysis::run_tests(realm, &mut diagnostics).await;
    }
    let site =
        realm.filter(|_| !diagnostics.has_errors()).map(|realm| Site { realm: Arc::new(realm) });
    Loaded { site, diagnostics, inputs }
}
