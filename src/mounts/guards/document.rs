//! Accepts only JSON that every reader understands in the same way.

use std::fmt;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use serde::de::IgnoredAny;

use super::json::{Json, Keys, string_length, unquote};
use crate::policy::pattern::fold;

const DEEPEST: usize = 128;

/// What is wrong with a body. It names places, and never quotes the body.
#[derive(Debug)]
pub enum Flaw {
    NotUtf8(usize),
    Malformed(serde_json::Error),
    TooDeep(usize),
    BrokenKey(usize),
    RepeatedKey(usize, Keys),
    /// What was expected at `filter-target`.
    NoTarget(&'static str),
}

impl fmt::Display for Flaw {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotUtf8(at) => write!(out, "is not UTF-8 at byte {at}"),
            Self::Malformed(error) => write!(out, "is not JSON: {error}"),
            Self::TooDeep(at) => write!(out, "is more than {DEEPEST} levels deep at byte {at}"),
            Self::BrokenKey(at) => write!(out, "has a key that is not Unicode at byte {at}"),
            Self::RepeatedKey(at, Keys::Exact) => write!(out, "repeats a key at byte {at}"),
            Self::RepeatedKey(at, Keys::AnyCase) => {
                write!(out, "repeats a key, in the same or another letter case, at byte {at}")
            }
            Self::NoTarget(kind) => write!(out, "has no {kind} at the rule's `filter-target`"),
        }
    }
}

/// The body as text, if it is valid JSON of bounded depth in which no object repeats a key.
pub fn check(body: &[u8], keys: Keys) -> Result<&str, Flaw> {
    let text = str::from_utf8(body).map_err(|error| Flaw::NotUtf8(error.valid_up_to()))?;
    serde_json::from_str::<IgnoredAny>(text).map_err(Flaw::Malformed)?;
    Outline { text, keys, hasher: RandomState::default(), folded: String::new() }.check()?;
    Ok(text)
}

/// Follows the strings and brackets of valid JSON. A serde visitor would convert each value on its
/// way, and so refuse numbers such as `1e999`, whose text must be kept.
struct Outline<'a> {
    text: &'a str,
    keys: Keys,
    hasher: RandomState,
    /// Used again for each key.
    folded: String,
}

impl Outline<'_> {
    fn check(&mut self) -> Result<(), Flaw> {
        let bytes = self.text.as_bytes();
        // The hash and place of each key of the open objects, and where each one's keys begin.
        let (mut seen, mut open) = (Vec::new(), Vec::new());
        let (mut at, mut last_string) = (0, 0..0);
        while let Some(byte) = bytes.get(at) {
            match byte {
                b'"' => {
                    last_string = at..at + string_length(bytes.get(at..).unwrap_or_default());
                    at = last_string.end;
                    continue;
                }
                b':' => {
                    let quoted = self.text.get(last_string.clone()).unwrap_or_default();
                    let hash = self.hash(quoted).ok_or(Flaw::BrokenKey(last_string.start))?;
                    seen.push((hash, last_string.start));
                }
                b'[' | b'{' if open.len() == DEEPEST => return Err(Flaw::TooDeep(at)),
                b'[' | b'{' => open.push(seen.len()),
                b']' | b'}' => {
                    let first = open.pop().unwrap_or_default();
                    self.check_distinct(seen.get_mut(first..).unwrap_or_default())?;
                    seen.truncate(first);
                }
                _ => {}
            }
            at += 1;
        }
        Ok(())
    }

    fn hash(&mut self, quoted: &str) -> Option<u64> {
        let key = unquote(quoted)?;
        if self.keys == Keys::Exact {
            return Some(self.hasher.hash_one(&*key));
        }
        self.folded.clear();
        self.folded.extend(key.chars().map(fold));
        Some(self.hasher.hash_one(&self.folded))
    }

    fn check_distinct(&self, members: &mut [(u64, usize)]) -> Result<(), Flaw> {
        members.sort_unstable();
        let key = |at: usize| unquote(Json::new(self.text.get(at..)?).split().0);
        for mut alike in members.chunk_by(|one, other| one.0 == other.0) {
            while let [(_, first), later @ ..] = alike {
                let repeats = |(_, at): &&(u64, usize)| {
                    key(*first).zip(key(*at)).is_none_or(|(a, b)| self.keys.are_same(&a, &b))
                };
                if let Some((_, at)) = later.iter().find(repeats) {
                    return Err(Flaw::RepeatedKey(*at, self.keys));
                }
                alike = later;
            }
        }
        Ok(())
    }
}
