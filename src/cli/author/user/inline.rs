//! Edits to the users in the config. Each replaces a stretch of text, so the rest stays as it is.

use std::ops::Range;

use toml_edit::{Array, Document, Item, Table, Value};

use super::Change;
use super::text_file::TextFile;
use crate::import;

const UNEXPECTED: &str =
    "the config was changed meanwhile, or has an unusual layout; edit it by hand";

pub fn add(
    file: &mut TextFile,
    provider: Option<usize>,
    name: &str,
    hash: &str,
    roles: &[String],
) -> Result<(), String> {
    let mut pairs =
        vec![format!("name = {}", quoted(name)), format!("password = {}", quoted(hash))];
    pairs.extend((!roles.is_empty()).then(|| format!("authorities = {}", list(roles, false))));
    let row = format!("{{ {} }}", pairs.join(", "));
    let Some(provider) = provider else {
        file.append(&format!(
            "\n[[authentication-provider]]\nuser-service.user = [\n  {row},\n]\n"
        ));
        return Ok(());
    };
    let document = parse(file)?;
    let service = service(&document, provider)?;
    match (service.get("user"), service) {
        (Some(Item::Value(Value::Array(users))), _) => push(file, users, &row),
        (Some(Item::ArrayOfTables(users)), _) => users.iter().last().and_then(|last| {
            let header = last.span()?;
            let (outer, inner) =
                (indent(file, header.start), indent(file, last.get("name")?.span()?.start));
            let lines: String = pairs.iter().map(|pair| format!("{inner}{pair}\n")).collect();
            let text = format!("\n{outer}[[authentication-provider.user-service.user]]\n{lines}");
            file.insert_after_line(sections(last).iter().map(|section| section.end).max()?, &text);
            Some(())
        }),
        (None, Item::Table(table)) => table.span().map(|header| {
            file.insert_after_line(header.start, &format!("user = [\n  {row},\n]\n"))
        }),
        (None, empty) => {
            empty.span().map(|span| file.splice(span, &format!("{{ user = [{row}] }}")))
        }
        _ => None,
    }
    .ok_or_else(|| UNEXPECTED.into())
}

pub fn change(
    file: &mut TextFile,
    provider: usize,
    position: usize,
    change: &Change,
) -> Result<(), String> {
    let replaced = match change {
        Change::Password(_) => Some("password"),
        Change::Roles(_) => Some("authorities"),
        Change::Disabled(_) | Change::Remove => None,
    };
    if let Some(key) = replaced {
        let document = parse(file)?;
        let old = service(&document, provider)?
            .get("user")
            .and_then(|users| users.get(position)?.get(key)?.span());
        if old.is_some_and(|span| file.slice(span).replace("$${", "").contains("${")) {
            return Err(format!(
                "this user's `{key}` comes from a placeholder; change it at its source"
            ));
        }
    }
    let mut edit = |edit: &dyn Fn(&mut TextFile, &Item, &Item) -> Option<()>| {
        let document = parse(file)?;
        let service = service(&document, provider)?;
        let user = service.get("user").and_then(|users| users.get(position));
        user.and_then(|user| edit(file, service, user)).ok_or_else(|| UNEXPECTED.to_owned())
    };
    match change {
        Change::Password(hash) => edit(&|file, _, user| set(file, user, "password", &quoted(hash))),
        Change::Roles(roles) => edit(&|file, _, user| {
            set(
                file,
                user,
                "authorities",
                &list(roles, user.get("authorities").is_some_and(Item::is_array)),
            )
        }),
        Change::Disabled(true) => edit(&|file, _, user| set(file, user, "disabled", "true")),
        Change::Disabled(false) => ["disabled", "locked"]
            .iter()
            .try_for_each(|key| edit(&|file, _, user| clear(file, user, key))),
        Change::Remove => edit(&remove),
    }
}

fn parse(file: &TextFile) -> Result<Document<String>, String> {
    // The parser's own error would quote the line, secrets included.
    Document::parse(file.text.clone()).map_err(|_| UNEXPECTED.into())
}

fn service(document: &Document<String>, provider: usize) -> Result<&Item, &'static str> {
    let providers = document.get("authentication-provider");
    providers.and_then(|providers| providers.get(provider)?.get("user-service")).ok_or(UNEXPECTED)
}

fn quoted(text: &str) -> String {
    import::quoted(&text.replace("${", "$${"))
}

/// A string with a brace or a comma in a name would not be split as it was joined.
fn list(roles: &[String], as_array: bool) -> String {
    if as_array || roles.is_empty() || roles.iter().any(|role| role.contains(['{', ','])) {
        format!("[{}]", roles.iter().map(|role| quoted(role)).collect::<Vec<_>>().join(", "))
    } else {
        quoted(&roles.join(", "))
    }
}

fn indent(file: &TextFile, offset: usize) -> String {
    file.slice(file.line_at(offset))
        .chars()
        .take_while(|letter| [' ', '\t'].contains(letter))
        .collect()
}

fn starts_line(file: &TextFile, offset: usize) -> bool {
    file.slice(file.line_at(offset).start..offset).trim().is_empty()
}

