//! Why a request gets its verdict.

mod checks;
mod text;

use std::net::IpAddr;

use serde::{Serialize, Serializer};

pub use checks::{Basis, CheckReport, Evaluation};

use super::ask::{Answer, AskError, Judged, Query, Ruling, Visitor, ask};
use crate::config::{Channel, Stage, Verdict};
use crate::policy::{Block, Decision, Route, Via};
use crate::realm::Realm;

#[derive(Clone, Debug, Serialize)]
pub struct Explanation {
    #[serde(serialize_with = "as_word")]
    pub verdict: Verdict,
    /// One sentence on what decided.
    pub reason: String,
    pub method: String,
    pub url: String,
    /// `None` for a bad path.
    pub host: Option<String>,
    pub ip: IpAddr,
    pub forward_auth: bool,
    pub visitor: String,
    /// What the block sees, with the role hierarchy applied.
    pub authorities: Vec<String>,
    pub mount: Option<String>,
    pub block: Option<BlockSummary>,
    pub filters: Vec<String>,
    /// The scheme that the rules insist on.
    pub channel: Option<&'static str>,
    /// All that the request must pass, starting with the check for the path as it was sent.
    pub checks: Vec<CheckReport>,
    /// The roles that `RUN_AS_*` adds to what the app is told.
    pub run_as: Vec<String>,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct BlockSummary {
    /// Counted from 1.
    pub number: usize,
    pub pattern: Option<String>,
    pub host: Option<String>,
    /// `file:line`.
    pub place: String,
}

impl BlockSummary {
    fn of(block: &Block) -> Self {
        Self {
            number: block.index + 1,
            pattern: block.pattern.as_ref().map(|pattern| pattern.text.clone()),
            host: block.host.as_ref().map(ToString::to_string),
            place: block.place.file_and_line(),
        }
    }
}

fn as_word<S: Serializer>(verdict: &Verdict, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_str(verdict.as_str())
}

pub async fn explain(realm: &Realm, query: &Query) -> Result<Explanation, AskError> {
    let answer = ask(realm, query).await?;
    let mut explanation = Explanation {
        verdict: answer.verdict(),
        reason: String::new(),
        method: query.method.to_ascii_uppercase(),
        url: query.url.clone(),
        host: None,
        ip: query.ip,
        forward_auth: query.forward_auth,
        visitor: describe_visitor(query),
        authorities: Vec::new(),
        mount: None,
        block: None,
        filters: Vec::new(),
        channel: None,
        checks: Vec::new(),
        run_as: Vec::new(),
        notes: Vec::new(),
    };
    match &answer {
        Answer::BadPath(fault) => {
            explanation.reason = format!("{fault}, so it is a bad request (400) for everybody");
        }
        Answer::Judged(judged) => explanation.fill(realm, judged).await?,
    }
    Ok(explanation)
}

fn describe_visitor(query: &Query) -> String {
    let who = match &query.visitor {
        Visitor::Anonymous => return "an anonymous visitor".into(),
        Visitor::User(name) => name.clone(),
        Visitor::Authorities(held) if held.is_empty() => "a user with no authorities".into(),
        Visitor::Authorities(held) => format!("a user with {}", held.join(", ")),
    };
    if query.remembered { format!("{who} (remembered)") } else { who }
}

impl Explanation {
    async fn fill<'r>(&mut self, realm: &'r Realm, judged: &Judged<'r>) -> Result<(), AskError> {
        let Judged { question, identity, barred, ruling } = judged;
        let request = question.request();
        self.host = Some(question.host.clone());
        self.forward_auth = question.via == Via::ForwardAuth;
        self.notes.extend(barred.iter().map(|failure| {
            format!("{} cannot sign in ({failure}), and is judged as anonymous", self.visitor)
        }));
        let route = match ruling {
            Ruling::Rules(decision) => match &**decision {
                Decision::Granted(granted) => granted.route().clone(),
                Decision::Refused(_) => realm.policy.route(&request),
            },
            Ruling::OwnEndpoint(..) => realm.policy.route(&request),
        };
        let block = route.block();
        let seen = block.map_or(identity, |block| block.view_of(identity));
        if let Some(user) = identity.user().filter(|_| seen.user().is_none()) {
            let provider = &user.provider;
            self.notes.push(format!(
                "the block does not accept the provider `{provider}`, so it sees no login"
            ));
        }
        if let Some(principal) =
            seen.user().map(|user| &**user).or_else(|| block?.anonymous.as_ref())
        {
            let all = realm.policy.hierarchy.expand(&principal.authorities);
            self.authorities = all.into_iter().map(str::to_owned).collect();
        }
        let decision = match ruling {
            Ruling::Rules(decision) => &**decision,
            Ruling::OwnEndpoint(_, why) => {
                self.reason = format!("this path is the server's own: {why}");
                return Ok(());
            }
        };
        self.checks = realm
            .with_acls(|stored| checks::report(realm, &route, decision, &request, seen, stored))
            .await
            .map_err(AskError::Unavailable)?;
        self.describe_route(realm, &route, question.https);
        let deciding = self.checks.iter().find(|check| check.deciding);
        let basis = deciding.map(|check| check.basis.to_string()).unwrap_or_default();
        self.reason = match (decision, barred) {
            (Decision::Granted(granted), _) => {
                self.run_as = granted.run_as().to_vec();
                format!("granted by {basis}")
            }
            (Decision::Refused(refused), _) if let Some(cause) = &refused.cause => {
                format!("refused at {basis}, as {cause}")
            }
            (_, Some(failure)) => format!("refused by {basis}; no login can help: {failure}"),
            _ => format!("refused by {basis}"),
        };
        Ok(())
    }

    fn describe_route(&mut self, realm: &Realm, route: &Route<'_>, https: Option<bool>) {
        self.block = route.block().or_else(|| route.checks.first()?.block).map(BlockSummary::of);
        if let Some(http) = route.block().and_then(|block| realm.config.http.get(block.index)) {
            let name = |stage| match stage {
                Stage::BuiltIn(name) => Some(name.as_str().to_owned()),
                Stage::Custom(at) => {
                    let place = http.custom_filter.get(at)?.origin.of("url");
                    Some(format!("custom-filter ({})", place.file_and_line()))
                }
            };
            self.filters = http.stages().into_iter().filter_map(name).collect();
            if !http.custom_filter.is_empty() {
                self.notes.push("custom filters were not asked, and may still refuse".into());
            }
        }
        self.mount = route.mount.and_then(|at| realm.config.mount.get(at)).map(|mount| {
            let kind = if mount.proxy.is_some() { "proxy" } else { "directory" };
            format!("{} ({kind}) at {}", mount.path, mount.origin.of("path").file_and_line())
        });
        if self.verdict == Verdict::Allow {
            if self.mount.is_none() && !self.forward_auth && route.entrance().is_none() {
                self.notes.push("no mount serves this path, so the answer is 404".into());
            }
            if self.checks.iter().any(|check| !check.guards.is_empty()) {
                self.notes.push("the guards judge the data, and may still refuse".into());
            }
        }
        self.channel = (route.channel != Channel::Any).then(|| route.channel.as_str());
        if let Some(channel) = self.channel
            && https == Some(route.channel == Channel::Http)
        {
            self.notes.push(format!("the request is first redirected to {channel}"));
        }
    }
}
