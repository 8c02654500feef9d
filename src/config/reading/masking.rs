//! Finds the secrets in a file, so that an error can quote a line without them.
//!
//! This works on tokens, because the file may not parse. A value is shown only under a key that
//! is known to be harmless, so a misspelt `pasword` is masked too.

use std::ops::Range;

use toml_parser::lexer::TokenKind;

use super::closest;
use crate::config::known_keys;

const SECRET_KEYS: [&str; 5] = ["password", "manager-password", "api-keys", "system-wide", "value"];

pub(super) fn in_toml(text: &str) -> Vec<Range<usize>> {
    let tokens: Vec<_> = toml_parser::Source::new(text)
        .lex()
        .filter(|token| token.kind() != TokenKind::Whitespace)
        .map(|token| (token.kind(), token.span().start()..token.span().end()))
        .collect();
    let kind_at = |index: usize| tokens.get(index).map(|(kind, _)| *kind);
    let is_key = |mut index: usize| {
        while kind_at(index + 1) == Some(TokenKind::Dot) {
            index += 2;
        }
        kind_at(index + 1) == Some(TokenKind::Equals)
    };
    let mut secrets: Vec<Range<usize>> = Vec::new();
    let mut harmless = foldhash::HashMap::default();
    let (mut hiding, mut in_header, mut first_on_line, mut after_equals) =
        (true, false, true, false);
    for (index, (kind, span)) in tokens.iter().enumerate() {
        let word = text.get(span.clone()).unwrap_or_default();
        match kind {
            TokenKind::Newline => in_header = false,
            TokenKind::LeftSquareBracket if first_on_line => in_header = true,
            // A comment may hold an old password, or the tail of an unquoted one.
            TokenKind::Comment if hiding || word.to_lowercase().contains("pass") => {
                secrets.push(span.clone());
            }
            TokenKind::Atom
            | TokenKind::BasicString
            | TokenKind::LiteralString
            | TokenKind::MlBasicString
            | TokenKind::MlLiteralString => {
                let name = word.trim_matches(['"', '\'']);
                let bare = *kind == TokenKind::Atom;
                // A word right after a string means that a quote is lost, and nothing is as it seems.
                let before = index.checked_sub(1).and_then(kind_at);
                hiding |= bare
                    && matches!(before, Some(TokenKind::BasicString | TokenKind::LiteralString));
                if in_header {
                    hiding = false;
                } else if !after_equals && is_key(index) {
                    hiding = !*harmless.entry(name).or_insert_with(|| is_harmless(name));
                } else if bare && SECRET_KEYS.iter().any(|key| name.starts_with(key)) && !hiding {
                    // The `=` is missing or mistyped.
                    hiding = true;
                    if !SECRET_KEYS.contains(&name.trim_end_matches(':')) {
                        secrets.push(span.clone());
                    }
                } else if hiding && !is_only_placeholder(name) && !["true", "false"].contains(&word)
                {
                    secrets.push(span.clone());
                } else {
                    secrets.extend(
                        in_string(word).map(|part| span.start + part.start..span.start + part.end),
                    );
                }
            }
            _ => {}
        }
        first_on_line = *kind == TokenKind::Newline;
        after_equals = *kind == TokenKind::Equals;
    }
    secrets
}

fn is_harmless(key: &str) -> bool {
    let known = closest(key, known_keys().iter().map(String::as_str));
    let looks_secret = ["pass", "secret"].iter().any(|word| key.to_lowercase().contains(word));
    match known {
        Some(known) => !SECRET_KEYS.contains(&known) && (known == key || !looks_secret),
        None => key.starts_with("ROLE_"),
    }
}

fn is_only_placeholder(value: &str) -> bool {
    let inside = value.strip_prefix("${").and_then(|rest| rest.strip_suffix('}'));
    let is_known = |name: &&str| name.starts_with("env:") || name.starts_with("file:");
    inside.filter(is_known).is_some_and(|name| !name.contains(":-") && !name.contains('}'))
}

/// The credentials of a URL, or whatever follows `password` in a string that lost its quote.
fn in_string(value: &str) -> Option<Range<usize>> {
    let lower = value.to_ascii_lowercase();
    // Oracle's JDBC URLs have theirs before an `@`, with no `://`.
    let start = lower.find("://").map(|at| at + 3).or(lower.find("jdbc:").map(|at| at + 5));
    let credentials = start.zip(lower.rfind('@')).map(|(start, at)| start..at);
    let tail = ["password=", "password =", "pwd="]
        .iter()
        .filter_map(|mark| lower.find(mark).map(|at| at + mark.len()..value.len()))
        .min_by_key(|tail| tail.start);
    match (credentials.filter(|part| !part.is_empty()), tail) {
        (Some(credentials), Some(tail)) => Some(credentials.start.min(tail.start)..tail.end),
        (credentials, tail) => credentials.or(tail),
    }
}

pub(super) fn in_users_file(text: &str) -> Vec<Range<usize>> {
    let mut start = 0;
    let mut secrets = Vec::new();
    for line in text.split_inclusive('\n') {
        let name_end = line.find(['=', ':', ' ', '\t']).map_or(0, |at| at + 1);
        secrets.push(start + name_end..start + line.trim_end().len().max(name_end));
        start += line.len();
    }
    secrets
}
