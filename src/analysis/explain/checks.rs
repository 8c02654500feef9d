//! Each check of a route, with its votes or the values of its sub-expressions.

use std::fmt;

use serde::Serialize;

use crate::policy::expression::{Context, Expression, Node, Term, Value};
use crate::policy::pattern::Fit;
use crate::policy::{
    Access, Check, Decision, Entrance, Ground, Identity, Request, Route, StoredAcls, Vote,
};
use crate::realm::Realm;

#[derive(Clone, Debug, Serialize)]
pub struct CheckReport {
    #[serde(flatten)]
    pub basis: Basis,
    /// Why it applies, if it is not the check for the path as it was sent.
    pub applies: Option<&'static str>,
    /// Whether the verdict rests on it.
    pub deciding: bool,
    pub variables: Vec<(String, String)>,
    /// How votes are counted, where there are any.
    pub strategy: Option<&'static str>,
    pub evaluations: Vec<Evaluation>,
    /// Each guard's key and expression.
    pub guards: Vec<(&'static str, String)>,
}

/// A vote, or a sub-expression with its value.
#[derive(Clone, Debug, Serialize)]
pub struct Evaluation {
    /// How deep it lies in the expression; its parts follow it.
    pub depth: usize,
    pub text: String,
    pub value: String,
}

/// The rule of a check, or what stands in for one.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Basis {
    pub kind: &'static str,
    pub pattern: Option<String>,
    pub methods: Vec<String>,
    pub access: Option<String>,
    /// `file:line`.
    pub place: Option<String>,
}

impl Basis {
    pub(in crate::analysis) fn of(check: &Check<'_>) -> Self {
        let permits = check.block.is_some_and(|block| block.permits_unmatched);
        let kind = match &check.ground {
            Ground::NoBlock => "the lack of a block for this request",
            Ground::Unsecured => "security = \"none\"",
            Ground::Entrance(Entrance::BuiltInLoginPage | Entrance::OwnLoginPage) => {
                "the login page of the block"
            }
            Ground::Entrance(Entrance::Logout) => "the logout URL of the block",
            Ground::Entrance(_) => "the login URL of the block",
            Ground::Rule(rule) if rule.from_database => "database rule",
            Ground::Rule(_) => "rule",
            Ground::Unmatched if permits => "unmatched = \"permit\" in the block",
            Ground::Unmatched => "the lack of a matching rule in the block",
            Ground::RowsNotLoaded => "the unread database rules of the block",
        };
        let rule = check.rule();
        let place = rule.map(|rule| &rule.place).or(check.block.map(|block| &block.place));
        Self {
            kind,
            pattern: rule.map(|rule| rule.pattern.text.clone()),
            methods: rule.map(|rule| rule.methods.clone()).unwrap_or_default(),
            access: rule.map(|rule| match &rule.access {
                None => "filters = \"none\"".into(),
                Some(_) if rule.access_text.is_empty() => "NULL".into(),
                Some(_) => rule.access_text.clone(),
            }),
            place: place.map(|place| place.file_and_line()),
        }
    }
}

impl fmt::Display for Basis {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.kind)?;
        if !self.methods.is_empty() {
            write!(out, " {}", self.methods.join(","))?;
        }
        self.pattern.iter().try_for_each(|pattern| write!(out, " {pattern}"))?;
        self.access.iter().try_for_each(|access| write!(out, " [{access}]"))?;
        self.place.iter().try_for_each(|place| write!(out, " at {place}"))
    }
}

pub(super) fn report<'p>(
    realm: &Realm,
    route: &Route<'p>,
    decision: &Decision<'p>,
    request: &Request<'_>,
    identity: &Identity,
    stored: &StoredAcls,
) -> Vec<CheckReport> {
    let key = |check: &Check<'_>| (Basis::of(check), check.variables.clone());
    let deciding = decision.deciding_check();
    let mut seen = Vec::new();
    let mut reports = Vec::new();
    // The deciding check is in the route, unless it is that of a file which stands in for the URL.
    let for_the_url = realm.policy.route(request).checks.len();
    for (number, check) in route.checks.iter().chain(deciding).enumerate() {
        if seen.contains(&key(check)) {
            continue;
        }
        seen.push(key(check));
        let rule = check.rule();
        let access = rule.and_then(|rule| rule.access.as_ref());
        let mut evaluations = Vec::new();
        match (access, check.context(&realm.policy, request, identity, stored)) {
            (Some(access), Some(context)) => evaluate(access, &context, &mut evaluations),
            (Some(_), None) => evaluations.push(Evaluation {
                depth: 0,
                text: "anonymous.enabled".into(),
                value: "false, so every rule needs a login".into(),
            }),
            (None, _) => {}
        }
        let names = rule.map(|rule| rule.pattern.variables()).unwrap_or_default();
        let has_votes = matches!(access, Some(Access::Attributes(_)));
        reports.push(CheckReport {
            basis: Basis::of(check),
            applies: match check.fit {
                _ if reports.is_empty() => None,
                _ if number >= for_the_url => {
                    Some("an index, fallback or compressed file stands in")
                }
                Fit::Loose => Some("the app may ignore letter case and a trailing slash"),
                Fit::Exact => Some("the path has another reading"),
            },
            deciding: deciding.is_some_and(|deciding| key(deciding) == key(check)),
            variables: names.iter().cloned().zip(check.variables.iter().cloned()).collect(),
            strategy: (check.block.filter(|_| has_votes))
                .map(|block| block.counting.strategy.as_str()),
            evaluations,
            guards: check.guards().map_or_else(Vec::new, |guards| {
                let named = crate::analysis::facts::guard_expressions(guards);
                named.map(|(key, expression)| (key, expression.text.clone())).collect()
            }),
        });
    }
    reports
}

fn evaluate(access: &Access, context: &Context<'_>, all: &mut Vec<Evaluation>) {
    match access {
        Access::Attributes(attributes) => all.extend(attributes.iter().map(|attribute| {
            let vote = match attribute.vote(context) {
                Vote::Grant => "grants",
                Vote::Deny => "denies",
                Vote::Abstain => "abstains",
            };
            Evaluation { depth: 0, text: attribute.name().to_owned(), value: vote.into() }
        })),
        Access::Expression(expression) => walk(expression, &expression.root, 0, context, all),
        Access::AnyOf(rows) => rows.iter().for_each(|row| evaluate(row, context, all)),
    }
}

fn walk(
    expression: &Expression,
    node: &Node,
    depth: usize,
    context: &Context<'_>,
    all: &mut Vec<Evaluation>,
) {
    let value = match node.value(context) {
        Ok(Value::Null) => "null".into(),
        Ok(Value::Boolean(truth)) => truth.to_string(),
        Ok(Value::Number(digits)) => digits.into_owned(),
        Ok(Value::Text(text)) => format!("'{text}'"),
        Ok(Value::Structure) => "an object or an array".into(),
        Err(error) => format!("error: {error}"),
    };
    let text = expression.text.get(node.span.clone()).unwrap_or_default();
    let text = text.lines().map(str::trim).collect::<Vec<_>>().join(" ");
    all.push(Evaluation { depth, text, value });
    for part in node.children().into_iter().filter(|part| !matches!(part.term, Term::Literal(_))) {
        walk(expression, part, depth + 1, context, all);
    }
}
