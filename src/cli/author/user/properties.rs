//! Edits to a Java properties file.

use std::fmt::Write;

use super::Change;
use super::text_file::TextFile;
use crate::config::{Diagnostics, Source};
use crate::providers::memory::properties;

pub fn add(file: &mut TextFile, name: &str, hash: &str, roles: &[String]) -> Result<(), String> {
    let line = format!("{}={}\n", escape(file, name, " =:#!"), value(file, hash, roles, false)?);
    // A last line that ends with a backslash would swallow the new one.
    let gap = if file.text.trim_end().ends_with('\\') { "\n" } else { "" };
    file.append(&format!("{gap}{line}"));
    Ok(())
}

pub fn change(file: &mut TextFile, line: usize, change: &Change) -> Result<(), String> {
    let users = properties::parse(
        &Source::users_file(String::new(), file.text.clone()),
        &mut Diagnostics::default(),
    );
    let user = users.iter().find(|user| user.line == line).ok_or("the user's line is gone")?;
    let mut span = file.line(line);
    let continues = |text: &str| {
        let text = text.trim_end_matches(['\r', '\n']);
        (text.len() - text.trim_end_matches('\\').len()) % 2 == 1
    };
    while span.end < file.text.len() && continues(file.slice(span.clone())) {
        span.end = file.line_at(span.end).end;
    }
    let (mut password, mut roles, mut disabled) =
        (user.password.expose(), &user.authorities, user.disabled);
    match change {
        Change::Password(hash) => password = hash,
        Change::Roles(new) => roles = new,
        Change::Disabled(new) if *new == disabled => return Ok(()),
        Change::Disabled(new) => disabled = *new,
        Change::Remove => {
            file.splice(span, "");
            return Ok(());
        }
    }
    let span = file.trimmed(span);
    let new = value(file, password, roles, disabled)?;
    file.splice(span.start + value_start(file.slice(span.clone()))..span.end, &new);
    Ok(())
}

/// Where the value starts, after the name and its separator.
fn value_start(entry: &str) -> usize {
    let mut escaped = false;
    let name_end = entry.find(|letter: char| {
        let ends = !escaped && (letter == '=' || letter == ':' || letter == ' ' || letter == '\t');
        escaped = !escaped && letter == '\\';
        ends
    });
    let rest = entry.get(name_end.unwrap_or(entry.len())..).unwrap_or_default().trim_start();
    entry.len() - rest.strip_prefix(['=', ':']).unwrap_or(rest).trim_start().len()
}

fn value(
    file: &TextFile,
    password: &str,
    roles: &[String],
    disabled: bool,
) -> Result<String, String> {
    if let Some(word) =
        roles.iter().find(|role| ["enabled", "disabled"].contains(&role.to_lowercase().as_str()))
    {
        return Err(format!("in a properties file, `{word}` is a state and cannot be a role"));
    }
    let words = [password]
        .into_iter()
        .chain(roles.iter().map(String::as_str))
        .chain(disabled.then_some("disabled"));
    Ok(escape(file, &words.collect::<Vec<_>>().join(","), ""))
}

fn escape(file: &TextFile, text: &str, special: &str) -> String {
    let mut escaped = String::new();
    for letter in text.chars() {
        if letter == '\\' || special.contains(letter) {
            escaped.extend(['\\', letter]);
        } else if letter.is_control() || (!letter.is_ascii() && !file.is_surely_unicode()) {
            letter
                .encode_utf16(&mut [0; 2])
                .iter()
                .for_each(|unit| _ = write!(escaped, "\\u{unit:04x}"));
        } else {
            escaped.push(letter);
        }
    }
    escaped
}
