//! Warnings about what is valid and probably a mistake. None is a guess: each fires only where
//! what it says is certain.

mod gateway;
mod order;
mod pages;
mod patterns;
mod rules;
mod sign_in;

use std::sync::Arc;

use crate::config::Diagnostics;
use crate::policy::{Block, Rule, RuleSource};
use crate::realm::Realm;

/// Warns of what is valid and probably a mistake.
pub fn lint(realm: &Realm, diagnostics: &mut Diagnostics) {
    order::lint(realm, diagnostics);
    rules::lint(realm, diagnostics);
    patterns::lint(realm, diagnostics);
    gateway::lint(realm, diagnostics);
    pages::lint(realm, diagnostics);
    sign_in::lint(realm, diagnostics);
}

/// The rules that are written in the file. Rows may change at any time, so they prove nothing.
fn written_rules(block: &Block) -> impl Iterator<Item = &Arc<Rule>> {
    block.rules.iter().flat_map(|source| match source {
        RuleSource::File(set) => set.rules.as_slice(),
        RuleSource::Database(_) => &[],
    })
}
