//! One `[[http]]` block: which requests it takes, its rules, and its ways in.

use std::sync::Arc;

use super::pattern::{Captures, Fit, HostPattern, Pattern, Regexes};
use super::{CleanPath, Counting, DatabaseRules, Identity, Principal, Request, Rule, RuleSet};
use crate::config::{Channel, Config, Diagnostics, Http, Place, Unmatched};

pub enum RuleSource {
    File(RuleSet),
    Database(Arc<DatabaseRules>),
}

/// A URL that belongs to the block that declares it, whatever the patterns and rules say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entrance {
    BuiltInLoginPage,
    OwnLoginPage,
    LoginProcessing,
    Logout,
    CasService,
}

pub struct Block {
    /// Its position in `Config::http`.
    pub index: usize,
    pub place: Place,
    pub pattern: Option<Pattern>,
    pub host: Option<HostPattern>,
    /// False for `security = "none"`.
    pub secured: bool,
    pub rules: Vec<RuleSource>,
    pub permits_unmatched: bool,
    pub counting: Counting,
    /// Who a visitor is before signing in; `None` if `anonymous` is disabled.
    pub anonymous: Option<Principal>,
    /// The keys of the providers that it accepts; `None` for all.
    pub providers: Option<Vec<String>>,
    /// Whether it can ask a visitor to sign in.
    pub offers_login: bool,
    /// Whether an outside service may refuse what the rules grant.
    pub has_custom_filters: bool,
    pub entrances: Vec<(Entrance, String)>,
    /// The rules that name a channel. As in Spring, they are matched apart from the others.
    channels: RuleSet,
}

/// Where a rule stands in its block: which source, and which rule of it.
pub(super) type RulePosition = (usize, usize);

pub(super) enum Found {
    Rule(RulePosition, Arc<Rule>, Captures),
    RowsNotLoaded(RulePosition),
    Nothing,
}

impl Block {
    pub(super) fn compile(
        index: usize,
        http: &Http,
        config: &Config,
        regexes: &mut Regexes,
        diagnostics: &mut Diagnostics,
    ) -> Self {
        let origin = &http.origin;
        if http.security.is_some() {
            const USED: [&str; 5] =
                ["pattern", "host", "security", "request-matcher", "lowercase-comparisons"];
            for key in origin.keys().filter(|key| !USED.contains(&key.as_str())) {
                origin.forbid(&[&key], "beside `security = \"none\"`", diagnostics);
            }
        }
        let pattern = http.pattern.as_ref().and_then(|text| {
            Pattern::compile(text, http.request_matcher, http.lowercase_comparisons, regexes)
                .map_err(|error| error.report(origin.of("pattern"), text, diagnostics))
                .ok()
        });
        let (rules, channels) = compile_rules(http, regexes, diagnostics);
        let anonymous = &http.anonymous;
        Self {
            index,
            place: origin.of("pattern"),
            pattern,
            host: HostPattern::of_table(http.host.as_deref(), origin, diagnostics),
            secured: http.security.is_none(),
            rules,
            permits_unmatched: http.unmatched == Unmatched::Permit,
            counting: Counting::from(&http.access_decision_manager),
            anonymous: anonymous.enabled.then(|| {
                Principal::new("", &anonymous.username, anonymous.granted_authority.iter().cloned())
            }),
            providers: accepted_providers(http, config, diagnostics),
            offers_login: http.form_login.is_some()
                || http.http_basic.is_some()
                || http.cas.is_some()
                || http.api_key.is_some(),
            has_custom_filters: !http.custom_filter.is_empty(),
            entrances: entrances(http),
            channels,
        }
    }

    pub fn serves_host(&self, host: &str) -> bool {
        self.host.as_ref().is_none_or(|pattern| pattern.matches(host))
    }

    pub fn covers(&self, host: &str, path: &str, query: &str, fit: Fit) -> bool {
        self.serves_host(host)
            && self
                .pattern
                .as_ref()
                .is_none_or(|pattern| pattern.matches(path, query, fit).is_some())
    }

    pub fn accepts_provider(&self, key: &str) -> bool {
        self.providers.as_ref().is_none_or(|keys| keys.iter().any(|accepted| accepted == key))
    }

