//! Blocks and rules that no request reaches, and mounts that no block covers.

use super::written_rules;
use crate::analysis::ask::default_host;
use crate::analysis::paths::{
    Budget, Claim, Entry, Found, List, OTHER_METHOD, Setting, example_hosts, solve,
};
use crate::config::{Diagnostics, Place};
use crate::policy::pattern::{Fit, Pattern};
use crate::policy::{Block, Rule, RuleSource};
use crate::realm::Realm;

/// The most work for one proof. What takes more goes unreported.
const STEPS: usize = 400_000;
const MOST_NAMED: usize = 3;

/// The entries that take all the requests: the number of a claim, and a position in its list.
type Obstacles = Vec<(usize, usize)>;

struct Reach<'a> {
    blocks: &'a List<'a>,
    hosts: Vec<String>,
    /// Whether any request is also matched without regard to case and a trailing slash.
    has_loose_reading: bool,
}

pub fn lint(realm: &Realm, diagnostics: &mut Diagnostics) {
    let policy = &realm.policy;
    let blocks: List<'_> = policy.blocks.iter().map(Entry::of_block).collect();
    let reach = Reach {
        blocks: &blocks,
        hosts: example_hosts(&default_host(realm), [policy]),
        has_loose_reading: policy.mounts.iter().any(|mount| mount.reads_loosely)
            || realm.config.forward_auth.as_ref().is_some_and(|table| !table.exact_paths),
    };
    for block in &policy.blocks {
        let hosts: Vec<&String> =
            reach.hosts.iter().filter(|host| block.serves_host(host)).collect();
        let claim = Claim::first(&blocks, Fit::Exact, block.index);
        match refute(&[claim], &hosts, &[OTHER_METHOD]) {
            Some(obstacles) => reach.report_block(realm, block, &obstacles, diagnostics),
            None => reach.lint_rules(realm, block, &hosts, diagnostics),
        }
    }
    reach.lint_mounts(realm, diagnostics);
}

