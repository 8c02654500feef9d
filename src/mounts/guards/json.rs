//! Walks JSON that `document::check` has accepted, in place: nothing is built from it.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::policy::pattern::fold;

/// Which keys a reader of the JSON might take for the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keys {
    Exact,
    /// Go and .NET apps, among others, fill a field from a key in any letter case.
    AnyCase,
}

impl Keys {
    pub fn are_same(self, one: &str, other: &str) -> bool {
        one == other || (self == Self::AnyCase && one.chars().map(fold).eq(other.chars().map(fold)))
    }
}

/// Text that starts with a value, and may run on past its end.
#[derive(Clone, Copy)]
pub struct Json<'a>(&'a str);

impl<'a> Json<'a> {
    pub fn new(text: &'a str) -> Self {
        Self(text.trim_ascii_start())
    }

    pub fn first_byte(self) -> Option<u8> {
        self.0.bytes().next()
    }

    /// The value's own text, and what follows it.
    pub fn split(self) -> (&'a str, &'a str) {
        let length = match self.first_byte() {
            Some(b'"') => string_length(self.0.as_bytes()),
            _ => <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(self.0))
                .map_or(self.0.len(), |value| value.get().len()),
        };
        self.0.split_at_checked(length).unwrap_or((self.0, ""))
    }

    pub fn elements(self) -> Option<Children<'a>> {
        Some(Children { rest: self.0.strip_prefix('[')?.trim_ascii_start(), has_keys: false })
    }

    pub fn members(self) -> Option<Children<'a>> {
        Some(Children { rest: self.0.strip_prefix('{')?.trim_ascii_start(), has_keys: true })
    }
}

/// An element of an array, or a member of an object.
#[derive(Clone, Copy)]
pub struct Child<'a> {
    /// With its quotes and escapes.
    pub key: Option<&'a str>,
    pub value: &'a str,
}

pub struct Children<'a> {
    /// From the next child, or from the closing bracket, to the end of the text.
    pub rest: &'a str,
    has_keys: bool,
}

impl<'a> Children<'a> {
    /// The member that `keys` takes for `name`, with its key. Its value is not read.
    pub fn member(mut self, name: &str, keys: Keys) -> Option<(Cow<'a, str>, Json<'a>)> {
        while !self.is_done() {
            let key = unquote(self.step())?;
            if keys.are_same(&key, name) {
                return Some((key, Json(self.rest)));
            }
            self.step();
        }
        None
    }

    /// The element at `index`. Its value is not read.
    pub fn element(mut self, index: usize) -> Option<Json<'a>> {
        self.by_ref().take(index).for_each(drop);
        (!self.is_done()).then_some(Json(self.rest))
    }

    fn is_done(&self) -> bool {
        matches!(self.rest.as_bytes().first(), None | Some(b']' | b'}'))
    }

    /// Steps over a key or a value, and the colon or comma after it.
    fn step(&mut self) -> &'a str {
        let (taken, rest) = Json(self.rest).split();
        let rest = rest.trim_ascii_start();
        self.rest = match rest.as_bytes().first() {
            Some(b',' | b':') => rest.get(1..).unwrap_or_default().trim_ascii_start(),
            _ => rest,
        };
        taken
    }
}

impl<'a> Iterator for Children<'a> {
    type Item = Child<'a>;

    fn next(&mut self) -> Option<Child<'a>> {
        if self.is_done() {
            return None;
        }
        Some(Child { key: self.has_keys.then(|| self.step()), value: self.step() })
    }
}

/// The length of the string that `bytes` starts with, quotes included.
pub fn string_length(bytes: &[u8]) -> usize {
    let mut at = 1;
    while let Some(byte) = bytes.get(at) {
        match byte {
            b'"' => return at + 1,
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
    bytes.len()
}

/// What a quoted string says. `None` if it has half of a surrogate pair.
pub fn unquote(quoted: &str) -> Option<Cow<'_, str>> {
    if quoted.bytes().any(|byte| byte == b'\\') {
        serde_json::from_str(quoted).ok().map(Cow::Owned)
    } else {
        quoted.get(1..quoted.len().checked_sub(1)?).map(Cow::Borrowed)
    }
}
