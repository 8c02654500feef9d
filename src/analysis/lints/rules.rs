//! What a single rule asks for and cannot have.

use foldhash::HashSet;

use super::written_rules;
use crate::analysis::facts::Facts;
use crate::config::{Diagnostics, Place, closest};
use crate::policy::pattern::{Pattern, Shape};
use crate::policy::{Access, Rule};
use crate::providers::Source;
use crate::realm::Realm;

const SAFE_METHODS: [&str; 8] =
    ["GET", "HEAD", "OPTIONS", "TRACE", "QUERY", "PROPFIND", "REPORT", "SEARCH"];

/// A suggestion is looked for among all the roles, so only the first few warnings get one.
const MOST_SUGGESTIONS: usize = 20;

struct Wants<'a> {
    /// `None` where a database, a directory or CAS may give any authority.
    holdable: Option<HashSet<&'a str>>,
    reported: HashSet<String>,
    has_acls: bool,
}

pub fn lint(realm: &Realm, diagnostics: &mut Diagnostics) {
    let (config, acls) = (&realm.config, &realm.policy.acls);
    let mut wants = Wants {
        holdable: holdable(realm),
        reported: HashSet::default(),
        has_acls: acls.has_database || !acls.in_file.is_empty(),
    };
    for (block, http) in realm.policy.blocks.iter().zip(&config.http) {
        let mut tables = http.intercept_url.iter();
        let mut taken = HashSet::default();
        for rule in written_rules(block) {
            let table = tables.find(|table| table.origin.of("pattern").span() == rule.place.span());
            let place_of = |key| table.map_or_else(|| rule.place.clone(), |one| one.origin.of(key));
            let mut facts = Facts::default();
            rule.access.iter().for_each(|access| facts.add_access(access));
            rule.guards.iter().for_each(|guards| facts.add_guards(guards));
            wants.lint(&facts, &place_of("access"), diagnostics);
            lint_query(&rule.pattern, &rule.place, diagnostics);
            if let Some(key) = late_guard(rule, &taken) {
                let message = format!("on an unsafe method, `{key}` runs after the app has acted");
                diagnostics.warning(place_of(key), message).help(
                    "it can withhold the response but not undo the request: give this rule \
                     `method = \"GET\"`, and add a second rule for the same pattern that denies the \
                     other methods, or guards them with `pre-authorize`",
                );
            }
            taken.extend(rule.methods.iter().map(|one| (&rule.pattern.text, one.as_str())));
        }
        block.pattern.iter().for_each(|pattern| lint_query(pattern, &block.place, diagnostics));
    }
    let targets =
        config.http.iter().flat_map(|http| &http.form_login).flat_map(|form| &form.target);
    let gates = config.admin.iter().chain(&config.metrics).map(|gate| (&gate.access, &gate.origin));
    for (text, origin) in targets.map(|target| (&target.access, &target.origin)).chain(gates) {
        let mut facts = Facts::default();
        facts.add_access(&Access::of_key(text, origin.of("access"), &mut Diagnostics::default()));
        wants.lint(&facts, &origin.of("access"), diagnostics);
    }
}

fn holdable(realm: &Realm) -> Option<HashSet<&str>> {
    let mut cas = realm.config.http.iter().flat_map(|http| &http.cas);
    if cas.any(|cas| cas.authorities_attribute.is_some()) {
        return None;
    }
    let mut principals: Vec<_> =
        realm.policy.blocks.iter().flat_map(|one| &one.anonymous).collect();
    for provider in realm.providers.iter() {
        let Source::Memory(users) = &provider.source else { return None };
        principals.extend(users.accounts().map(|account| &*account.principal));
    }
    let direct: HashSet<&[String]> =
        principals.iter().map(|one| one.authorities.as_slice()).collect();
    Some(direct.into_iter().flat_map(|held| realm.policy.hierarchy.expand(held)).collect())
}

impl Wants<'_> {
    fn lint(&mut self, facts: &Facts, place: &Place, diagnostics: &mut Diagnostics) {
        if facts.uses_acls && !self.has_acls {
            diagnostics
                .warning(
                    place.clone(),
                    "`hasPermission` is always false: there is no access control list",
                )
                .help("add `[[acl]]` entries, or `data-source-ref` under `[acl-service]`");
        }
        let Some(holdable) = &self.holdable else { return };
        for role in facts.authorities.iter().filter(|role| !holdable.contains(role.as_str())) {
            if !self.reported.insert(role.clone()) {
                continue;
            }
            let near = (self.reported.len() <= MOST_SUGGESTIONS)
                .then(|| {
                    let mut known: Vec<&str> = holdable.iter().copied().collect();
                    known.sort_unstable();
                    let bare = role.strip_prefix("ROLE_");
                    let twin = known.iter().copied().find(|one| {
                        Some(*one) == bare || one.strip_prefix("ROLE_") == Some(role.as_str())
                    });
                    twin.or_else(|| closest(role, known))
                })
                .flatten();
            let help = match near {
                Some(near) => format!("did you mean `{near}`, which a user holds?"),
                None => {
                    "give it to a user, or put it under another role in `[role-hierarchy]`".into()
                }
            };
            diagnostics.warning(place.clone(), format!("no user can hold `{role}`")).help(help);
        }
    }
}

fn lint_query(pattern: &Pattern, place: &Place, diagnostics: &mut Diagnostics) {
    if matches!(pattern.shape, Shape::Regex { sees_query: true, .. }) {
        diagnostics
            .warning(
                place.clone(),
                "this regex looks at the query, and reordering the query evades it",
            )
            .help("match the path alone, and test `request.getParameter('…')` in `access`");
    }
}

/// The key of a guard on the response, if the rule covers a method that changes things. `taken`
/// holds the methods that earlier rules name, with their patterns.
fn late_guard(rule: &Rule, taken: &HashSet<(&String, &str)>) -> Option<&'static str> {
    let guards = rule.guards.as_ref()?;
    let key = match (&guards.post_authorize, &guards.post_filter) {
        (Some(_), _) => "post-authorize",
        (_, Some(_)) => "post-filter",
        _ => return None,
    };
    let methods: Vec<&str> = match rule.methods.as_slice() {
        [] => vec!["POST", "PUT", "PATCH", "DELETE"],
        named => named.iter().map(String::as_str).collect(),
    };
    let acts = |method: &&str| {
        !SAFE_METHODS.contains(method) && !taken.contains(&(&rule.pattern.text, *method))
    };
    methods.iter().any(acts).then_some(key)
}
