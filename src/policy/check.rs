//! One thing that a request must pass: a rule, or what holds where there is none.

use std::sync::Arc;

use super::block::{Found, RulePosition};
use super::expression::{Context, EvalError};
use super::pattern::{Captures, Fit};
use super::{Block, Entrance, Guards, Identity, Policy, Request, Rule, StoredAcls};

pub(super) const FIRST: RulePosition = (0, 0);
const LAST: RulePosition = (usize::MAX, 0);

/// What a verdict rests on.
#[derive(Clone, Debug)]
pub enum Ground {
    NoBlock,
    /// The block has `security = "none"`.
    Unsecured,
    Entrance(Entrance),
    Rule(Arc<Rule>),
    /// No rule of the block matches.
    Unmatched,
    /// The block's rules from a database have not been read.
    RowsNotLoaded,
}

#[derive(Clone)]
pub struct Check<'p> {
    pub block: Option<&'p Block>,
    pub ground: Ground,
    pub variables: Captures,
    /// Loose if it applies only because apps ignore letter case and a trailing slash.
    pub fit: Fit,
    /// Whether an earlier rule of the block might match loosely.
    pub(super) has_rivals: bool,
    /// The block's index, then the rule's position: smaller is earlier in the file.
    pub(super) position: (usize, RulePosition),
}

impl<'p> Check<'p> {
    pub(super) fn of(
        block: Option<&'p Block>,
        request: &Request<'_>,
        path: &str,
        fit: Fit,
    ) -> Self {
        let mut has_rivals = false;
        let (ground, variables, position) = match block {
            None => (Ground::NoBlock, Vec::new(), LAST),
            Some(block) if !block.secured => (Ground::Unsecured, Vec::new(), FIRST),
            Some(block) => match block.first_rule(request, path, fit, &mut has_rivals) {
                Found::Rule(position, rule, variables) => (Ground::Rule(rule), variables, position),
                Found::RowsNotLoaded(position) => (Ground::RowsNotLoaded, Vec::new(), position),
                Found::Nothing => (Ground::Unmatched, Vec::new(), LAST),
            },
        };
        Self {
            block,
            ground,
            variables,
            fit,
            has_rivals,
            position: (block.map_or(usize::MAX, |block| block.index), position),
        }
    }

    pub fn rule(&self) -> Option<&Rule> {
        match &self.ground {
            Ground::Rule(rule) => Some(rule),
            _ => None,
        }
    }

    pub fn guards(&self) -> Option<&Guards> {
        self.rule()?.guards.as_ref()
    }

    /// What this check's expressions are evaluated against.
    pub fn context<'a>(
        &'a self,
        policy: &'a Policy,
        request: &'a Request<'a>,
        identity: &'a Identity,
        stored_acls: &'a StoredAcls,
    ) -> Option<Context<'a>> {
        Some(Context {
            variables: &self.variables,
            ..policy.context(self.block, request, identity, stored_acls)?
        })
    }

    pub(super) fn names_accents(&self) -> bool {
        let of_block = self.block.and_then(|block| block.pattern.as_ref());
        let mut patterns = of_block.into_iter().chain(self.rule().map(|rule| &rule.pattern));
        patterns.any(|pattern| !pattern.text.is_ascii())
    }

    pub(super) fn needs_filters(&self) -> bool {
        match &self.ground {
            Ground::NoBlock | Ground::Unsecured => false,
            Ground::Rule(rule) => rule.access.is_some(),
            _ => true,
        }
    }

    pub(super) fn passes(
        &self,
        policy: &Policy,
        request: &Request<'_>,
        identity: &Identity,
        stored_acls: &StoredAcls,
        run_as: &mut Vec<String>,
    ) -> Result<bool, EvalError> {
        let Some(block) = self.block else { return Ok(false) };
        match &self.ground {
            Ground::Unsecured | Ground::Entrance(_) => Ok(true),
            Ground::NoBlock | Ground::RowsNotLoaded => Ok(false),
            Ground::Unmatched => Ok(block.permits_unmatched),
            Ground::Rule(rule) => {
                let Some(access) = &rule.access else { return Ok(true) };
                let Some(context) = self.context(policy, request, identity, stored_acls) else {
                    return Ok(false);
                };
                access.add_run_as(&context, block.counting, run_as);
                access.allows(&context, block.counting)
            }
        }
    }

    pub(super) fn is_open(&self) -> bool {
        match (&self.ground, self.block) {
            (_, Some(block)) if block.has_custom_filters && self.needs_filters() => false,
            (Ground::Rule(rule), Some(block)) => {
                rule.guards.is_none()
                    && rule.access.as_ref().is_none_or(|access| {
                        block.anonymous.is_some() && access.is_open(block.counting)
                    })
            }
            _ => true,
        }
    }
}