/// Where each of a user's own values ends.
fn value_ends(user: &Item) -> Vec<usize> {
    let values = user.as_table_like().map(|table| table.get_values()).unwrap_or_default();
    values.iter().filter_map(|(_, value)| Some(value.span()?.end)).collect()
}

/// From the header to the last value, for a table and for each table inside it.
fn sections(table: &Table) -> Vec<Range<usize>> {
    let last = table.get_values().iter().filter_map(|(_, value)| Some(value.span()?.end)).max();
    let own = table
        .span()
        .filter(|_| !table.is_dotted())
        .map(|header| header.start..last.unwrap_or(header.end));
    own.into_iter()
        .chain(table.iter().filter_map(|(_, item)| item.as_table()).flat_map(sections))
        .collect()
}

fn set(file: &mut TextFile, user: &Item, key: &str, value: &str) -> Option<()> {
    let end = value_ends(user).into_iter().max()?;
    match user.get(key) {
        Some(old) => file.splice(old.span()?, value),
        None if user.is_table() => {
            let indent = indent(file, user.get("name")?.span()?.start);
            file.insert_after_line(end, &format!("{indent}{key} = {value}\n"));
        }
        None => file.splice(end..end, &format!(", {key} = {value}")),
    }
    Some(())
}

/// Takes a flag out, or makes it `false` where a comment would go with it.
fn clear(file: &mut TextFile, user: &Item, key: &str) -> Option<()> {
    let Some(flag) = user.get(key).filter(|flag| flag.as_bool() == Some(true)) else {
        return Some(());
    };
    let flag = flag.span()?;
    let before = value_ends(user).into_iter().filter(|end| *end < flag.start).max();
    let whole = if user.is_table() {
        Some(file.line_at(flag.start))
    } else {
        before.map(|end| end..flag.end)
    };
    match whole.filter(|whole| !file.slice(whole.clone()).contains('#')) {
        Some(whole) => file.splice(whole, ""),
        None => file.splice(flag, "false"),
    }
    Some(())
}

/// The comma that follows an element of an array, past any comments.
fn comma_after(file: &TextFile, mut offset: usize) -> Option<usize> {
    loop {
        offset = file.trimmed(offset..file.text.len()).start;
        match file.text.as_bytes().get(offset)? {
            b',' => return Some(offset),
            b'#' => offset = file.line_at(offset).end,
            _ => return None,
        }
    }
}

fn push(file: &mut TextFile, users: &Array, row: &str) -> Option<()> {
    let whole = users.span()?;
    let bracket = whole.end - 1;
    let last = users.iter().last().and_then(Value::span);
    let comma = last.as_ref().and_then(|last| comma_after(file, last.end));
    if starts_line(file, bracket) {
        let own_line = last.as_ref().filter(|last| starts_line(file, last.start));
        let indent =
            own_line.map_or_else(|| indent(file, bracket) + "  ", |last| indent(file, last.start));
        let start = file.line_at(bracket).start;
        file.splice(start..start, &format!("{indent}{row},\n"));
        if let Some(last) = last.filter(|_| comma.is_none()) {
            file.splice(last.end..last.end, ",");
        }
    } else if let Some(last) = last {
        file.splice(last.end..last.end, &format!(", {row}"));
    } else {
        file.splice(bracket..bracket, row);
    }
    Some(())
}

fn remove(file: &mut TextFile, service: &Item, user: &Item) -> Option<()> {
    let Some(table) = user.as_table() else {
        let mut span = user.span()?;
        if let Some(comma) = comma_after(file, span.end) {
            file.splice(comma..comma + 1, "");
        } else if file.slice(0..span.start).ends_with("}, ") {
            span.start -= 2;
        }
        let line_end = file.line_at(span.end).end;
        let rest = file.trimmed(span.end..line_end);
        if rest.is_empty() && starts_line(file, span.start) {
            span = file.line_at(span.start).start..line_end;
        } else if !rest.is_empty() {
            span.end = rest.start;
        }
        file.splice(span, "");
        return Some(());
    };
    // A provider must keep its `user-service`, which only this header may have implied.
    let is_last =
        service.as_table().is_some_and(|service| service.is_implicit() && !service.is_dotted())
            && service.get("user")?.as_array_of_tables()?.len() == 1;
    let mut sections = sections(table);
    sections.sort_by_key(|section| section.start);
    for (number, section) in sections.into_iter().enumerate().rev() {
        let mut span = file.line_at(section.start).start..file.line_at(section.end).end;
        let comments = file
            .slice(span.clone())
            .split_inclusive('\n')
            .filter(|line| line.trim_start().starts_with('#'));
        let mut kept: String = comments.collect();
        let above = file.line_at(span.start.saturating_sub(1));
        if is_last && number == 0 {
            kept.push_str("[authentication-provider.user-service]\nuser = []\n");
        } else if kept.is_empty() && file.slice(above.clone()).trim().is_empty() {
            span.start = above.start;
        }
        file.splice(span, &kept);
    }
    Some(())
}
