//! The value of `access`: attributes that voters vote on, or an expression.

use super::SyntaxError;
use super::expression::{Context, EvalError, Expression, Scope, State};
use super::identity::composed;
use crate::config::{AccessText, DecisionManager, Diagnostics, Place, Strategy, closest};

#[derive(Debug)]
pub enum Access {
    Attributes(Vec<Attribute>),
    Expression(Expression),
    /// Rows from a database, merged. With none, nobody is let in.
    AnyOf(Vec<Access>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Attribute {
    Role(String),
    Anonymously,
    Remembered,
    Fully,
    /// The role that `RUN_AS_X` adds. No voter votes on it.
    RunAs(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vote {
    Grant,
    Deny,
    Abstain,
}

/// How a block counts votes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Counting {
    pub strategy: Strategy,
    pub allow_if_all_abstain: bool,
    pub allow_if_equal: bool,
}

impl Default for Counting {
    fn default() -> Self {
        Self { strategy: Strategy::Affirmative, allow_if_all_abstain: false, allow_if_equal: true }
    }
}

impl From<&DecisionManager> for Counting {
    fn from(table: &DecisionManager) -> Self {
        Self {
            strategy: table.strategy,
            allow_if_all_abstain: table.allow_if_all_abstain,
            allow_if_equal: table.allow_if_equal,
        }
    }
}

const LEVELS: [(&str, Attribute); 3] = [
    ("IS_AUTHENTICATED_ANONYMOUSLY", Attribute::Anonymously),
    ("IS_AUTHENTICATED_REMEMBERED", Attribute::Remembered),
    ("IS_AUTHENTICATED_FULLY", Attribute::Fully),
];

impl Access {
    /// `as_expression` forces one syntax; without it, each is recognised.
    pub fn compile(
        text: &str,
        as_expression: Option<bool>,
        scope: Scope<'_>,
    ) -> Result<Self, SyntaxError> {
        if text.trim().is_empty() {
            return Err(
                SyntaxError::new("`access` is empty").help("write `denyAll` to let nobody in")
            );
        }
        if as_expression.unwrap_or_else(|| looks_like_expression(text)) {
            return Expression::compile(text, scope).map(Self::Expression);
        }
        let words = text.split(',').map(str::trim).filter(|word| !word.is_empty());
        words.map(Attribute::parse).collect::<Result<_, _>>().map(Self::Attributes)
    }

    /// An `access` key outside a rule, such as the admin console's.
    pub fn of_key(text: &AccessText, place: Place, diagnostics: &mut Diagnostics) -> Self {
        Self::compile(&text.0, None, Scope::default()).unwrap_or_else(|error| {
            error.report(place, &text.0, diagnostics);
            Self::AnyOf(Vec::new())
        })
    }

    pub fn allows(&self, context: &Context<'_>, counting: Counting) -> Result<bool, EvalError> {
        match self {
            Self::Expression(expression) => expression.evaluate(context),
            Self::Attributes(attributes) => {
                Ok(counting.decide(attributes, |attribute| attribute.vote(context)))
            }
            Self::AnyOf(rows) => {
                let mut outcome = Ok(false);
                for row in rows {
                    match row.allows(context, counting) {
                        Ok(true) => return Ok(true),
                        Ok(false) => {}
                        Err(error) => outcome = Err(error),
                    }
                }
                outcome
            }
        }
    }

    /// Whether everybody is let in, so that what it guards may be cached for all.
    pub fn is_open(&self, counting: Counting) -> bool {
        use super::expression::{Term, Value};
        match self {
            Self::Expression(expression) => {
                matches!(expression.root.term, Term::Literal(Value::Boolean(true)))
            }
            Self::Attributes(attributes) => {
                counting.decide(attributes, |attribute| match attribute {
                    Attribute::Anonymously => Vote::Grant,
                    Attribute::RunAs(_) => Vote::Abstain,
                    _ => Vote::Deny,
                })
            }
            Self::AnyOf(rows) => rows.iter().any(|row| row.is_open(counting)),
        }
    }

    /// Adds the roles that `RUN_AS_*` gives to a request that this access lets in.
    pub fn add_run_as(&self, context: &Context<'_>, counting: Counting, roles: &mut Vec<String>) {
        match self {
            Self::Expression(_) => {}
            Self::Attributes(attributes) => {
                roles.extend(attributes.iter().filter_map(|attribute| match attribute {
                    Attribute::RunAs(role) => Some(role.clone()),
                    _ => None,
                }))
            }
            Self::AnyOf(rows) => rows
                .iter()
                .filter(|row| row.allows(context, counting) == Ok(true))
                .for_each(|row| row.add_run_as(context, counting, roles)),
        }
    }
}

fn looks_like_expression(text: &str) -> bool {
    const BARE: [&str; 8] = [
        "permitAll",
        "denyAll",
        "true",
        "false",
        "authenticated",
        "anonymous",
        "fullyAuthenticated",
        "rememberMe",
    ];
    let is_operator = |word: &str| ["and", "or", "not"].contains(&word);
    let is_bare = |word: &str| {
        BARE.contains(&word) || word.starts_with("principal.") || word.starts_with("isA")
    };
    text.contains(['(', ')', '\'', '"', '#', '=', '!', '<', '>', '|'])
        || text.contains("&&")
        || text.split_whitespace().any(|word| is_operator(word) || is_bare(word))
}

impl Attribute {
    fn parse(word: &str) -> Result<Self, SyntaxError> {
        if let Some((_, level)) = LEVELS.iter().find(|(name, _)| *name == word) {
            return Ok(level.clone());
        }
        if word
            .split([' ', '\t', '\n', ';'])
            .skip(1)
            .any(|part| part.starts_with("ROLE_") || part.starts_with("IS_AUTH"))
        {
            return Err(SyntaxError::new(format!("`{word}` is read as one attribute"))
                .help("separate attributes with commas"));
        }
        if word.starts_with("ROLE_") {
            return Ok(Self::Role(composed(word)));
        }
        if word.starts_with("RUN_AS_") {
            return Ok(Self::RunAs(format!("ROLE_{word}")));
        }
        let known = LEVELS.iter().map(|(name, _)| *name).chain(["permitAll", "denyAll"]);
        let help = match closest(word, known) {
            _ if looks_like_expression(word) => {
                "this is an expression, and the block has `use-expressions = false`".to_owned()
            }
            Some(known) => format!("did you mean `{known}`?"),
            None => {
                let role = word.to_uppercase();
                format!(
                    "did you mean `ROLE_{}`, or `hasAuthority('{word}')`?",
                    role.trim_start_matches("ROLE_")
                )
            }
        };
        Err(SyntaxError::new(format!("no voter knows the attribute `{word}`")).help(help))
    }

    pub fn vote(&self, context: &Context<'_>) -> Vote {
        let holds = match self {
            Self::Role(role) => context.holds(role),
            Self::Anonymously => true,
            Self::Remembered => context.is(State::Authenticated),
            Self::Fully => context.is(State::FullyAuthenticated),
            Self::RunAs(_) => return Vote::Abstain,
        };
        if holds { Vote::Grant } else { Vote::Deny }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Role(role) => role,
            Self::RunAs(role) => role.strip_prefix("ROLE_").unwrap_or(role),
            level => LEVELS.iter().find(|(_, known)| known == level).map_or("", |(name, _)| name),
        }
    }
}

impl Counting {
    /// The role voter and the authenticated voter each grant if any of their attributes holds.
    /// Under `unanimous`, each attribute is put to the voters by itself.
    pub fn decide(self, attributes: &[Attribute], vote_on: impl Fn(&Attribute) -> Vote) -> bool {
        let (mut roles, mut levels, mut any_denial) = (Vote::Abstain, Vote::Abstain, false);
        for attribute in attributes {
            let voter =
                if matches!(attribute, Attribute::Role(_)) { &mut roles } else { &mut levels };
            let vote = vote_on(attribute);
            any_denial |= vote == Vote::Deny;
            if vote != Vote::Abstain && *voter != Vote::Grant {
                *voter = vote;
            }
        }
        let count = |wanted| [roles, levels].iter().filter(|vote| **vote == wanted).count();
        match (self.strategy, count(Vote::Grant), count(Vote::Deny)) {
            (_, 0, 0) => self.allow_if_all_abstain,
            (Strategy::Affirmative, grants, _) => grants > 0,
            (Strategy::Consensus, grants, denials) => {
                grants > denials || (grants == denials && self.allow_if_equal)
            }
            (Strategy::Unanimous, ..) => !any_denial,
        }
    }
}
