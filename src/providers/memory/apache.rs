//! Apache's `htpasswd` and `htgroup` files.

use std::sync::Arc;

use foldhash::HashMap;

use super::UserLine;
use crate::config::{Diagnostics, Secret, Source};
use crate::policy::fold_name;

pub fn parse(
    htpasswd: &Arc<Source>,
    htgroup: Option<&Arc<Source>>,
    diagnostics: &mut Diagnostics,
) -> Vec<UserLine> {
    let mut roles: HashMap<String, Vec<String>> = HashMap::default();
    for (_, group, members) in
        htgroup.into_iter().flat_map(|file| entries(file, "group: user user", diagnostics))
    {
        for member in words(members) {
            roles
                .entry(fold_name(member))
                .or_default()
                .push(format!("ROLE_{}", group.to_uppercase()));
        }
    }
    let users =
        entries(htpasswd, "name:hash", diagnostics).into_iter().map(|(line, name, rest)| {
            // Apache ignores what follows a second colon. A `!` before the hash disables, as in /etc/shadow.
            let hash = if rest.starts_with("{noop}") {
                rest
            } else {
                rest.split(':').next().unwrap_or_default().trim()
            };
            UserLine {
                line,
                name: name.to_owned(),
                password: Secret::new(hash.trim_start_matches('!')),
                authorities: roles.get(&fold_name(name)).cloned().unwrap_or_default(),
                disabled: hash.starts_with('!'),
            }
        });
    users.collect()
}

/// Each line's number, and its text before and after the first colon.
fn entries<'a>(
    file: &'a Arc<Source>,
    form: &str,
    diagnostics: &mut Diagnostics,
) -> Vec<(usize, &'a str, &'a str)> {
    let lines = (1..)
        .zip(file.text().lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let split = lines.filter_map(|(number, line)| {
        if !line.contains(':') {
            diagnostics
                .error(file.line(number), "this line has no colon")
                .help(format!("write `{form}`"));
        }
        line.split_once(':').map(|(name, rest)| (number, name.trim(), rest.trim()))
    });
    split.collect()
}

/// Names set apart by spaces; one that holds a space is in double quotes.
pub fn words(members: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for (index, stretch) in members.split('"').enumerate() {
        if index % 2 == 1 {
            words.push(stretch);
        } else {
            words.extend(stretch.split_whitespace());
        }
    }
    words
}
