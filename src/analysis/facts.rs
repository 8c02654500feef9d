//! What an `access` depends on, and a spelling of it that ignores how it was written.

use std::collections::BTreeSet;

use crate::config::Network;
use crate::policy::expression::{Comparison, Expression, Node, Term, Value};
use crate::policy::{Access, Attribute, Guards};

#[derive(Clone, Default)]
pub struct Facts {
    pub authorities: BTreeSet<String>,
    pub networks: Vec<Network>,
    /// The texts that `request.method` is compared with.
    pub methods: BTreeSet<String>,
    /// The texts and numbers that anything else is compared with.
    pub literals: BTreeSet<String>,
    pub attributes: BTreeSet<String>,
    pub uses_variables: bool,
    pub uses_acls: bool,
    /// Whether the name of an authority is computed.
    pub uses_any_authority: bool,
    /// What it reads that has too many values to try them all.
    pub unbounded: BTreeSet<&'static str>,
}

impl Facts {
    pub fn add_access(&mut self, access: &Access) {
        match access {
            Access::Attributes(attributes) => {
                let roles = attributes.iter().filter(|one| matches!(one, Attribute::Role(_)));
                self.authorities.extend(roles.map(|role| role.name().to_owned()));
            }
            Access::Expression(expression) => self.add_node(&expression.root),
            Access::AnyOf(rows) => rows.iter().for_each(|row| self.add_access(row)),
        }
    }

    pub fn add_guards(&mut self, guards: &Guards) {
        guard_expressions(guards).for_each(|(_, expression)| self.add_node(&expression.root));
    }

    fn add_node(&mut self, node: &Node) {
        match &node.term {
            Term::HasAny { authorities, .. } => {
                for authority in authorities {
                    if let Term::Literal(Value::Text(name)) = &authority.term {
                        self.authorities.insert(name.to_string());
                    } else {
                        self.uses_any_authority = true;
                        self.unbounded.insert("a computed authority");
                        self.add_node(authority);
                    }
                }
                return;
            }
            Term::Compare(left, Comparison::Equal | Comparison::NotEqual, right)
                if let (Term::Method, Term::Literal(Value::Text(method)))
                | (Term::Literal(Value::Text(method)), Term::Method) =
                    (&left.term, &right.term) =>
            {
                self.methods.insert(method.to_string());
                return;
            }
            Term::Literal(value) => self.literals.extend(value.as_text().map(str::to_owned)),
            Term::HasAddress(network) => self.networks.push(*network),
            Term::HasPermission(_) => self.uses_acls = true,
            Term::Variable(_) => self.uses_variables = true,
            Term::Attribute(name) => _ = self.attributes.insert(name.clone()),
            _ => {}
        }
        self.unbounded.extend(match node.term {
            Term::HasPermission(_) => Some("an access control list"),
            Term::Variable(_) => Some("a path variable"),
            Term::Name | Term::Attribute(_) => Some("the user's name or attributes"),
            Term::Method => Some("the method's spelling"),
            Term::Header(_) => Some("a header"),
            Term::Parameter(_) => Some("a query parameter"),
            Term::Data(_) => Some("the data"),
            _ => None,
        });
        node.children().into_iter().for_each(|part| self.add_node(part));
    }
}

/// The guards that are set, with their keys.
pub fn guard_expressions(guards: &Guards) -> impl Iterator<Item = (&'static str, &Expression)> {
    let all = [
        ("pre-authorize", &guards.pre_authorize),
        ("pre-filter", &guards.pre_filter),
        ("post-authorize", &guards.post_authorize),
        ("post-filter", &guards.post_filter),
    ];
    all.into_iter().filter_map(|(key, guard)| Some((key, guard.as_ref()?)))
}

/// Two values of `access` with the same spelling mean the same.
pub fn spell_access(access: &Access) -> String {
    match access {
        Access::Attributes(attributes) => format!("{attributes:?}"),
        Access::Expression(expression) => spell(&expression.root),
        Access::AnyOf(rows) => {
            format!("Rows{:?}", rows.iter().map(spell_access).collect::<Vec<_>>())
        }
    }
}

pub fn spell(node: &Node) -> String {
    let (name, commutes) = match &node.term {
        Term::Not(_) => ("Not".into(), false),
        // Evaluation stops at the first error, so order counts wherever there can be one.
        Term::All(_) => ("All".into(), !may_fail(node)),
        Term::Any(_) => ("Any".into(), !may_fail(node)),
        Term::Compare(_, comparison, _) => (
            format!("{comparison:?}"),
            matches!(comparison, Comparison::Equal | Comparison::NotEqual),
        ),
        Term::Matches(_, regex) => (format!("Matches{:?}", regex.source), false),
        Term::HasAny { .. } if !may_fail(node) => ("Holds".into(), true),
        Term::HasAny { as_roles, .. } => (format!("Holds{as_roles}"), false),
        Term::HasPermission(_) => ("Permission".into(), false),
        leaf => return format!("{leaf:?}"),
    };
    let mut parts: Vec<String> = node.children().into_iter().map(spell).collect();
    if commutes {
        parts.sort();
    }
    format!("{name}({})", parts.join(","))
}

fn may_fail(node: &Node) -> bool {
    match &node.term {
        Term::HasAny { authorities, .. } => {
            authorities.iter().any(|name| !matches!(name.term, Term::Literal(_)))
        }
        Term::Not(_)
        | Term::All(_)
        | Term::Any(_)
        | Term::Compare(_, Comparison::Equal | Comparison::NotEqual, _) => {
            node.children().into_iter().any(may_fail)
        }
        Term::Literal(_)
        | Term::Is(_)
        | Term::HasAddress(_)
        | Term::Variable(_)
        | Term::Name
        | Term::Method => false,
        _ => true,
    }
}
