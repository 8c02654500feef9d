//! A config joined to its backends: all that it takes to say who may open what.

use std::sync::Arc;

use crate::clock::Moment;
use crate::config::{Config, Diagnostics, Reader, Verdict};
use crate::folders::Folders;
use crate::policy::{
    DatabaseRules, Decision, Identity, Policy, Principal, Question, Request, StoredAcls, Via,
};
use crate::providers::sql::{AclTables, Databases};
use crate::providers::{Providers, Unavailable};

/// Each round fetches every list that the last one lacked, so few are ever needed.
pub const MOST_ACL_ROUNDS: usize = 32;

pub struct Realm {
    pub config: Config,
    pub policy: Policy,
    pub providers: Providers,
    pub databases: Databases,
    pub folders: Folders,
    /// Counts the configs that the server has had.
    pub generation: u64,
    pub loaded: Moment,
    acl_tables: Option<Arc<AclTables>>,
}

/// One backend's state, as a sentence for the operator.
pub struct Health {
    pub backend: String,
    pub state: Result<String, String>,
}

impl Realm {
    /// Reads files and connects to nothing. The result is fit for use only if no error was reported.
    pub fn compile(config: Config, previous: Option<&Self>, reader: &mut Reader) -> Self {
        let policy = Policy::compile(&config, &mut reader.diagnostics);
        let databases = Databases::open(&config, previous.map(|realm| &realm.databases), reader);
        for rule in config.http.iter().flat_map(|block| &block.intercept_url) {
            if let Some(name) = &rule.data_source_ref {
                databases.require(name, rule.origin.of("data-source-ref"), &mut reader.diagnostics);
            }
        }
        let providers = Providers::compile(&config, &databases, reader);
        let acl_tables = AclTables::new(&config.acl_service, &databases, &mut reader.diagnostics);
        let folders = Folders::compile(&config, reader);
        let generation = previous.map_or(1, |realm| realm.generation + 1);
        Self {
            config,
            policy,
            providers,
            databases,
            folders,
            generation,
            loaded: Moment::now(),
            acl_tables,
        }
    }

    /// Reads the rules that are kept in databases. Until then, requests that reach them are refused.
    pub async fn load_rules(&self, diagnostics: &mut Diagnostics) {
        for rules in self.policy.database_rules() {
            if let Err(why) = self.read_rules(rules).await {
                diagnostics
                    .error(rules.place.clone(), format!("cannot load these rules: {why}"))
                    .help("`doorward check --connect` tries each backend");
            }
        }
    }

    async fn read_rules(&self, rules: &DatabaseRules) -> Result<usize, String> {
        let rows = self.databases.rule_rows(rules).await.map_err(|cause| cause.0)?;
        rules.install(&rows).map(|()| rows.len())
    }

    /// Runs work that may ask for access control lists, again after each fetch of those it lacked.
    pub async fn with_acls<T>(
        &self,
        mut work: impl FnMut(&StoredAcls) -> T,
    ) -> Result<T, Unavailable> {
        let mut stored = StoredAcls::default();
        for _ in 0..MOST_ACL_ROUNDS {
            let outcome = work(&stored);
            if !self.fetch_lacking(&mut stored).await? {
                return Ok(outcome);
            }
        }
        Err(Unavailable("too many access control lists depend on each other".into()))
    }

    /// Whether any list was lacking, in which case the work that lacked it is to be done again.
    pub async fn fetch_lacking(&self, stored: &mut StoredAcls) -> Result<bool, Unavailable> {
        let Some(tables) = &self.acl_tables else { return Ok(false) };
        let lacking = stored.take_lacking();
        if lacking.is_empty() {
            return Ok(false);
        }
        Box::pin(tables.fetch(lacking, stored)).await.map(|()| true)
    }

    pub async fn decide(
        &self,
        request: &Request<'_>,
        identity: &Identity,
    ) -> Result<Decision<'_>, Unavailable> {
        self.with_acls(|stored| self.decide_with(request, identity, stored)).await
    }

    /// Decides as serving would: an index or fallback file that stands in is judged too.
    pub fn decide_with(
        &self,
        request: &Request<'_>,
        identity: &Identity,
        stored: &StoredAcls,
    ) -> Decision<'_> {
        match self.policy.decide(request, identity, stored) {
            Decision::Granted(granted) => {
                match self.folders.stand_in(granted.route().mount, request.path.as_str()) {
                    Some(file) => granted.substitute(&file, request, identity, stored),
                    None => Decision::Granted(granted),
                }
            }
            refused => refused,
        }
    }

    /// Whether this user could follow a link that stands on the page of `from`.
    pub fn can_access(
        &self,
        method: &str,
        link: &str,
        from: &Request<'_>,
        identity: &Identity,
        stored: &StoredAcls,
    ) -> bool {
        let Some(url) = from.follow(link) else { return false };
        Question::new(&self.policy, method, &url, from.host, from.client, Via::Direct).is_ok_and(
            |mut question| {
                let asked = Request { headers: from.headers, ..question.request() };
                if let Some((verdict, _)) =
                    self.policy.judge_own_endpoint(&self.config, &asked, identity, stored)
                {
                    return verdict == Verdict::Allow;
                }
                if self.config.forward_auth.is_some()
                    && self.policy.mount_for(&question.host, question.path.as_str()).is_none()
                {
                    question.via = Via::ForwardAuth;
                }
                let request = Request { headers: from.headers, ..question.request() };
                matches!(self.decide_with(&request, identity, stored), Decision::Granted(_))
            },
        )
    }

    /// A user as templates and scripts see them.
    pub fn describe(&self, user: &Principal) -> serde_json::Value {
        serde_json::json!({ "name": user.name, "authorities": self.policy.hierarchy.expand(&user.authorities), "attributes": user.attributes })
    }

    /// Reads these rules again at their interval, for as long as the realm is in use.
    pub async fn keep_rules_fresh(realm: std::sync::Weak<Self>, rules: Arc<DatabaseRules>) {
        let mut last_fault = None;
        loop {
            tokio::time::sleep(rules.refresh_interval).await;
            let Some(realm) = realm.upgrade() else { return };
            let fault = realm.read_rules(&rules).await.err();
            let place = rules.place.file_and_line();
            match &fault {
                _ if fault == last_fault => {}
                Some(why) => log::error!(
                    "cannot refresh the rules at {place}, so the last good ones stay: {why}"
                ),
                None => log::info!("the rules at {place} are fresh again"),
            }
            last_fault = fault;
        }
    }

    /// Tries every backend and query.
    pub async fn probe(&self) -> Vec<Health> {
        let sources = self.databases.probe().await.into_iter();
        let mut report: Vec<Health> = sources
            .map(|(name, state)| Health { backend: format!("data source {name}"), state })
            .collect();
        for provider in self.providers.iter() {
            report.push(Health {
                backend: format!("provider {} ({})", provider.key, provider.place.file_and_line()),
                state: provider.probe().await,
            });
        }
        for rules in self.policy.database_rules() {
            let state = self.read_rules(rules).await.map(|count| format!("{count} rows"));
            report.push(Health {
                backend: format!("rules ({})", rules.place.file_and_line()),
                state,
            });
        }
        if let Some(tables) = &self.acl_tables {
            report.push(Health {
                backend: "access control lists".into(),
                state: tables.probe().await,
            });
        }
        report
    }
}
