//! A Java properties file of `name=password,ROLE_A[,ROLE_B][,disabled]`.

use std::sync::Arc;

use super::UserLine;
use crate::config::{Diagnostics, Secret, Source};

pub fn parse(file: &Arc<Source>, diagnostics: &mut Diagnostics) -> Vec<UserLine> {
    let mut users = Vec::new();
    for (line, text) in logical_lines(file.text()) {
        match parse_line(line, &text) {
            Ok(user) => users.push(user),
            Err(why) => {
                diagnostics.error(file.line(line), why).help("write `name=password,ROLE_A,ROLE_B`");
            }
        }
    }
    users
}

/// Each entry with the number of its first line. A backslash at the end of a line continues it.
pub fn logical_lines(text: &str) -> Vec<(usize, String)> {
    let mut entries: Vec<(usize, String)> = Vec::new();
    let mut continued = false;
    for (index, line) in text.lines().map(str::trim_start).enumerate() {
        if !continued && (line.is_empty() || line.starts_with(['#', '!'])) {
            continue;
        }
        let continues = (line.len() - line.trim_end_matches('\\').len()) % 2 == 1;
        let content = line.strip_suffix('\\').filter(|_| continues).unwrap_or(line);
        match entries.last_mut() {
            Some((_, entry)) if continued => entry.push_str(content),
            _ => entries.push((index + 1, content.to_owned())),
        }
        continued = continues;
    }
    entries
}

/// The key and the value of an entry, unescaped.
pub fn split_entry(entry: &str) -> Result<(String, String), &'static str> {
    let mut escaped = false;
    let key_length = entry.find(|letter: char| {
        let ends_key = !escaped && (letter == '=' || letter == ':' || letter.is_ascii_whitespace());
        escaped = !escaped && letter == '\\';
        ends_key
    });
    let (key, rest) =
        key_length.and_then(|length| entry.split_at_checked(length)).unwrap_or((entry, ""));
    let rest = rest.trim_start();
    Ok((unescape(key)?, unescape(rest.strip_prefix(['=', ':']).unwrap_or(rest).trim_start())?))
}

fn parse_line(line: usize, entry: &str) -> Result<UserLine, &'static str> {
    let (name, value) = split_entry(entry)?;
    // The parameters of an Argon2 hash hold commas.
    let hash_start =
        value.contains("$argon2").then(|| value.find(",p=")).flatten().map_or(0, |at| at + 1);
    let password_length = value
        .get(hash_start..)
        .and_then(|rest| rest.find(','))
        .map_or(value.len(), |at| hash_start + at);
    let (password, rest) = value.split_at_checked(password_length).unwrap_or((&value, ""));
    if password.trim().is_empty() {
        return Err("this user has no password");
    }
    let mut user = UserLine {
        line,
        name,
        password: Secret::new(password.trim()),
        authorities: Vec::new(),
        disabled: false,
    };
    for word in rest.split(',').map(str::trim).filter(|word| !word.is_empty()) {
        if word.eq_ignore_ascii_case("disabled") {
            user.disabled = true;
        } else if !word.eq_ignore_ascii_case("enabled") {
            user.authorities.push(word.to_owned());
        }
    }
    Ok(user)
}

fn unescape(text: &str) -> Result<String, &'static str> {
    const BROKEN: &str = "a `\\u` escape is broken";
    let (mut units, mut letters) = (Vec::new(), text.chars());
    while let Some(letter) = letters.next() {
        let letter = match (letter, if letter == '\\' { letters.next() } else { None }) {
            (_, Some('u')) => {
                let digits: String =
                    letters.by_ref().take(4).filter(char::is_ascii_hexdigit).collect();
                units.push(
                    u16::from_str_radix(&digits, 16)
                        .ok()
                        .filter(|_| digits.len() == 4)
                        .ok_or(BROKEN)?,
                );
                continue;
            }
            (_, Some('t')) => '\t',
            (_, Some('n')) => '\n',
            (_, Some('r')) => '\r',
            (_, Some('f')) => '\x0c',
            (plain, escaped) => escaped.unwrap_or(plain),
        };
        units.extend_from_slice(letter.encode_utf16(&mut [0; 2]));
    }
    String::from_utf16(&units).map_err(|_| BROKEN)
}
