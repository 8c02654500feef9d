//! Differences that bear on access and that no made-up request can show.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::path::Path;
use std::sync::LazyLock;

use foldhash::HashMap;
use regex::Regex;

use super::gate::treat_all_alike;
use super::people::People;
use super::plan::Plan;
use super::report::Report;
use super::side::{Pair, Side, agree, zip};
use crate::analysis::ask::default_host;
use crate::analysis::facts::{Facts, spell_access};
use crate::config::{Http, Secret};
use crate::policy::pattern::Shape;
use crate::policy::{Access, Block, RuleSource, StoredAcls, fold_name};
use crate::providers::Source;

pub fn compare(sides: &Pair<Side<'_>>, people: &People<'_>, plan: &Plan<'_>, report: &mut Report) {
    let credentials = sides.each_ref().map(credentials);
    let mut differ = |spell: fn(&Side<'_>) -> String, what: &str| {
        if !agree(sides.each_ref().map(spell)) {
            report.doubt(what);
        }
    };
    differ(spell_mounts, "the mounts differ, so a URL may lead to something else");
    differ(
        |side| format!("{:?}", side.realm.config.forward_auth.is_some()),
        "forward-auth is on in only one of the two",
    );
    differ(
        |side| format!("{:?}", side.realm.config.server.trusted_proxies),
        "`trusted-proxies` differs, so a client may be seen at another address",
    );
    if !agree(sides.each_ref().map(outside_providers)) {
        report.doubt("the providers that read a database or a directory differ, and their users cannot be listed");
    }
    for name in sides.iter().flat_map(|side| side.accounts.keys()).collect::<BTreeSet<_>>() {
        let [old, new] = credentials.each_ref().map(|of_users| of_users.get(name.as_str()));
        if old.zip(new).is_some_and(|(old, new)| old != new) {
            report.doubt(format!("the user {name} has gained or lost a password or an API key"));
        }
    }
    for twin in &plan.twins {
        compare_blocks(sides, *twin, report);
    }
    if plan.has_moves {
        doubt_odd_paths(sides, report);
    }
    compare_database_rules(sides, people, plan, report);
    compare_gate("admin", sides, people, report);
    compare_gate("metrics", sides, people, report);
}

/// For each in-memory user, whether they have a password, and their API keys. A new password in
/// place of an old one lets in nobody else.
fn credentials<'a>(side: &Side<'a>) -> HashMap<String, (bool, BTreeSet<&'a str>)> {
    let mut found: HashMap<String, (bool, BTreeSet<&str>)> = HashMap::default();
    for provider in side.realm.providers.iter() {
        let Source::Memory(users) = &provider.source else { continue };
        for account in users.accounts() {
            found.entry(fold_name(&account.principal.name)).or_default().0 |=
                account.password.is_ok();
        }
        for (digest, account) in users.api_keys() {
            found.entry(fold_name(&account.principal.name)).or_default().1.insert(digest);
        }
    }
    found
}

fn folder_of(side: &Side<'_>) -> String {
    let place = side.realm.config.origin.place();
    Path::new(place.file()).parent().map(|folder| folder.display().to_string()).unwrap_or_default()
}

/// A table's values, without where they were written or the folder that its paths start at.
fn spell(side: &Side<'_>, table: &impl Debug) -> String {
    static ORIGIN: LazyLock<Option<Regex>> = LazyLock::new(|| {
        Regex::new(r"Origin \{ place: .*? has_errors: \w+ \}|<file>:\d+:\d+").ok()
    });
    let file = format!("{}:", side.realm.config.origin.place().file());
    let text = format!("{table:?}").replace(&file, "<file>:");
    let folder = folder_of(side);
    let text = if folder.is_empty() {
        text
    } else {
        text.replace(&format!("Some(\"{folder}/"), "Some(\"")
    };
    ORIGIN.as_ref().map_or(text.clone(), |origin| origin.replace_all(&text, "").into_owned())
}

