//! The grammar: `or`, then `and`, then comparisons, then `not`, as in Spring.

use std::ops::Range;
use std::sync::Arc;

use super::lexer::{Token, tokens};
use super::names::{self, Link};
use super::{Comparison, Node, Scope, Step, Term, Value};
use crate::policy::SyntaxError;
use crate::policy::pattern::JavaRegex;

const DEEPEST_NESTING: usize = 64;

pub(super) fn parse(text: &str, scope: Scope<'_>) -> Result<Node, SyntaxError> {
    let mut parser = Parser { tokens: tokens(text)?, at: 0, depth: 0, scope };
    let root = parser.any()?;
    match parser.peek() {
        Token::End => condition(root),
        _ => Err(parser.unexpected("`and`, `or` or the end")),
    }
}

struct Parser<'a> {
    tokens: Vec<(Token<'a>, Range<usize>)>,
    at: usize,
    depth: usize,
    scope: Scope<'a>,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens.get(self.at).map_or(Token::End, |(token, _)| token.clone())
    }

    fn span_of(&self, index: usize) -> Range<usize> {
        self.tokens.get(index).map(|(_, span)| span.clone()).unwrap_or_default()
    }

    fn span_from(&self, first: usize) -> Range<usize> {
        self.span_of(first).start..self.span_of(self.at.saturating_sub(1)).end
    }

    /// Takes the next token if it is one of these symbols or words.
    fn take(&mut self, spellings: &[&str]) -> bool {
        let found = matches!(self.peek(), Token::Word(text) | Token::Symbol(text)
            if spellings.iter().any(|spelling| spelling.eq_ignore_ascii_case(text)));
        self.at += usize::from(found);
        found
    }

    fn require(&mut self, symbol: &str) -> Result<(), SyntaxError> {
        if self.take(&[symbol]) { Ok(()) } else { Err(self.unexpected(&format!("`{symbol}`"))) }
    }

    fn unexpected(&self, wanted: &str) -> SyntaxError {
        let error = match self.peek() {
            Token::End => {
                SyntaxError::new(format!("the expression ends where {wanted} is expected"))
            }
            _ => SyntaxError::new(format!("expected {wanted}")),
        };
        error
            .help("an expression looks like `hasRole('ADMIN') or #name == authentication.name`")
            .at(self.span_of(self.at))
    }

    fn any(&mut self) -> Result<Node, SyntaxError> {
        self.joined(&["or", "||"], Self::all, Term::Any)
    }

    fn all(&mut self) -> Result<Node, SyntaxError> {
        self.joined(&["and", "&&"], Self::comparison, Term::All)
    }

    fn joined(
        &mut self,
        operator: &[&str],
        part: fn(&mut Self) -> Result<Node, SyntaxError>,
        join: fn(Vec<Node>) -> Term,
    ) -> Result<Node, SyntaxError> {
        let start = self.at;
        let first = part(self)?;
        if !self.take(operator) {
            return Ok(first);
        }
        let mut parts = vec![condition(first)?, condition(part(self)?)?];
        while self.take(operator) {
            parts.push(condition(part(self)?)?);
        }
        Ok(Node { span: self.span_from(start), term: join(parts) })
    }

    fn comparison(&mut self) -> Result<Node, SyntaxError> {
        const OPERATORS: [([&str; 2], Comparison); 6] = [
            (["==", "eq"], Comparison::Equal),
            (["!=", "ne"], Comparison::NotEqual),
            (["<", "lt"], Comparison::Less),
            (["<=", "le"], Comparison::LessOrEqual),
            ([">", "gt"], Comparison::Greater),
            ([">=", "ge"], Comparison::GreaterOrEqual),
        ];
        let start = self.at;
        let left = self.negation()?;
        let term = if let Some((_, operator)) =
            OPERATORS.iter().find(|(spellings, _)| self.take(spellings))
        {
            Term::Compare(Box::new(left), *operator, Box::new(self.negation()?))
        } else if self.take(&["matches"]) {
            let Token::Text(regex) = self.peek() else {
                return Err(self.unexpected("a regular expression in quotes"));
            };
            let regex =
                JavaRegex::compile(&regex).map_err(|error| error.at(self.span_of(self.at)))?;
            self.at += 1;
            Term::Matches(Box::new(left), Arc::new(regex))
        } else {
            return Ok(left);
        };
        Ok(Node { span: self.span_from(start), term })
    }

    fn negation(&mut self) -> Result<Node, SyntaxError> {
        let start = self.at;
        self.depth += 1;
        if self.depth > DEEPEST_NESTING {
            return Err(SyntaxError::new(format!(
                "the expression is nested more than {DEEPEST_NESTING} deep"
            ))
            .at(self.span_of(start)));
        }
        let term = if self.take(&["not", "!"]) {
            Term::Not(Box::new(condition(self.negation()?)?))
        } else {
            self.operand()?
        };
        self.depth -= 1;
        Ok(Node { span: self.span_from(start), term })
    }

    fn operand(&mut self) -> Result<Term, SyntaxError> {
        if self.take(&["("]) {
            let inner = self.any()?;
            self.require(")")?;
            return Ok(inner.term);
        }
        let start = self.at;
        if self.take(&["#"]) {
            let name = self.word()?;
            return names::variable(name, self.scope)
                .map_err(|error| error.at(self.span_from(start)));
        }
        let literal = match self.peek() {
            Token::Text(text) => Value::Text(text.into()),
            Token::Number(digits) => Value::Number(digits.to_owned().into()),
            Token::Word(_) => {
                let chain = self.chain()?;
                return names::resolve(chain, self.scope).map_err(|error| match error.span {
                    Some(_) => error,
                    None => error.at(self.span_from(start)),
                });
            }
            _ => return Err(self.unexpected("a value")),
        };
        self.at += 1;
        Ok(Term::Literal(literal))
    }

    fn word(&mut self) -> Result<&'a str, SyntaxError> {
        let Token::Word(word) = self.peek() else { return Err(self.unexpected("a name")) };
        self.at += 1;
        Ok(word)
    }

    /// `a.b('c')['d']`, before any name in it has a meaning.
    fn chain(&mut self) -> Result<Vec<Link>, SyntaxError> {
        let mut chain = vec![self.named_link()?];
        loop {
            if self.take(&[".", "?."]) {
                chain.push(self.named_link()?);
            } else if self.take(&["["]) {
                let step = match self.peek() {
                    Token::Text(name) => Some(Step::Member(name)),
                    Token::Number(digits) => digits.parse().ok().map(Step::Element),
                    _ => None,
                };
                let step =
                    step.ok_or_else(|| self.unexpected("a name in quotes, or a position"))?;
                self.at += 1;
                self.require("]")?;
                chain.push(Link { step, arguments: None });
            } else {
                return Ok(chain);
            }
        }
    }

    fn named_link(&mut self) -> Result<Link, SyntaxError> {
        let step = Step::Member(self.word()?.to_owned());
        if !self.take(&["("]) {
            return Ok(Link { step, arguments: None });
        }
        let mut arguments = Vec::new();
        while !self.take(&[")"]) {
            if !arguments.is_empty() && !self.take(&[","]) {
                return Err(self.unexpected("`,` or `)`"));
            }
            arguments.push(self.any()?);
        }
        Ok(Link { step, arguments: Some(arguments) })
    }
}

/// Refuses a node that can never be true or false.
fn condition(node: Node) -> Result<Node, SyntaxError> {
    match node.term {
        Term::Literal(Value::Boolean(_)) => Ok(node),
        Term::Literal(_)
        | Term::Variable(_)
        | Term::Name
        | Term::Method
        | Term::Header(_)
        | Term::Parameter(_) => {
            Err(SyntaxError::new("this is a value, where true or false is needed")
                .help("compare it with `==`; to negate a comparison, put it in parentheses")
                .at(node.span))
        }
        _ => Ok(node),
    }
}
