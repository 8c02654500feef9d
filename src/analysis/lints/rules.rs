//! What a single rule asks for and cannot have.

use foldhash::HashSet;

use super::written_rules;
use crate::analysis::facts::{Facts, guard_expressions};
use crate::config::{Diagnostics, Place, closest};
use crate::policy::{Access, Principal, Rule};
use crate::providers::{Provider, Source};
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
            if rule.methods.iter().any(|method| method == "GET")
                && let Some((key, _)) = rule.guards.iter().flat_map(guard_expressions).next()
                && key.starts_with("pre-")
            {
                diagnostics
                    .warning(place_of(key), format!("`{key}` refuses a GET, which has no body"))
                    .help("put the test in `access`, or give this rule the methods that send JSON");
            }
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
    }
    lint_acl_names(realm, diagnostics);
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

/// A list names a user exactly, though a login ignores letter case.
fn lint_acl_names(realm: &Realm, diagnostics: &mut Diagnostics) {
    for entry in realm.config.acl.iter().flat_map(|acl| &acl.entries) {
        let Some(written) = &entry.principal else { continue };
        let written = Principal::new("", written, []).name;
        let spelling = |provider: &Provider| match &provider.source {
            Source::Memory(users) => Some(users.find(&written).usable().ok()),
            _ => None,
        };
        let Some(found) = realm.providers.iter().map(spelling).collect::<Option<Vec<_>>>() else {
            return;
        };
        let names: Vec<&String> = found.iter().flatten().map(|one| &one.principal.name).collect();
        if let Some(name) = names.first().filter(|_| !names.contains(&&written)) {
            diagnostics
                .warning(entry.origin.of("principal"), "this entry applies to nobody")
                .help(format!("the user's name is spelled `{name}`"));
        }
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
