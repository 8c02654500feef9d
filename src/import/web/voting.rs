//! Decision managers, their voters, and expression handlers.

use super::hierarchy::Hierarchy;
use crate::config::Strategy;
use crate::import::reading::{Context, Element, Version};
use crate::policy::Counting;

/// How a voter or an expression handler reads the name of a role.
#[derive(Clone)]
pub struct Roles {
    pub prefix: String,
    pub hierarchy: Hierarchy,
}

#[derive(Clone)]
pub struct Voting {
    pub counting: Counting,
    pub role_voters: Vec<Roles>,
    pub has_authenticated_voter: bool,
    /// A voter that is not translated, and that could only have granted more.
    pub has_unknown_voter: bool,
    pub expressions: Roles,
}

impl Roles {
    fn prefixed(prefix: &str) -> Self {
        Self { prefix: prefix.into(), hierarchy: Hierarchy::default() }
    }

    /// An expression handler bean. `None` is reported.
    pub fn of_handler<'a>(context: &Context<'a>, handler: &'a Element) -> Option<Self> {
        if !["DefaultWebSecurityExpressionHandler", "DefaultHttpSecurityExpressionHandler"]
            .contains(&context.class(handler))
        {
            return context.unknown(handler, "expression handler");
        }
        let prefix = context.word(handler, "defaultRolePrefix");
        let roles = Self {
            prefix: prefix.unwrap_or_else(|| expression_prefix(context.version).into()),
            hierarchy: Hierarchy::of(context, handler, "roleHierarchy")?,
        };
        context.finish(handler, "").then_some(roles)
    }
}

/// `hasRole` added no prefix before 4.0.
fn expression_prefix(version: Version) -> &'static str {
    version.pick(["", "", "ROLE_"])
}

impl Default for Voting {
    fn default() -> Self {
        Self {
            counting: Counting::default(),
            role_voters: vec![Roles::prefixed("ROLE_")],
            has_authenticated_voter: true,
            has_unknown_voter: false,
            expressions: Roles::prefixed("ROLE_"),
        }
    }
}

impl Voting {
    /// What `<http>` sets up by itself.
    pub fn standard(context: &Context<'_>) -> Self {
        let defaults = context.defined(&["GrantedAuthorityDefaults"]);
        match defaults.last().and_then(|bean| context.word(bean, "rolePrefix|0")) {
            Some(prefix) => Self {
                role_voters: vec![Roles::prefixed(&prefix)],
                expressions: Roles::prefixed(&prefix),
                ..Self::default()
            },
            None => Self {
                expressions: Roles::prefixed(expression_prefix(context.version)),
                ..Self::default()
            },
        }
    }

    /// An `AccessDecisionManager` bean. `None` is reported.
    pub fn of_manager<'a>(context: &Context<'a>, manager: &'a Element) -> Option<Self> {
        let strategy = match context.class(manager) {
            "AffirmativeBased" => Strategy::Affirmative,
            "ConsensusBased" => Strategy::Consensus,
            "UnanimousBased" => Strategy::Unanimous,
            _ => return context.unknown(manager, "decision manager"),
        };
        let mut voting = Self {
            counting: Counting {
                strategy,
                allow_if_all_abstain: context
                    .flag(manager, "allowIfAllAbstainDecisions")
                    .unwrap_or(false),
                allow_if_equal: context
                    .get(manager, "allowIfEqualGrantedDeniedDecisions")
                    .is_none()
                    || context.flag(manager, "allowIfEqualGrantedDeniedDecisions") == Some(true),
            },
            role_voters: Vec::new(),
            has_authenticated_voter: false,
            has_unknown_voter: false,
            expressions: Roles::prefixed(expression_prefix(context.version)),
        };
        for voter in context.list(manager, "decisionVoters|0") {
            if voter.text().is_some() {
                context.untranslated(manager, "a voter is not a bean");
            }
            let added = voter.element().and_then(|voter| voting.add_voter(context, voter));
            voting.has_unknown_voter |= added.is_none();
        }
        voting.counting.allow_if_all_abstain &= !voting.has_unknown_voter;
        let is_safe = !voting.has_unknown_voter || strategy == Strategy::Affirmative;
        (context.finish(manager, "messageSource") && is_safe).then_some(voting)
    }

    fn add_voter<'a>(&mut self, context: &Context<'a>, voter: &'a Element) -> Option<()> {
        match context.class(voter) {
            "RoleVoter" | "RoleHierarchyVoter" => self.role_voters.push(Roles {
                prefix: context.word(voter, "rolePrefix").unwrap_or_else(|| "ROLE_".into()),
                hierarchy: Hierarchy::of(context, voter, "roleHierarchy|0")?,
            }),
            "AuthenticatedVoter" => self.has_authenticated_voter = true,
            "WebExpressionVoter" => {
                if let Some(handler) = context.get(voter, "expressionHandler") {
                    self.expressions = Roles::of_handler(context, handler.element()?)?;
                }
            }
            // These abstain on URLs.
            "PreInvocationAuthorizationAdviceVoter" | "Jsr250Voter" => return Some(()),
            _ => return context.unknown(voter, "voter"),
        }
        context.finish(voter, "").then_some(())
    }

    pub fn hierarchies(&self, uses_expressions: bool) -> impl Iterator<Item = &Hierarchy> {
        let readers = if uses_expressions {
            std::slice::from_ref(&self.expressions)
        } else {
            &self.role_voters
        };
        readers.iter().map(|roles| &roles.hierarchy)
    }
}