fn spell_mounts(side: &Side<'_>) -> String {
    let mounts = side.realm.config.mount.iter().zip(&side.policy.mounts).map(|(mount, point)| {
        let files = (
            &mount.directory,
            &mount.index,
            mount.listing,
            &mount.fallback,
            &mount.render,
            mount.follow_symlinks,
        );
        let odd = (mount.allow_encoded_slash, mount.allow_semicolon, mount.allow_empty_segments);
        spell(side, &(&point.prefix, &point.host, files, &mount.proxy, mount.strip_prefix, odd))
    });
    let mut mounts: Vec<String> = mounts.collect();
    mounts.sort();
    mounts.concat()
}

/// What says which database a name leads to.
type Database = Option<(Secret, Option<String>, Option<std::path::PathBuf>)>;

fn database(side: &Side<'_>, name: &str) -> Database {
    let source = side.realm.config.data_source.get(name)?;
    let is_file = source.url.expose().contains("sqlite:");
    let folder = Path::new(".").join(folder_of(side)).canonicalize().ok().filter(|_| is_file);
    Some((source.url.clone(), source.username.clone(), folder))
}

pub fn same_acls(sides: &Pair<Side<'_>>) -> bool {
    agree(sides.each_ref().map(|side| {
        let source = side.realm.config.acl_service.data_source_ref.as_ref();
        (
            &side.policy.acls.in_file,
            side.policy.acls.matching,
            source.map(|name| database(side, name)),
        )
    }))
}

/// Each database and directory of users, with the names that an earlier provider bars from it.
fn outside_providers(side: &Side<'_>) -> Vec<(String, Database, BTreeSet<String>)> {
    let is_scoped = side.policy.blocks.iter().any(|block| block.providers.is_some());
    let (mut outside, mut barred) = (Vec::new(), BTreeSet::new());
    for (table, provider) in
        side.realm.config.authentication_provider.iter().zip(side.realm.providers.iter())
    {
        if let Source::Memory(users) = &provider.source {
            let accounts = users.accounts().filter(|account| account.barred.is_some());
            barred.extend(accounts.map(|account| account.principal.name.clone()));
            continue;
        }
        let (id, jdbc) =
            (table.id.as_ref().filter(|_| is_scoped), table.jdbc_user_service.as_ref());
        let source = jdbc.and_then(|jdbc| database(side, &jdbc.data_source_ref));
        outside.push((spell(side, &(id, jdbc, &table.ldap)), source, barred.clone()));
    }
    outside
}

/// What a block does besides its rules, by the name that a report gives it.
fn traits(side: &Side<'_>, http: &Http) -> [(&'static str, String); 5] {
    let switches = [
        http.form_login.is_some(),
        http.http_basic.is_some(),
        http.remember_me.is_some(),
        http.is_stateless(),
    ];
    let channels = http.intercept_url.iter().filter(|rule| rule.origin.has("requires-channel"));
    let channels = channels.map(|rule| {
        let matcher = rule.request_matcher.unwrap_or(http.request_matcher);
        (&rule.pattern, &rule.method, matcher, http.lowercase_comparisons, rule.requires_channel)
    });
    [
        ("the ways to sign in", spell(side, &(switches, &http.api_key, &http.x509, &http.cas))),
        ("the custom filters", spell(side, &http.custom_filter)),
        ("the `csrf` or `cors` settings", spell(side, &(&http.csrf, &http.cors))),
        ("the `access-denied-page` settings", format!("{:?}", http.access_denied_page)),
        ("the `requires-channel` rules", format!("{:?}", channels.collect::<Vec<_>>())),
    ]
}

/// Compares two blocks that take the same request, given by their positions.
pub fn compare_blocks(sides: &Pair<Side<'_>>, positions: Pair<usize>, report: &mut Report) {
    let found = zip(sides.each_ref(), positions)
        .map(|(side, at)| Some((side, side.realm.config.http.get(at)?)));
    let [Some(old), Some(new)] = found else { return };
    let blocks = [old, new];
    let [old, new] = blocks.map(|(side, http)| traits(side, http));
    let [was, now] = blocks.map(|(_, http)| http.origin.place().file_and_line());
    for ((what, _), _) in old.iter().zip(&new).filter(|(old, new)| old != new) {
        report.doubt(format!("{what} differ between the blocks at {was} and {now}"));
    }
}

