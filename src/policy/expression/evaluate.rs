//! Evaluates a compiled expression against one request.

use std::cmp::Ordering;
use std::fmt;

use super::{Comparison, Node, State, Step, Term, Value};
use crate::policy::{Identity, ObjectId, Policy, Principal, Request, StoredAcls, permission_mask};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EvalError {
    Repeated,
    WrongType,
    /// An access control list has yet to be fetched; [`StoredAcls`] says which.
    AclNotLoaded,
    AclCycle,
}

impl fmt::Display for EvalError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Repeated => "a parameter or header is repeated",
            Self::WrongType => "a value is missing or of the wrong type",
            Self::AclNotLoaded => "an access control list is not available",
            Self::AclCycle => "an access control list is its own ancestor",
        })
    }
}

/// The JSON that a guard judges.
pub trait Data {
    /// What stands at the end of these steps; null if nothing does.
    fn get(&self, steps: &[Step]) -> Result<Value<'_>, EvalError>;
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub policy: &'a Policy,
    pub request: &'a Request<'a>,
    pub identity: &'a Identity,
    /// The user, or the block's anonymous stand-in.
    pub principal: &'a Principal,
    pub variables: &'a [String],
    pub stored_acls: &'a StoredAcls,
    pub data: Option<&'a dyn Data>,
}

impl Context<'_> {
    pub fn holds(&self, authority: &str) -> bool {
        self.policy.hierarchy.holds(&self.principal.authorities, authority)
    }

    pub fn is(&self, state: State) -> bool {
        match state {
            State::Anonymous => self.identity.user().is_none(),
            State::Authenticated => self.identity.user().is_some(),
            State::Remembered => matches!(self.identity, Identity::Remembered(_)),
            State::FullyAuthenticated => self.identity.is_full(),
        }
    }

    pub fn has_permission(
        &self,
        id: &str,
        class: &str,
        permission: &str,
    ) -> Result<bool, EvalError> {
        let mask = permission_mask(permission).map_err(|_| EvalError::WrongType)?;
        let object = ObjectId { class: class.to_owned(), id: id.to_owned() };
        let authorities = self.policy.hierarchy.expand(&self.principal.authorities);
        self.policy.acls.grants(object, mask, &self.principal.name, &authorities, self.stored_acls)
    }
}

impl Node {
    pub fn truth(&self, context: &Context<'_>) -> Result<bool, EvalError> {
        match self.value(context)? {
            Value::Boolean(truth) => Ok(truth),
            _ => Err(EvalError::WrongType),
        }
    }

    pub fn value<'a>(&'a self, context: &Context<'a>) -> Result<Value<'a>, EvalError> {
        let text =
            |found: Option<&'a str>| found.map_or(Value::Null, |text| Value::Text(text.into()));
        Ok(match &self.term {
            Term::Literal(value) => value.borrowed(),
            Term::Not(inner) => Value::Boolean(!inner.truth(context)?),
            Term::All(parts) => Value::Boolean(!any(parts, |part| Ok(!part.truth(context)?))?),
            Term::Any(parts) => Value::Boolean(any(parts, |part| part.truth(context))?),
            Term::Compare(left, comparison, right) => {
                Value::Boolean(compare(left, *comparison, right, context)?)
            }
            Term::Matches(subject, regex) => Value::Boolean(
                regex.is_match(subject.value(context)?.as_text().ok_or(EvalError::WrongType)?),
            ),
            Term::HasAny { authorities, as_roles } => {
                Value::Boolean(any(authorities, |authority| {
                    Ok(match authority.value(context)?.as_text().ok_or(EvalError::WrongType)? {
                        name if *as_roles && !name.starts_with("ROLE_") => {
                            context.holds(&format!("ROLE_{name}"))
                        }
                        name => context.holds(name),
                    })
                })?)
            }
            Term::Is(state) => Value::Boolean(context.is(*state)),
            Term::HasAddress(network) => Value::Boolean(network.contains(context.request.client)),
            Term::HasPermission(arguments) => {
                let [id, class, permission] = &**arguments;
                let (id, class, permission) =
                    (id.value(context)?, class.value(context)?, permission.value(context)?);
                Value::Boolean(match (id.as_text(), class.as_text(), permission.as_text()) {
                    (Some(id), Some(class), Some(permission)) => {
                        context.has_permission(id, class, permission)?
                    }
                    _ if id == Value::Null => false,
                    _ => return Err(EvalError::WrongType),
                })
            }
            Term::Variable(position) => text(context.variables.get(*position).map(String::as_str)),
            Term::Name => text(Some(&context.principal.name)),
            Term::Attribute(name) if name == "username" => {
                text(context.identity.user().map(|user| user.name.as_str()))
            }
            Term::Attribute(name) => {
                context.principal.attribute(name).map_or(Value::Null, Value::from)
            }
            Term::Method => text(Some(context.request.method)),
            Term::Header(name) => text(context.request.headers.single(name)?),
            Term::Parameter(name) => {
                context.request.parameter(name)?.map_or(Value::Null, Value::Text)
            }
            Term::Data(steps) => context.data.ok_or(EvalError::WrongType)?.get(steps)?,
        })
    }
}

fn any(
    parts: &[Node],
    mut holds: impl FnMut(&Node) -> Result<bool, EvalError>,
) -> Result<bool, EvalError> {
    for part in parts {
        if holds(part)? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn compare(
    left: &Node,
    comparison: Comparison,
    right: &Node,
    context: &Context<'_>,
) -> Result<bool, EvalError> {
    let asks_for_null =
        [left, right].iter().any(|side| matches!(side.term, Term::Literal(Value::Null)));
    let (left, right) = (left.value(context)?, right.value(context)?);
    let order = left.compare(&right);
    let equal = || match (&left, &right) {
        // Two missing values are not equal: a user with no department owns no record that has none.
        (Value::Null, Value::Null) => Ok(asks_for_null),
        (Value::Structure, _) | (_, Value::Structure) if !asks_for_null => {
            Err(EvalError::WrongType)
        }
        _ => Ok(order == Some(Ordering::Equal)),
    };
    let ordered = |holds: fn(Ordering) -> bool| order.map(holds).ok_or(EvalError::WrongType);
    match comparison {
        Comparison::Equal => equal(),
        Comparison::NotEqual => equal().map(|equal| !equal),
        Comparison::Less => ordered(Ordering::is_lt),
        Comparison::LessOrEqual => ordered(Ordering::is_le),
        Comparison::Greater => ordered(Ordering::is_gt),
        Comparison::GreaterOrEqual => ordered(Ordering::is_ge),
    }
}
