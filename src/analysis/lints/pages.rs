//! Pages to which a visitor without a login is sent, and which that visitor cannot open.

use crate::analysis::Basis;
use crate::analysis::ask::{LOOPBACK, default_host};
use crate::analysis::facts::Facts;
use crate::analysis::paths::example_hosts;
use crate::config::{Diagnostics, Http, Origin};
use crate::policy::{Decision, Ground, Identity, Question, StoredAcls, Via};
use crate::realm::Realm;

pub fn lint(realm: &Realm, diagnostics: &mut Diagnostics) {
    let hosts = example_hosts(&default_host(realm), [&realm.policy]);
    for (block, http) in realm.policy.blocks.iter().zip(&realm.config.http) {
        for (url, origin, key) in pages(http) {
            let own_hosts = hosts.iter().filter(|host| block.serves_host(host));
            let refusals: Option<Vec<Basis>> =
                own_hosts.map(|host| refusal(realm, url, host)).collect();
            if let Some(basis) = refusals.as_ref().and_then(|all| all.first()) {
                let path = url.split(['?', '#']).next().unwrap_or_default();
                let message = format!(
                    "whoever is sent to `{key}` is not signed in, and is refused there by {basis}"
                );
                diagnostics.warning(origin.of(key), message).help(format!(
                    "put `{{ pattern = \"{path}\", access = \"permitAll\" }}` first among the rules"
                ));
            }
        }
    }
}

fn pages(http: &Http) -> impl Iterator<Item = (&str, &Origin, &'static str)> {
    let sessions = &http.session_management;
    let all = [
        (http.form_login.as_ref()).map(|form| {
            (&form.authentication_failure_url, &form.origin, "authentication-failure-url")
        }),
        (http.logout.as_ref())
            .map(|out| (&out.logout_success_url, &out.origin, "logout-success-url")),
        Some((&sessions.invalid_session_url, &sessions.origin, "invalid-session-url")),
        (sessions.concurrency_control.as_ref())
            .map(|limit| (&limit.expired_url, &limit.origin, "expired-url")),
    ];
    all.into_iter().flatten().filter_map(|(url, origin, key)| Some((url.as_deref()?, origin, key)))
}

/// What refuses the page to every anonymous visitor, if anything does.
fn refusal(realm: &Realm, url: &str, host: &str) -> Option<Basis> {
    if !url.starts_with('/') || url.starts_with("/_doorward/") {
        return None;
    }
    let question = Question::new(&realm.policy, "GET", url, host, LOOPBACK, Via::Direct).ok()?;
    let decision =
        realm.policy.decide(&question.request(), &Identity::Anonymous, &StoredAcls::default());
    let Decision::Refused(refused) = decision else { return None };
    let mut facts = Facts::default();
    refused.check.rule().iter().flat_map(|rule| &rule.access).for_each(|one| facts.add_access(one));
    let may_differ = !facts.networks.is_empty()
        || facts.uses_acls
        || facts.unbounded.contains("a header")
        || matches!(refused.check.ground, Ground::RowsNotLoaded);
    (!may_differ).then(|| Basis::of(&refused.check))
}
