//! The expression language of `access` and of the guards on data: a small part of Spring's.

mod evaluate;
mod lexer;
mod names;
mod parser;
mod value;

use std::ops::Range;
use std::sync::Arc;

pub use evaluate::{Context, Data, EvalError};
pub use value::Value;

use super::SyntaxError;
use super::pattern::JavaRegex;
use crate::config::Network;

/// The names that an expression may use, beyond those that are always there.
#[derive(Clone, Copy, Default)]
pub struct Scope<'a> {
    /// The pattern's variables.
    pub variables: &'a [String],
    /// What the JSON under guard is called: `requestBody`, `returnObject` or `filterObject`.
    pub data: Option<&'static str>,
}

#[derive(Debug)]
pub struct Expression {
    pub text: String,
    pub root: Node,
}

impl Expression {
    pub fn compile(text: &str, scope: Scope<'_>) -> Result<Self, SyntaxError> {
        let text = super::identity::composed(text);
        Ok(Self { root: parser::parse(&text, scope)?, text })
    }

    /// An error denies, and the caller may want to say why.
    pub fn evaluate(&self, context: &Context<'_>) -> Result<bool, EvalError> {
        self.root.truth(context)
    }
}

#[derive(Debug)]
pub struct Node {
    /// Where it stands in [`Expression::text`].
    pub span: Range<usize>,
    pub term: Term,
}

#[derive(Debug)]
pub enum Term {
    Literal(Value<'static>),
    Not(Box<Node>),
    All(Vec<Node>),
    Any(Vec<Node>),
    Compare(Box<Node>, Comparison, Box<Node>),
    Matches(Box<Node>, Arc<JavaRegex>),
    /// `hasRole` and its kin. With `as_roles`, `ROLE_` is put before a name that lacks it.
    HasAny {
        authorities: Vec<Node>,
        as_roles: bool,
    },
    Is(State),
    HasAddress(Network),
    /// The object's id, its class and the permission.
    HasPermission(Box<[Node; 3]>),
    /// A position in [`Scope::variables`].
    Variable(usize),
    /// `authentication.name`.
    Name,
    /// `principal.NAME`.
    Attribute(String),
    Method,
    Header(String),
    Parameter(String),
    /// A part of the JSON under guard.
    Data(Vec<Step>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Anonymous,
    Authenticated,
    Remembered,
    FullyAuthenticated,
}

/// `.name`, `['name']` or `[0]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Member(String),
    Element(usize),
}

impl Node {
    pub fn children(&self) -> Vec<&Self> {
        match &self.term {
            Term::Not(inner) | Term::Matches(inner, _) => vec![inner],
            Term::All(parts) | Term::Any(parts) | Term::HasAny { authorities: parts, .. } => {
                parts.iter().collect()
            }
            Term::Compare(left, _, right) => vec![left, right],
            Term::HasPermission(arguments) => arguments.iter().collect(),
            _ => Vec::new(),
        }
    }
}