    /// A login through a provider that the block does not accept counts for nothing in it.
    pub fn view_of<'a>(&self, identity: &'a Identity) -> &'a Identity {
        static NOBODY: Identity = Identity::Anonymous;
        if identity.user().is_none_or(|user| self.accepts_provider(&user.provider)) {
            identity
        } else {
            &NOBODY
        }
    }

    pub fn entrance(&self, request: &Request<'_>) -> Option<Entrance> {
        let here = self
            .entrances
            .iter()
            .filter(|(_, path)| path == request.path.as_str() && self.serves_host(request.host));
        here.map(|(entrance, _)| *entrance).find(|entrance| match entrance {
            Entrance::BuiltInLoginPage | Entrance::OwnLoginPage => request.is_read(),
            Entrance::LoginProcessing | Entrance::Logout | Entrance::CasService => {
                request.is_read() || request.method == "POST"
            }
        })
    }

    pub(super) fn first_rule(
        &self,
        request: &Request<'_>,
        path: &str,
        fit: Fit,
        has_rivals: &mut bool,
    ) -> Found {
        for (source_number, source) in self.rules.iter().enumerate() {
            let mut search = |set: &RuleSet| {
                let (number, rule, captures) =
                    set.search(request.method, path, request.query, fit, has_rivals)?;
                Some(Found::Rule((source_number, number), Arc::clone(rule), captures))
            };
            let found = match source {
                RuleSource::File(set) => search(set),
                RuleSource::Database(rows) => rows
                    .current()
                    .map_or(Some(Found::RowsNotLoaded((source_number, 0))), |set| search(&set)),
            };
            if let Some(found) = found {
                return found;
            }
        }
        Found::Nothing
    }

    pub(super) fn channel(&self, request: &Request<'_>, path: &str, fit: Fit) -> Channel {
        self.channels
            .first_match(request.method, path, request.query, fit)
            .map_or(Channel::Any, |(_, rule, _)| rule.channel)
    }
}

fn compile_rules(
    http: &Http,
    regexes: &mut Regexes,
    diagnostics: &mut Diagnostics,
) -> (Vec<RuleSource>, RuleSet) {
    let (mut sources, mut run, mut channels) = (Vec::new(), Vec::new(), Vec::new());
    let end_run = |run: &mut Vec<Arc<Rule>>, sources: &mut Vec<RuleSource>| {
        if !run.is_empty() {
            sources.push(RuleSource::File(RuleSet::new(std::mem::take(run))));
        }
    };
    for table in &http.intercept_url {
        if table.origin.has("query") || table.origin.has("data-source-ref") {
            end_run(&mut run, &mut sources);
            sources.extend(
                DatabaseRules::compile(table, http, diagnostics)
                    .map(|rules| RuleSource::Database(Arc::new(rules))),
            );
        } else if let Some(rule) = Rule::compile(table, http, regexes, diagnostics).map(Arc::new) {
            if table.origin.has("requires-channel") {
                channels.push(Arc::clone(&rule));
            }
            if rule.access.is_some() || table.filters.is_some() {
                run.push(rule);
            }
        }
    }
    end_run(&mut run, &mut sources);
    (sources, RuleSet::new(channels))
}

fn accepted_providers(
    http: &Http,
    config: &Config,
    diagnostics: &mut Diagnostics,
) -> Option<Vec<String>> {
    let wanted = http.authentication_provider_ref.as_ref()?;
    let known =
        || config.authentication_provider.iter().filter_map(|provider| provider.id.as_deref());
    for id in wanted.iter().filter(|id| !known().any(|known| known == *id)) {
        diagnostics
            .error(
                http.origin.of("authentication-provider-ref"),
                format!("no provider has the id `{id}`"),
            )
            .suggest(id, known());
    }
    Some(
        wanted
            .iter()
            .cloned()
            .chain(http.cas.iter().filter_map(crate::config::Cas::own_provider_key))
            .collect(),
    )
}

fn entrances(http: &Http) -> Vec<(Entrance, String)> {
    let mut urls = Vec::new();
    if let Some(form) = &http.form_login {
        let page = if form.login_page.is_some() {
            Entrance::OwnLoginPage
        } else {
            Entrance::BuiltInLoginPage
        };
        urls.extend([(page, form.page()), (Entrance::LoginProcessing, &form.login_processing_url)]);
    }
    urls.extend(http.logout.iter().map(|logout| (Entrance::Logout, logout.logout_url.as_str())));
    urls.extend(http.cas.iter().map(|cas| (Entrance::CasService, cas.service_url.path())));
    let path_of = |url: &str| {
        CleanPath::parse(url.split(['?', '#']).next()?).ok().map(|path| path.as_str().to_owned())
    };
    urls.into_iter().filter_map(|(entrance, url)| Some((entrance, path_of(url)?))).collect()
}
