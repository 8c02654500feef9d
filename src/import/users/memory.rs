//! Users written in the XML, or in a properties file beside it.

use std::collections::HashMap;
use std::path::Path;

use super::passwords::Passwords;
use crate::config::{Diagnostics, Encoding, Source, decode};
use crate::import::output::{Output, Table};
use crate::import::reading::{Context, Element, Value, placeholders};
use crate::import::report::{Kind, Place};
use crate::policy::fold_name;
use crate::providers::memory::properties;

struct User {
    place: Place,
    name: String,
    password: Option<String>,
    authorities: Vec<String>,
    disabled: bool,
    locked: bool,
}

pub fn provider<'a>(
    context: &Context<'a>,
    service: &'a Element,
    passwords: &Passwords,
) -> Option<Table> {
    let mut users: Vec<User> =
        service.all("user").filter_map(|user| of_element(context, user)).collect();
    if let Some(location) = context.word(service, "properties") {
        users.extend(of_file(context, service, &location));
    }
    for value in context.list(service, "userMap|userProperties|users|0") {
        match value {
            Value::Text(text, start) => users.extend(of_text(context, &text, &start, false)),
            Value::Element(element) => users.extend(of_bean(context, element)),
            Value::Broken => {}
        }
    }
    context.finish(service, "cache-ref");
    let (mut rows, mut positions) = (Vec::new(), HashMap::new());
    for user in &users {
        let Some(row) = row(context, user, passwords) else { continue };
        let position = *positions.entry(fold_name(&user.name)).or_insert(rows.len());
        match rows.get_mut(position) {
            Some(earlier) => {
                context.report.add(
                    Kind::Note,
                    &user.place,
                    "this user replaces an earlier one of the same name",
                );
                *earlier = row;
            }
            None => rows.push(row),
        }
    }
    Some(table(rows, passwords))
}

fn table(rows: Vec<Table>, passwords: &Passwords) -> Table {
    let mut table = Table::default().with("user-service.user", rows);
    if let Passwords::Encoded(encoder) = passwords {
        table.set("password-encoder", encoder.clone());
    }
    table
}

fn row(context: &Context<'_>, user: &User, passwords: &Passwords) -> Option<Table> {
    let stored = user.password.as_ref().and_then(|password| match passwords {
        Passwords::Unused => None,
        Passwords::Labelled(label) => Some(format!("{label}{password}")),
        _ => Some(password.clone()),
    });
    let mut row = Table::default().with("name", user.name.as_str());
    if let Some(stored) = stored {
        row.set("password", stored);
    }
    row.set("authorities", user.authorities.join(", "));
    for (key, _) in
        [("disabled", user.disabled), ("locked", user.locked)].iter().filter(|(_, is_set)| *is_set)
    {
        row.set(key, true);
    }
    let mut trial = Output::default();
    trial.extend("[[authentication-provider]]", [table(vec![row.clone()], passwords)]);
    match trial.provider_error() {
        Some(error) => {
            context.report.add(
                Kind::Untranslated,
                &user.place,
                &format!("this user is left out: {error}"),
            );
            None
        }
        None => Some(row),
    }
}

fn of_element<'a>(context: &Context<'a>, element: &'a Element) -> Option<User> {
    let is_set =
        |name| context.get(element, name).is_some() && context.flag(element, name) != Some(false);
    // Spaces around a password are part of it.
    let password = match context.get(element, "password") {
        Some(Value::Text(text, _)) if !text.is_empty() => Some(text),
        _ => None,
    };
    let user = User {
        place: element.place.clone(),
        name: context.text(element, "name").unwrap_or_default(),
        password,
        authorities: placeholders::split_list(
            &context.text(element, "authorities").unwrap_or_default(),
        ),
        disabled: is_set("disabled"),
        locked: is_set("locked"),
    };
    context.finish(element, "").then_some(user)
}

fn of_bean<'a>(context: &Context<'a>, bean: &'a Element) -> Vec<User> {
    let location = match context.class(bean) {
        "props" => None,
        "properties" => context.word(bean, "location"),
        "PropertiesFactoryBean" => context.word(bean, "location|locations"),
        _ => return context.unknown(bean, "source of users").unwrap_or_default(),
    };
    let mut users = location.map(|location| of_file(context, bean, &location)).unwrap_or_default();
    if bean.name == "bean" {
        context.finish(bean, "");
        return users;
    }
    for (name, value) in context.entries(bean) {
        if let (Some(name), Value::Text(text, place)) = (name.text(), &value) {
            let key: String = name
                .chars()
                .flat_map(|letter| {
                    " =:\\".contains(letter).then_some('\\').into_iter().chain([letter])
                })
                .collect();
            users.extend(of_text(
                context,
                &format!("{key}={}", text.trim().replace('\\', "\\\\")),
                place,
                false,
            ));
        }
    }
    users
}

fn of_file(context: &Context<'_>, element: &Element, location: &str) -> Vec<User> {
    let found = context.files.find(location, Path::new(&*element.place.file));
    let text = found
        .and_then(|(path, bytes)| Some((path, decode(&bytes, Encoding::UnicodeOrLatin1).ok()?)));
    let Some((path, text)) = text else {
        let name = location.rsplit(['/', ':']).next().unwrap_or_default();
        context.untranslated(element, format!("cannot read the users file `{name}`; put it beside the XML, or add it as `user-service.properties`"));
        return Vec::new();
    };
    context.note(element, format!("the users of {} are copied into the output; `user-service.properties` can read that file itself", path.display()));
    let file = path.display().to_string().replace(char::is_control, " ");
    of_text(context, &text, &Place { file: file.into(), line: 1 }, true)
}

/// Lines of `name=password,ROLE_A`. Spring put no placeholders into those that came from a file.
fn of_text(context: &Context<'_>, text: &str, start: &Place, is_file: bool) -> Vec<User> {
    let at = |line: usize| Place { line: start.line + line - 1, ..start.clone() };
    let text = if is_file { placeholders::escape(text) } else { text.to_owned() };
    let mut diagnostics = Diagnostics::default();
    let lines = properties::parse(&Source::users_file(String::new(), text), &mut diagnostics);
    for error in diagnostics.iter() {
        let line = error.place.as_ref().map_or(1, |place| place.line());
        context.report.add(Kind::Untranslated, &at(line), &error.message);
    }
    let users = lines.into_iter().filter_map(|line| {
        if line.authorities.is_empty() {
            context.report.add(
                Kind::Note,
                &at(line.line),
                "this user has no authority, so could not sign in, and is left out",
            );
            return None;
        }
        Some(User {
            place: at(line.line),
            name: line.name,
            password: Some(line.password.expose().to_owned()),
            authorities: line.authorities,
            disabled: line.disabled,
            locked: false,
        })
    });
    users.collect()
}
