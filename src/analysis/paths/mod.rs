//! Finds a path for which given patterns are the first to match, or proves that there is none.
//!
//! The search starts with only the patterns that must match. Each path that it finds is put to
//! the real matchers; an earlier pattern that takes it is ruled out, and the search runs again.
//! So few patterns ever take part, however long the lists are.

mod automaton;
mod list;
mod search;

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use automaton::Automaton;
pub use list::{Entry, List, spell_pattern};
use search::{Demand, search};

use crate::policy::pattern::{Fit, HostPattern, Pattern, Shape};
use crate::policy::{Block, CleanPath, Policy, Rule, RuleSource};

/// A method that no rule can name, and that so stands for all which none does.
pub const OTHER_METHOD: &str = "LINK";

const STEPS_OF_A_LOOKUP: usize = 20;

/// What a request has besides its path.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub host: &'a str,
    pub method: &'a str,
}

/// No entry of the list before `at` matches. With `matches`, the one at `at` does.
#[derive(Clone, Copy)]
pub struct Claim<'a> {
    pub list: &'a List<'a>,
    pub fit: Fit,
    pub at: usize,
    pub matches: bool,
}

impl<'a> Claim<'a> {
    pub fn first(list: &'a List<'a>, fit: Fit, at: usize) -> Self {
        Self { list, fit, at, matches: true }
    }

    /// Whether the claim is true of a path whose first match is at this position.
    fn allows(&self, first: usize) -> bool {
        first == self.at || (first > self.at && !self.matches)
    }

    pub fn entry(&self) -> Option<&'a Entry<'a>> {
        self.list.entries.get(self.at).filter(|_| self.matches)
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Found {
    /// Decoded.
    Path(String),
    Nothing,
    /// A pattern is beyond the search, or the budget is spent.
    Unknown,
}

/// A bound on work, counted in steps so that results do not depend on the machine.
pub struct Budget(Cell<usize>);

impl Budget {
    pub fn new(steps: usize) -> Self {
        Self(Cell::new(steps))
    }

    /// Whether anything is left afterwards.
    pub fn spend(&self, steps: usize) -> bool {
        self.0.set(self.0.get().saturating_sub(steps));
        !self.is_spent()
    }

    pub fn is_spent(&self) -> bool {
        self.0.get() == 0
    }
}

pub struct Solution {
    pub found: Found,
    /// The entries that stood in the way: the number of a claim, and a position in its list.
    pub obstacles: Vec<(usize, usize)>,
}

/// Looks for a path, other than the `reserved` ones, of which all the claims are true.
pub fn solve(
    claims: &[Claim<'_>],
    setting: Setting<'_>,
    reserved: &[String],
    budget: &Budget,
) -> Solution {
    let mut obstacles = Vec::new();
    let found = refine(claims, setting, reserved, budget, &mut obstacles);
    Solution { found: found.unwrap_or(Found::Unknown), obstacles }
}

fn refine(
    claims: &[Claim<'_>],
    setting: Setting<'_>,
    reserved: &[String],
    budget: &Budget,
    obstacles: &mut Vec<(usize, usize)>,
) -> Option<Found> {
    let bears_out = |path: &String| {
        budget.spend(STEPS_OF_A_LOOKUP * claims.len());
        let is_true = |claim: &Claim<'_>| claim.allows(claim.list.first(setting, path, claim.fit));
        claims.iter().all(is_true)
            && !reserved.contains(path)
            && CleanPath::from_decoded(path).is_ok()
    };
    let guess = claims.first().and_then(|claim| claim.entry()?.guess());
    if let Some(path) = guess.filter(bears_out) {
        return Some(Found::Path(path));
    }
    let demand = |automaton, fit, must_match| Demand {
        automaton,
        ignores_trailing_slash: fit == Fit::Loose,
        must_match,
    };
    let mut demands = Vec::new();
    for (claim, entry) in claims.iter().filter_map(|claim| Some((claim, claim.entry()?))) {
        if !entry.applies(setting) {
            return Some(Found::Nothing);
        }
        // More paths than the pattern has: if none of them will do, none of its own will.
        let wider = || Automaton::starting_with(entry.prefix()).map(Rc::new);
        demands.push(demand(entry.automaton(claim.fit).or_else(wider)?, claim.fit, true));
    }
    loop {
        let path = match search(&demands, budget) {
            Found::Path(path) => path,
            other => return Some(other),
        };
        budget.spend(STEPS_OF_A_LOOKUP * claims.len());
        let firsts: Vec<(usize, &Claim<'_>, usize)> = (claims.iter().enumerate())
            .map(|(number, claim)| (number, claim, claim.list.first(setting, &path, claim.fit)))
            .collect();
        if let Some(&(number, claim, first)) = firsts.iter().find(|(_, one, first)| *first < one.at)
        {
            obstacles.push((number, first));
            let automaton = claim.list.entries.get(first)?.automaton(claim.fit)?;
            demands.push(demand(automaton, claim.fit, false));
        } else if reserved.contains(&path) {
            demands.push(demand(Rc::new(Automaton::only(&path)?), Fit::Exact, false));
        } else {
            let holds = firsts.iter().all(|(_, claim, first)| claim.allows(*first));
            return (holds && CleanPath::from_decoded(&path).is_ok()).then_some(Found::Path(path));
        }
    }
}

/// A decoded `path?query` for a regex that looks at the query.
pub fn example_with_query(pattern: &Pattern, budget: &Budget) -> Option<String> {
    let Shape::Regex { regex, sees_query: true } = &pattern.shape else { return None };
    let automaton = Rc::new(Automaton::of_regex(regex, false)?);
    match search(&[Demand { automaton, ignores_trailing_slash: false, must_match: true }], budget) {
        Found::Path(text) => Some(text),
        _ => None,
    }
}

/// One host for each way in which the blocks and mounts tell hosts apart, `usual` first.
pub fn example_hosts<'a>(
    usual: &str,
    policies: impl IntoIterator<Item = &'a Policy>,
) -> Vec<String> {
    let of_policy = |policy: &'a Policy| {
        let of_blocks = policy.blocks.iter().filter_map(|block| block.host.as_ref());
        of_blocks.chain(policy.mounts.iter().filter_map(|mount| mount.host.as_ref()))
    };
    let patterns: Vec<&HostPattern> = policies.into_iter().flat_map(of_policy).collect();
    let unnamed = |suffix: &str| {
        let names = (1..).map(|length| format!("{}{suffix}", "x".repeat(length)));
        names
            .take(patterns.len() + 1)
            .find(|name| !patterns.contains(&&HostPattern::Exact(name.clone())))
    };
    let named = patterns.iter().filter_map(|pattern| match pattern {
        HostPattern::Exact(name) => Some(name.clone()),
        HostPattern::Under(suffix) => unnamed(suffix),
    });
    let mut kinds = foldhash::HashSet::default();
    let hosts = std::iter::once(usual.to_owned()).chain(named).chain(unnamed(""));
    hosts
        .filter(|host| {
            kinds.insert(patterns.iter().map(|one| one.matches(host)).collect::<Vec<_>>())
        })
        .collect()
}

/// A block's rules in order, with the rows that its databases gave last.
pub fn rules_of(block: &Block) -> Vec<Arc<Rule>> {
    let of_source = |source: &RuleSource| match source {
        RuleSource::File(set) => set.rules.clone(),
        RuleSource::Database(rows) => {
            rows.current().map(|set| set.rules.clone()).unwrap_or_default()
        }
    };
    block.rules.iter().flat_map(of_source).collect()
}
