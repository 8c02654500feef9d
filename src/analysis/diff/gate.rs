//! What a request must pass at one rule, and whether two rules let the same people pass.

use std::sync::Arc;

use super::people::{People, Person};
use super::side::{Pair, Side, agree, zip};
use crate::analysis::facts::{Facts, guard_expressions, spell, spell_access};
use crate::analysis::paths::spell_pattern;
use crate::policy::{
    Access, Attribute, Block, CleanPath, Identity, NoHeaders, Principal, Request, Rule, StoredAcls,
    Via,
};

#[derive(Clone, Copy)]
pub struct Gate<'a> {
    pub block: &'a Block,
    /// `None` for the requests that no rule of the block matches.
    pub rule: Option<&'a Rule>,
}

type Login = fn(Arc<Principal>) -> Identity;

/// The two ways to be signed in, each with whether it is only a remembered login.
pub const LOGINS: [(Login, bool); 2] = [(Identity::Full, false), (Identity::Remembered, true)];

impl Gate<'_> {
    pub fn access(&self) -> Option<&Access> {
        self.rule?.access.as_ref()
    }

    /// Gates that are spelled the same treat the same visitor the same.
    pub fn spell(&self) -> String {
        match (self.rule, self.access()) {
            (None, _) => format!("unmatched {}", self.block.permits_unmatched),
            (_, None) => "no filters".into(),
            (Some(rule), Some(access)) => {
                let counting =
                    (!matches!(access, Access::Expression(_))).then_some(self.block.counting);
                with_variables(rule, format!("{} {counting:?}", spell_access(access)))
            }
        }
    }

    pub fn spell_guards(&self) -> Option<String> {
        let (rule, guards) = (self.rule?, self.rule?.guards.as_ref()?);
        let all: Vec<_> =
            guard_expressions(guards).map(|(key, one)| (key, spell(&one.root))).collect();
        Some(with_variables(rule, format!("{all:?} {:?}", guards.filter_target)))
    }

    pub fn run_as(&self) -> Vec<&str> {
        let rows = match self.access() {
            Some(Access::AnyOf(rows)) => rows.as_slice(),
            access => access.map(std::slice::from_ref).unwrap_or_default(),
        };
        let attributes = rows.iter().flat_map(|row| match row {
            Access::Attributes(attributes) => attributes.as_slice(),
            _ => &[],
        });
        let mut roles: Vec<&str> = attributes
            .filter(|one| matches!(one, Attribute::RunAs(_)))
            .map(Attribute::name)
            .collect();
        roles.sort_unstable();
        roles
    }

    fn runs_filters(&self) -> bool {
        self.rule.is_none_or(|rule| rule.access.is_some())
    }

    fn passes(&self, side: &Side<'_>, request: &Request<'_>, identity: &Identity) -> bool {
        let user = self.block.view_of(identity).user();
        let allows = |access| {
            side.policy.allows(access, Some(self.block), request, identity, &StoredAcls::default())
        };
        !self.runs_filters()
            || (user.is_none_or(|user| user.may_come_from(request.client))
                && self.access().map_or(self.block.permits_unmatched, allows))
    }
}

/// What a variable holds depends on the pattern.
fn with_variables(rule: &Rule, spelling: String) -> String {
    if spelling.contains("Variable(") { spelling + &spell_pattern(&rule.pattern) } else { spelling }
}

pub fn access_facts<'a>(gates: impl IntoIterator<Item = &'a Gate<'a>>) -> Facts {
    let mut facts = Facts::default();
    gates.into_iter().filter_map(Gate::access).for_each(|access| facts.add_access(access));
    facts
}

pub fn guard_facts<'a>(gates: impl IntoIterator<Item = &'a Gate<'a>>) -> Option<Facts> {
    let mut all = gates.into_iter().filter_map(|gate| gate.rule?.guards.as_ref()).peekable();
    all.peek()?;
    let mut facts = Facts::default();
    all.for_each(|guards| facts.add_guards(guards));
    Some(facts)
}

/// True only if no visitor can tell the gates apart. It spares the search, and reports nothing.
pub fn are_equivalent(gates: Pair<Gate<'_>>, sides: &Pair<Side<'_>>, people: &People<'_>) -> bool {
    let blocks = gates.map(|gate| Some(gate.block));
    if !agree(
        gates.each_ref().map(|gate| (gate.runs_filters(), gate.run_as(), gate.spell_guards())),
    ) || !people.accept_alike(blocks)
        || guard_facts(&gates).is_some_and(|facts| !people.look_alike(&facts, blocks))
    {
        return false;
    }
    let facts = access_facts(&gates);
    (agree(gates.map(|gate| gate.spell())) && people.look_alike(&facts, blocks))
        || treat_all_alike(&facts, blocks, people, |request, identities| {
            let each = zip(zip(gates, sides.each_ref()), identities.each_ref());
            each.map(|((gate, side), identity)| gate.passes(side, request, identity))
        })
}

/// Tries everybody, from everywhere, with every method that the facts can tell apart.
pub fn treat_all_alike(
    facts: &Facts,
    blocks: Pair<Option<&Block>>,
    people: &People<'_>,
    pass: impl Fn(&Request<'_>, &Pair<Identity>) -> Pair<bool>,
) -> bool {
    let Some(path) = CleanPath::parse("/").ok().filter(|_| facts.unbounded.is_empty()) else {
        return false;
    };
    let (holders, is_everybody) = people.holders(facts);
    let treat_alike = |person: Person| {
        let mut methods = facts.methods.iter().map(String::as_str).chain([""]);
        methods.all(|method| {
            person.addresses(facts).into_iter().all(|client| {
                let (host, query, headers, via) = ("", "", &NoHeaders, Via::Direct);
                let request = Request { method, host, path: &path, query, client, headers, via };
                LOGINS.iter().all(|(login, _)| agree(pass(&request, &person.identities(*login))))
            })
        })
    };
    let users = people.users(blocks, true);
    is_everybody && [Person::anonymous()].into_iter().chain(holders).chain(users).all(treat_alike)
}

impl Person {
    pub fn identities(&self, login: Login) -> Pair<Identity> {
        self.principals.clone().map(|user| user.map(login).unwrap_or_default())
    }
}
