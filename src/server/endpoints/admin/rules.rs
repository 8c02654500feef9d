//! The console's blocks, with a grid of roles against rules.

use std::collections::BTreeSet;
use std::sync::Arc;

use minijinja::{Value, context};

use super::{MOST_ROWS, filled};
use crate::config::Stage;
use crate::policy::expression::{Context, Node, Term};
use crate::policy::{
    Access, Attribute, Block, Counting, Identity, Principal, Rule, RuleSource, StoredAcls,
};
use crate::web::Exchange;

const MOST_ROLES: usize = 24;

pub(super) fn overview(exchange: &Exchange<'_>) -> Value {
    let wanted = filled(&exchange.visit, "rules").unwrap_or_default();
    let blocks =
        exchange.realm.policy.blocks.iter().map(|block| describe(block, &wanted, exchange));
    context! { blocks => blocks.collect::<Vec<_>>() }
}

fn describe(block: &Block, wanted: &str, exchange: &Exchange<'_>) -> Value {
    let all = block.rules.iter().flat_map(|source| match source {
        RuleSource::File(set) => set.rules.clone(),
        RuleSource::Database(rows) => {
            rows.current().map(|set| set.rules.clone()).unwrap_or_default()
        }
    });
    let mut rules: Vec<Arc<Rule>> = all
        .filter(|rule| rule.pattern.text.contains(wanted) || rule.access_text.contains(wanted))
        .collect();
    let rule_count = rules.len();
    rules.truncate(MOST_ROWS);
    let roles = roles_for(&rules, exchange);
    let provider = block.providers.iter().flatten().next().map_or("", String::as_str);
    let holder = |role: Option<&String>| {
        Identity::Full(Arc::new(Principal::new(provider, "", role.cloned())))
    };
    let columns: Vec<Identity> = [Identity::Anonymous, holder(None)]
        .into_iter()
        .chain(roles.iter().map(Some).map(holder))
        .collect();
    let rows = rules.iter().map(|rule| {
        let cells: Vec<Option<bool>> =
            columns.iter().map(|identity| admits(rule, block, identity, exchange)).collect();
        context! {
            pattern => rule.pattern.text.as_str(),
            methods => rule.methods.join(", "),
            access => if rule.access.is_some() { rule.access_text.as_str() } else { "no filters" },
            place => rule.place.file_and_line(),
            from_database => rule.from_database,
            guarded => rule.guards.is_some(),
            cells,
        }
    });
    let stages =
        exchange.realm.config.http.get(block.index).map(|http| http.stages()).unwrap_or_default();
    let filters = stages.iter().map(|stage| match stage {
        Stage::BuiltIn(name) => name.as_str(),
        Stage::Custom(_) => "custom-filter",
    });
    context! {
        pattern => block.pattern.as_ref().map(|pattern| pattern.text.as_str()),
        host => block.host.as_ref().map(ToString::to_string),
        place => block.place.file_and_line(),
        secured => block.secured,
        permits_unmatched => block.permits_unmatched,
        filters => filters.collect::<Vec<_>>(),
        rules => rows.collect::<Vec<_>>(),
        rule_count,
        roles,
    }
}

/// The authorities that these rules name, and those of the hierarchy.
fn roles_for(rules: &[Arc<Rule>], exchange: &Exchange<'_>) -> Vec<String> {
    fn in_node(node: &Node, roles: &mut BTreeSet<String>) {
        if let Term::HasAny { authorities, .. } = &node.term {
            roles.extend(authorities.iter().filter_map(literal_text).map(str::to_owned));
        }
        node.children().into_iter().for_each(|child| in_node(child, roles));
    }
    fn in_access(access: &Access, roles: &mut BTreeSet<String>) {
        match access {
            Access::Attributes(all) => roles.extend(
                all.iter()
                    .filter(|one| matches!(one, Attribute::Role(_)))
                    .map(|role| role.name().to_owned()),
            ),
            Access::Expression(expression) => in_node(&expression.root, roles),
            Access::AnyOf(rows) => rows.iter().for_each(|row| in_access(row, roles)),
        }
    }
    let mut roles: BTreeSet<String> =
        exchange.realm.config.role_hierarchy.iter().map(|(upper, _)| upper.to_owned()).collect();
    rules
        .iter()
        .filter_map(|rule| rule.access.as_ref())
        .for_each(|access| in_access(access, &mut roles));
    roles.into_iter().take(MOST_ROLES).collect()
}

fn literal_text(node: &Node) -> Option<&str> {
    match &node.term {
        Term::Literal(value) => value.as_text(),
        _ => None,
    }
}

/// `None` where it depends on more than the user's roles.
fn admits(
    rule: &Rule,
    block: &Block,
    identity: &Identity,
    exchange: &Exchange<'_>,
) -> Option<bool> {
    let (request, stored) = (exchange.visit.request(), StoredAcls::default());
    match (&rule.access, exchange.realm.policy.context(Some(block), &request, identity, &stored)) {
        (None, _) => Some(true),
        (Some(access), Some(context)) => access_admits(access, &context, block.counting),
        (Some(_), None) => Some(false),
    }
}

fn access_admits(access: &Access, context: &Context<'_>, counting: Counting) -> Option<bool> {
    match access {
        Access::Attributes(_) => access.allows(context, counting).ok(),
        Access::Expression(expression) => truth(&expression.root, context),
        Access::AnyOf(rows) => {
            decided_by(true, rows.iter().map(|row| access_admits(row, context, counting)))
        }
    }
}

fn truth(node: &Node, context: &Context<'_>) -> Option<bool> {
    match &node.term {
        Term::Not(inner) => truth(inner, context).map(|truth| !truth),
        Term::Any(parts) => decided_by(true, parts.iter().map(|part| truth(part, context))),
        Term::All(parts) => decided_by(false, parts.iter().map(|part| truth(part, context))),
        Term::HasAny { authorities, .. }
            if authorities.iter().any(|name| literal_text(name).is_none()) =>
        {
            None
        }
        Term::HasAny { .. } | Term::Is(_) | Term::Literal(_) => node.truth(context).ok(),
        _ => None,
    }
}

/// `or` if `decisive` is true, and `and` if it is false, over values that may be unknown.
fn decided_by(decisive: bool, values: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let values: Vec<Option<bool>> = values.collect();
    if values.contains(&Some(decisive)) {
        Some(decisive)
    } else {
        (!values.contains(&None)).then_some(!decisive)
    }
}