/// The search knows only paths that pass the strict check.
fn doubt_odd_paths(sides: &Pair<Side<'_>>, report: &mut Report) {
    let mut mounts = sides.iter().flat_map(|side| &side.realm.config.mount);
    let mut rules = sides.iter().flat_map(|side| &side.rules).flatten();
    if mounts.any(|mount| mount.allow_empty_segments || mount.allow_encoded_slash)
        && rules.any(|rule| matches!(rule.pattern.shape, Shape::Regex { .. }))
    {
        report.doubt("a regex may treat `//` or `%2F` differently, and a mount lets these through");
    }
}

/// Today's rows are compared like any rules, but tomorrow's meet whatever else has changed.
fn compare_database_rules(
    sides: &Pair<Side<'_>>,
    people: &People<'_>,
    plan: &Plan<'_>,
    report: &mut Report,
) {
    let surroundings = sides.each_ref().map(|side| {
        let blocks = side.realm.config.http.iter().zip(&side.policy.blocks);
        let with_rows =
            blocks.filter(|(http, _)| http.intercept_url.iter().any(|rule| rule.query.is_some()));
        let spell_block = |(http, block): (&Http, &Block)| {
            let sizes = block.rules.iter().map(|source| match source {
                RuleSource::File(set) => Some(set.rules.len()),
                RuleSource::Database(_) => None,
            });
            let entries = http.intercept_url.iter().filter_map(|rule| {
                let source = database(side, rule.data_source_ref.as_ref()?);
                let matcher = rule.request_matcher.unwrap_or(http.request_matcher);
                Some((source, rule.query.clone(), rule.role_prefix.clone(), rule.order, matcher))
            });
            let reading = (http.lowercase_comparisons, http.use_expressions, block.counting);
            let visitors = (block.anonymous.clone(), block.providers.clone());
            (block.index, sizes.collect::<Vec<_>>(), entries.collect::<Vec<_>>(), reading, visitors)
        };
        with_rows.map(spell_block).collect::<Vec<_>>()
    });
    let all = || sides.iter().flat_map(|side| side.policy.database_rules());
    let is_unread = all().any(|rules| rules.current().is_none());
    let is_settled = agree(surroundings)
        && !plan.has_moves
        && people.changed.is_empty()
        && people.has_same_hierarchy
        && people.has_same_acls
        && (!is_unread || plan.suspects.is_empty());
    for rules in all().filter(|_| !is_settled) {
        let state =
            if rules.current().is_some() { "may change at any time" } else { "could not be read" };
        report
            .doubt(format!("the rules in the database at {} {state}", rules.place.file_and_line()));
    }
}

fn compare_gate(name: &str, sides: &Pair<Side<'_>>, people: &People<'_>, report: &mut Report) {
    let gates = sides.each_ref().map(|side| side.policy.gate(&side.realm.config, name));
    if gates.iter().all(Option::is_none) {
        return;
    }
    let closed = Access::AnyOf(Vec::new());
    let accesses = gates.map(|gate| gate.map_or(&closed, |(_, access)| access));
    let mut facts = Facts::default();
    accesses.iter().for_each(|access| facts.add_access(access));
    let path = format!("/_doorward/{name}");
    let blocks = sides
        .each_ref()
        .map(|side| side.policy.identifying_block(&default_host(side.realm), &path));
    let is_same = (agree(accesses.map(spell_access))
        && agree(blocks.map(|block| block.map(|block| block.counting)))
        && people.look_alike(&facts, blocks))
        || treat_all_alike(&facts, blocks, people, |request, identities| {
            let each = zip(zip(sides.each_ref(), blocks), zip(accesses, identities.each_ref()));
            each.map(|((side, block), (access, identity))| {
                identity.user().is_none_or(|user| user.may_come_from(request.client))
                    && side.policy.allows(access, block, request, identity, &StoredAcls::default())
            })
        });
    if !is_same {
        let [was, now] = gates.map(|gate| gate.map_or("off", |(table, _)| &table.access.0));
        report.doubt(if was == now {
            format!("other users may pass `[{name}]`, since the holders of {now} differ")
        } else {
            format!("other users may pass `[{name}]`: was {was}; now {now}")
        });
    }
}
