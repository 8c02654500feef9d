//! JSON as an expression sees it: `requestBody`, `returnObject` and `filterObject`.

use super::json::{Child, Json, Keys, unquote};
use crate::policy::expression::{Data, EvalError, Step, Value};

/// A member of an object has only `.key` and `.value`.
pub struct Subject<'a> {
    pub child: Child<'a>,
    pub keys: Keys,
}

impl Data for Subject<'_> {
    fn get(&self, steps: &[Step]) -> Result<Value<'_>, EvalError> {
        let (start, steps) = match (self.child.key, steps) {
            (None, steps) => (self.child.value, steps),
            (Some(_), []) => return Ok(Value::Structure),
            (Some(key), [Step::Member(name), rest @ ..]) if name == "key" => (key, rest),
            (Some(_), [Step::Member(name), rest @ ..]) if name == "value" => {
                (self.child.value, rest)
            }
            // Null here would let `filterObject.secret != true` keep a whole wrapped list.
            (Some(_), _) => return Err(EvalError::WrongType),
        };
        let mut json = Json::new(start);
        for step in steps {
            match self.descend(json, step)? {
                Some(inner) => json = inner,
                None => return Ok(Value::Null),
            }
        }
        Ok(match json.first_byte().ok_or(EvalError::WrongType)? {
            b'n' => Value::Null,
            b't' => Value::Boolean(true),
            b'f' => Value::Boolean(false),
            b'[' | b'{' => Value::Structure,
            b'"' => Value::Text(unquote(json.split().0).ok_or(EvalError::WrongType)?),
            _ => Value::Number(json.split().0.into()),
        })
    }
}

impl Subject<'_> {
    /// A step into the wrong kind of value is an error, and not null: otherwise wrapping a record
    /// in an array would get it past `requestBody.role != 'admin'`.
    fn descend<'j>(&self, json: Json<'j>, step: &Step) -> Result<Option<Json<'j>>, EvalError> {
        if json.first_byte() == Some(b'n') {
            return Ok(None);
        }
        match step {
            Step::Element(index) => {
                Ok(json.elements().ok_or(EvalError::WrongType)?.element(*index))
            }
            Step::Member(name) => {
                match json.members().ok_or(EvalError::WrongType)?.member(name, self.keys) {
                    // One app would read this value and another would miss it.
                    Some((key, _)) if key != *name => Err(EvalError::WrongType),
                    found => Ok(found.map(|(_, value)| value)),
                }
            }
        }
    }
}