/// Proves that no request bears out the claims.
fn refute(claims: &[Claim<'_>], hosts: &[&String], methods: &[&str]) -> Option<Obstacles> {
    let (budget, mut obstacles) = (Budget::new(STEPS), Vec::new());
    for host in hosts {
        for method in methods {
            let solution = solve(claims, Setting { host, method }, &[], &budget);
            if solution.found != Found::Nothing {
                return None;
            }
            obstacles.extend(solution.obstacles);
        }
    }
    obstacles.sort_unstable();
    obstacles.dedup();
    Some(obstacles)
}

fn name_some(all: Vec<String>) -> String {
    let more = all.len().saturating_sub(MOST_NAMED);
    let named = all.into_iter().take(MOST_NAMED).collect::<Vec<_>>().join(", ");
    if more == 0 { named } else { format!("{named} and {more} more") }
}

fn name_block(realm: &Realm, at: usize) -> Option<String> {
    Some(format!("the block at {}", realm.policy.blocks.get(at)?.place.file_and_line()))
}

fn name_rule(rule: &Rule) -> String {
    format!("`{}` at {}", rule.pattern.text, rule.place.file_and_line())
}

const NO_PATH: &str = "a pattern is matched against the decoded path, which starts with a slash and has no `.` or `..` segment";

impl Reach<'_> {
    fn report_block(
        &self,
        realm: &Realm,
        block: &Block,
        obstacles: &Obstacles,
        diagnostics: &mut Diagnostics,
    ) {
        let earlier: Vec<_> =
            obstacles.iter().filter_map(|(_, at)| name_block(realm, *at)).collect();
        let place = block.place.clone();
        if earlier.is_empty() {
            diagnostics.warning(place, "this block's pattern matches no path").help(NO_PATH);
        } else {
            let message =
                format!("this block is never reached: it is hidden by {}", name_some(earlier));
            diagnostics
                .warning(place, message)
                .help("the first block that matches handles a request: move this one up");
        }
    }

    fn lint_rules(
        &self,
        realm: &Realm,
        block: &Block,
        hosts: &[&String],
        diagnostics: &mut Diagnostics,
    ) {
        let rules: List<'_> = written_rules(block).map(|rule| Entry::of_rule(rule)).collect();
        let mut at = 0;
        for source in &block.rules {
            match source {
                RuleSource::File(set) => {
                    for rule in &set.rules {
                        let claim = Claim::first(&rules, Fit::Exact, at);
                        let mut methods: Vec<&str> =
                            rule.methods.iter().map(String::as_str).collect();
                        methods.extend(methods.is_empty().then_some(OTHER_METHOD));
                        if let Some(obstacles) = self.refute_in(block, claim, hosts, &methods) {
                            report_rule(realm, block, claim, &rule.place, &obstacles, diagnostics);
                        }
                        at += 1;
                    }
                }
                RuleSource::Database(rows) => {
                    let claim = Claim { list: &rules, fit: Fit::Exact, at, matches: false };
                    if let Some(obstacles) = self.refute_in(block, claim, hosts, &[OTHER_METHOD]) {
                        report_rule(realm, block, claim, &rows.place, &obstacles, diagnostics);
                    }
                }
            }
        }
    }

    fn refute_in(
        &self,
        block: &Block,
        claim: Claim<'_>,
        hosts: &[&String],
        methods: &[&str],
    ) -> Option<Obstacles> {
        let by = |of_rule, of_block| {
            let in_block = Claim::first(self.blocks, of_block, block.index);
            refute(&[Claim { fit: of_rule, ..claim }, in_block], hosts, methods)
        };
        let obstacles = by(Fit::Exact, Fit::Exact)?;
        // Whatever hides a rule hides its other spellings too, but a block's pattern may let them in.
        let is_confined = block.pattern.is_some() || block.index > 0;
        if self.has_loose_reading && is_confined {
            by(Fit::Loose, Fit::Exact).and_then(|_| by(Fit::Loose, Fit::Loose))?;
        }
        Some(obstacles)
    }

    fn lint_mounts(&self, realm: &Realm, diagnostics: &mut Diagnostics) {
        for mount in &realm.policy.mounts {
            let folder = Pattern::folder(&mount.prefix);
            let only: List<'_> = [Entry::new(&folder, mount.host.as_ref())].into_iter().collect();
            let hosts: Vec<&String> = self.hosts.iter().collect();
            let misses = |at| {
                let claims =
                    [Claim::first(&only, Fit::Exact, 0), Claim::first(self.blocks, Fit::Exact, at)];
                refute(&claims, &hosts, &[OTHER_METHOD]).is_some()
            };
            if (0..self.blocks.end()).all(misses) {
                diagnostics
                    .warning(
                        mount.place.clone(),
                        "no block covers this mount, so all of it is refused",
                    )
                    .help(format!("add an `[[http]]` block with `pattern = \"{}\"`", folder.text));
            }
        }
    }
}

fn report_rule(
    realm: &Realm,
    block: &Block,
    claim: Claim<'_>,
    place: &Place,
    obstacles: &Obstacles,
    diagnostics: &mut Diagnostics,
) {
    let name = |(number, at): &(usize, usize)| match number {
        0 => claim.list.entries.get(*at)?.rule.map(name_rule),
        _ => name_block(realm, *at),
    };
    let earlier: Vec<String> = obstacles.iter().filter_map(name).collect();
    let (message, help) = match &block.pattern {
        _ if !earlier.is_empty() => (
            format!("this rule is never reached: it is hidden by {}", name_some(earlier)),
            "the first match decides: move this rule before what hides it, or remove it",
        ),
        Some(pattern) => (
            format!("this rule is never reached: it lies outside its block's `{}`", pattern.text),
            "a rule's pattern is the whole path, not the part after the block's",
        ),
        None => ("this rule's pattern matches no path".to_owned(), NO_PATH),
    };
    diagnostics.warning(place.clone(), message).help(help);
}
