//! A rule's `access`, rewritten to mean here what it meant to its voters.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::voting::{Roles, Voting};
use crate::config::Strategy;
use crate::import::output::sample;
use crate::import::reading::placeholders;
use crate::policy::Access;
use crate::policy::expression::Scope;

const LEVELS: [(&str, &str); 3] = [
    ("IS_AUTHENTICATED_ANONYMOUSLY", "permitAll"),
    ("IS_AUTHENTICATED_REMEMBERED", "isAuthenticated()"),
    ("IS_AUTHENTICATED_FULLY", "isFullyAuthenticated()"),
];
const MOST_CONSENSUS_VOTERS: usize = 6;

pub struct Translator<'a> {
    pub voting: &'a Voting,
    pub uses_expressions: bool,
    /// Whether the hierarchy is written into each rule, because blocks differ in theirs.
    pub spells_out_hierarchy: bool,
}

impl Translator<'_> {
    /// The new text and what it compiles to, or why there is none.
    pub fn translate(&self, text: &str, variables: &[String]) -> Result<(String, Access), String> {
        let scope = Scope { variables, data: None };
        let compile = |text: &str, as_expression| {
            Access::compile(&sample("access", text), as_expression, scope)
                .map_err(|error| error.message)
        };
        let text = if !self.uses_expressions {
            self.attributes(&placeholders::split_list(text))?
        } else if text.starts_with("${")
            && text.ends_with('}')
            && placeholders::known(text).is_none()
        {
            text.to_owned()
        } else {
            let text = self.expression(text)?;
            compile(&text, Some(true))?;
            // Without `use-expressions`, an expression must be recognisable as one.
            if matches!(compile(&text, None), Ok(Access::Expression(_))) {
                text
            } else {
                format!("({text})")
            }
        };
        compile(&text, None).map(|access| (text, access))
    }

    fn attributes(&self, attributes: &[String]) -> Result<String, String> {
        let voting = self.voting;
        let (run_as, voted): (Vec<&String>, Vec<&String>) =
            attributes.iter().partition(|name| name.starts_with("RUN_AS_"));
        let level = |name: &str| {
            LEVELS.iter().find(|(level, _)| *level == name && voting.has_authenticated_voter)
        };
        let reads = |roles: &Roles, name: &str| sample("access", name).starts_with(&roles.prefix);
        let readers =
            |name: &str| voting.role_voters.iter().filter(|roles| reads(roles, name)).count();
        if attributes.is_empty() {
            return Err("it is empty".into());
        }
        let is_known = |name: &str| level(name).is_some() || readers(name) > 0;
        if let Some(name) = voted.iter().find(|name| !is_known(name)) {
            if name.contains('(') || name.ends_with("All") {
                return Err("it is an expression, and this block does not use expressions".into());
            }
            if !voting.has_unknown_voter {
                return Err(format!("no voter knows the attribute `{}`", sample("access", name)));
            }
        }
        let is_native = voting.role_voters.len() <= 1
            && voting
                .role_voters
                .iter()
                .all(|roles| !self.spells_out_hierarchy || roles.hierarchy.is_empty())
            && voted.iter().all(|name| match level(name) {
                Some(_) => readers(name) == 0,
                None => readers(name) == 1 && sample("access", name).starts_with("ROLE_"),
            });
        if is_native {
            return Ok(attributes.join(","));
        }
        if !run_as.is_empty() {
            return Err("RUN_AS_* works only beside ROLE_* attributes".into());
        }
        // For each voter that does not abstain, the conditions under which it grants.
        let role_votes = voting.role_voters.iter().map(|roles| {
            let own = voted.iter().filter(|name| reads(roles, name));
            own.map(|name| self.holds(roles, &[(*name).clone()])).collect()
        });
        let level_votes = voted
            .iter()
            .filter_map(|name| level(name))
            .map(|(_, test)| (*test).to_owned())
            .collect();
        let mut votes: Vec<Vec<String>> = role_votes.chain([level_votes]).collect();
        votes.retain(|conditions| !conditions.is_empty());
        match voting.counting.strategy {
            _ if votes.is_empty() => {
                Err("only a voter that is not translated knows its attributes".into())
            }
            Strategy::Affirmative => Ok(votes.concat().join(" or ")),
            Strategy::Unanimous => Ok(votes.concat().join(" and ")),
            Strategy::Consensus => majority(&votes, voting.counting.allow_if_equal),
        }
    }

    /// The test for holding any of these authorities.
    fn holds(&self, roles: &Roles, authorities: &[String]) -> String {
        let mut names: Vec<&str> = authorities.iter().map(String::as_str).collect();
        for upper in authorities
            .iter()
            .filter(|_| self.spells_out_hierarchy)
            .flat_map(|name| roles.hierarchy.above(name))
        {
            if !names.contains(&upper) {
                names.push(upper);
            }
        }
        let quoted: Vec<String> =
            names.iter().map(|name| format!("'{}'", name.replace('\'', "''"))).collect();
        format!("has{}Authority({})", if quoted.len() == 1 { "" } else { "Any" }, quoted.join(", "))
    }

    fn expression(&self, text: &str) -> Result<String, String> {
        const STRING: &str = r#"'(?:[^']|'')*'|"(?:[^"]|"")*""#;
        static PARTS: LazyLock<Option<(Regex, Regex)>> = LazyLock::new(|| {
            let call = format!(
                r"{STRING}|\bhas(?:Any)?(Role|Authority)\s*\(((?:\s*(?:{STRING})\s*,?)+\))?"
            );
            Regex::new(&call).ok().zip(Regex::new(STRING).ok())
        });
        let (calls, strings) = PARTS.as_ref().ok_or("it cannot be read")?;
        let roles = &self.voting.expressions;
        let expands = self.spells_out_hierarchy && !roles.hierarchy.is_empty();
        let mut is_computed = false;
        let rewritten = calls.replace_all(text, |call: &Captures<'_>| {
            let written = call.get(0).map_or("", |whole| whole.as_str()).to_owned();
            let Some(kind) = call.get(1) else { return written };
            let prefix = if kind.as_str() == "Role" { roles.prefix.as_str() } else { "" };
            // Spring splits the one argument of a call that takes several.
            let is_list = written.starts_with("hasAny")
                && strings.find_iter(&written).map(|one| one.as_str().contains(',')).eq([true]);
            let is_same =
                !expands && !is_list && (kind.as_str() == "Authority" || prefix == "ROLE_");
            let Some(arguments) = call.get(2).filter(|_| !is_same) else {
                is_computed |= !is_same;
                return written;
            };
            let names = strings.find_iter(arguments.as_str()).map(|literal| {
                let (quote, rest) = literal.as_str().split_at_checked(1).unwrap_or_default();
                rest.strip_suffix(quote).unwrap_or(rest).replace(&quote.repeat(2), quote)
            });
            let names: Vec<String> = names
                .flat_map(|name| match is_list {
                    true => name.split(',').map(|part| part.trim().to_owned()).collect(),
                    false => vec![name],
                })
                .map(|name| if name.starts_with(prefix) { name } else { format!("{prefix}{name}") })
                .collect();
            if !expands
                && !is_list
                && prefix.is_empty()
                && names.iter().all(|name| name.starts_with("ROLE_"))
            {
                return written;
            }
            self.holds(roles, &names)
        });
        if strings.replace_all(text, "").replace("principal.username", "").contains("principal.") {
            return Err(
                "a property of `principal` is null until you add it to the users' `attributes`"
                    .into(),
            );
        }
        if is_computed {
            return Err("the name of a role is computed".into());
        }
        Ok(rewritten.into_owned())
    }
}

/// Every smallest set of voters that carries the vote.
fn majority(votes: &[Vec<String>], allow_if_equal: bool) -> Result<String, String> {
    if votes.len() > MOST_CONSENSUS_VOTERS {
        return Err("too many voters vote on it".into());
    }
    let needed = if allow_if_equal { votes.len().div_ceil(2) } else { votes.len() / 2 + 1 };
    let sets = (0_usize..1 << votes.len()).filter(|set| set.count_ones() as usize == needed);
    let sets = sets.map(|set| {
        let members = votes.iter().enumerate().filter(|(voter, _)| set >> voter & 1 == 1);
        members
            .map(|(_, conditions)| format!("({})", conditions.join(" or ")))
            .collect::<Vec<_>>()
            .join(" and ")
    });
    Ok(sets.collect::<Vec<_>>().join(" or "))
}
