//! Pages that the config names, and that are missing or closed to those who are sent there.

use crate::analysis::Basis;
use crate::analysis::ask::{LOOPBACK, default_host};
use crate::analysis::facts::Facts;
use crate::analysis::paths::example_hosts;
use crate::clock::Moment;
use crate::config::{Diagnostics, Http, Origin};
use crate::folders::Target;
use crate::policy::{Decision, Entrance, Ground, Identity, Question, StoredAcls, Via};
use crate::realm::Realm;

pub fn lint(realm: &Realm, diagnostics: &mut Diagnostics) {
    let hosts = example_hosts(&default_host(realm), [&realm.policy]);
    for (block, http) in realm.policy.blocks.iter().zip(&realm.config.http) {
        let own_host = || hosts.iter().find(|host| block.serves_host(host));
        let login =
            http.form_login.as_ref().map(|form| (&form.login_page, &form.origin, "login-page"));
        let denied = (&http.access_denied_page, &http.origin, "access-denied-page");
        let others = login.into_iter().chain([denied]);
        let others = others.filter_map(|(url, origin, key)| Some((url.as_deref()?, origin, key)));
        for (url, origin, key) in others.chain(pages(http)) {
            if own_host().is_some_and(|host| is_missing(realm, url, host)) {
                diagnostics
                    .warning(origin.of(key), "the mounted folder has no such page")
                    .help("add the file, or correct the path");
            }
        }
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

fn is_missing(realm: &Realm, url: &str, host: &str) -> bool {
    let asked = Question::new(&realm.policy, "GET", url, host, LOOPBACK, Via::Direct);
    let Some(question) = asked.ok().filter(|_| url.starts_with('/')) else { return false };
    let (request, route) = (question.request(), realm.policy.route(&question.request()));
    let is_built_in = route.entrance().is_some_and(|one| one != Entrance::OwnLoginPage);
    let folder = route.mount.and_then(|mount| realm.folders.get(mount));
    !is_built_in
        && request.own_endpoint().is_none()
        && folder.is_some_and(|folder| {
            matches!(folder.locate(request.path.as_str(), Moment::now()), Target::Missing)
        })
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
