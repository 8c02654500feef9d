//! The one loader, which `serve`, reload and `check` share.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::tls::Tls;
use crate::analysis;
use crate::clock::Moment;
use crate::config::{Config, Diagnostics, Inputs, Reader};
use crate::filters::{Chains, SecurityHeaders};
use crate::mounts::Mounts;
use crate::pages::Pages;
use crate::realm::{Health, Realm};
use crate::session::Sessions;
use crate::session::store::{RedisStore, RedisTarget};
use crate::telemetry::AuditTarget;
use crate::web::Screen;

/// Everything that is built from the config, and replaced whole on a reload.
pub struct Site {
    pub realm: Arc<Realm>,
    pub(super) chains: Chains,
    pub(super) mounts: Mounts,
    pub(super) screen: Screen,
    pub(super) pages: Pages,
    /// For answers that no block gives.
    pub(super) default_headers: Option<SecurityHeaders>,
    pub(super) tls: Option<Arc<Tls>>,
    pub(super) redis: Option<RedisTarget>,
    pub(super) audit: Option<AuditTarget>,
}

/// What the command line says in place of the file.
#[derive(Clone, Default)]
pub struct Overrides {
    pub listen: Vec<SocketAddr>,
    pub data_dir: Option<PathBuf>,
    /// The data directory in use, which stays private even if the file now names another.
    pub(super) open_data_dir: Option<PathBuf>,
}

impl Overrides {
    pub fn new(listen: Vec<SocketAddr>, data_dir: Option<PathBuf>) -> Self {
        Self { listen, data_dir, open_data_dir: None }
    }
}

pub struct Loaded {
    /// `None` if there are errors.
    pub site: Option<Site>,
    pub diagnostics: Diagnostics,
    pub inputs: Inputs,
}

/// Builds a site, reads its rules from databases, and runs its tests. It never opens the session store.
pub async fn load(path: &Path, previous: Option<Arc<Site>>) -> Loaded {
    load_with(path, previous, Overrides::default()).await
}

pub async fn load_with(path: &Path, previous: Option<Arc<Site>>, overrides: Overrides) -> Loaded {
    let path = path.to_owned();
    let compiling =
        tokio::task::spawn_blocking(move || compile(&path, previous.as_deref(), overrides));
    let Loaded { site, mut diagnostics, inputs } = compiling.await.unwrap_or_else(|error| {
        let mut diagnostics = Diagnostics::default();
        diagnostics.error(None, format!("cannot load the config: {error}"));
        Loaded { site: None, diagnostics, inputs: Inputs::default() }
    });
    if let Some(site) = &site {
        site.realm.load_rules(&mut diagnostics).await;
        if !diagnostics.has_errors() {
            analysis::run_tests(&site.realm, &mut diagnostics).await;
        }
    }
    Loaded { site: site.filter(|_| !diagnostics.has_errors()), diagnostics, inputs }
}

/// The part of loading that reads files and connects to nothing.
pub fn compile(path: &Path, previous: Option<&Site>, overrides: Overrides) -> Loaded {
    let (config, mut reader) = Config::open(path);
    let site = config.map(|config| Site::compile(config, previous, overrides, &mut reader));
    let Reader { diagnostics, inputs, .. } = reader;
    Loaded { site: site.filter(|_| !diagnostics.has_errors()), diagnostics, inputs }
}

impl Site {
    /// Tries every backend and query, and a shared store. The embedded one may be in use.
    pub async fn probe(&self) -> Vec<Health> {
        let mut report = self.realm.probe().await;
        if let Some(target) = &self.redis {
            let store = RedisStore::new(target.clone(), &self.realm.config.session.key_prefix);
            let state = Sessions::new(Arc::new(store)).probe(Moment::now()).await;
            let state = state.map(|()| "Redis answers".into()).map_err(|cause| cause.0);
            report.push(Health { backend: "session store".into(), state });
        }
        report
    }

    fn compile(
        mut config: Config,
        previous: Option<&Self>,
        overrides: Overrides,
        reader: &mut Reader,
    ) -> Self {
        reader.inputs.hide(&config.server.data_dir);
        [&overrides.data_dir, &overrides.open_data_dir]
            .into_iter()
            .flatten()
            .for_each(|folder| reader.inputs.hide(folder));
        config.server.data_dir = overrides.data_dir.unwrap_or(config.server.data_dir);
        if !overrides.listen.is_empty() {
            config.server.listen.0 = overrides.listen;
        }
        check_server(&config, &mut reader.diagnostics);
        let realm = Realm::compile(config, previous.map(|site| &*site.realm), reader);
        let config = &realm.config;
        let screen = Chains::screen(config);
        let site = Self {
            chains: Chains::compile(config, reader),
            mounts: Mounts::compile(&realm, &screen, reader),
            pages: Pages::compile(&config.ui, reader),
            default_headers: reader
                .defaults(&config.origin)
                .map(|table| SecurityHeaders::compile(&table, &mut reader.diagnostics)),
            tls: config
                .server
                .tls
                .as_ref()
                .and_then(|table| Tls::compile(table, reader))
                .map(Arc::new),
            redis: RedisTarget::compile(&config.session, reader),
            audit: config.audit.as_ref().map(|table| AuditTarget::compile(table, reader)),
            screen,
            realm: Arc::new(realm),
        };
        site.realm.folders.keep_private(reader.inputs.private.clone());
        site
    }
}

fn check_server(config: &Config, diagnostics: &mut Diagnostics) {
    const MOST_WORKERS: u32 = 512;
    let server = &config.server;
    if server.listen.is_empty() && server.tls.as_ref().is_none_or(|tls| tls.listen.is_empty()) {
        diagnostics
            .error(server.origin.of("listen"), "the server would listen nowhere")
            .help("write `listen = \"127.0.0.1:8080\"`");
    }
    if let Ok(data) = Path::new(".").join(&server.data_dir).canonicalize() {
        for mount in &config.mount {
            let folder = mount.directory.as_ref().and_then(|folder| folder.canonicalize().ok());
            if folder.is_some_and(|folder| folder.starts_with(&data)) {
                diagnostics
                    .error(mount.origin.of("directory"), "nothing in the data directory is served")
                    .help("give `data-dir` a folder of its own");
            }
        }
    }
    if server.workers.is_some_and(|workers| workers.get() > MOST_WORKERS) {
        diagnostics
            .error(
                server.origin.of("workers"),
                format!("there can be {MOST_WORKERS} workers at most"),
            )
            .help("one for each core is enough");
    }
    if server.public_url.as_ref().is_some_and(|url| url.path() != "/" || url.query().is_some()) {
        diagnostics
            .error(server.origin.of("public-url"), "`public-url` may not have a path or a query")
            .help(
                "write only the scheme, the host and the port; set `login-page` to move the login",
            );
    }
}
