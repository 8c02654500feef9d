//! Edits to Apache's `htpasswd` and `htgroup` files.

use super::Change;
use super::stores::Entry;
use super::text_file::TextFile;
use crate::policy::fold_name;
use crate::providers::memory::apache::words;

pub fn add(
    file: &mut TextFile,
    groups: Option<&mut TextFile>,
    name: &str,
    hash: &str,
    roles: &[String],
) -> Result<(), String> {
    if name.contains([':', '"']) || name.starts_with('#') {
        return Err("in Apache's files, a name may not hold `:` or `\"`, or start with `#`".into());
    }
    file.append(&format!("{name}:{hash}\n"));
    set_groups(groups, name, roles)
}

pub fn change(
    file: &mut TextFile,
    groups: Option<&mut TextFile>,
    user: &Entry,
    change: &Change,
) -> Result<(), String> {
    let line = file.line(user.position);
    let colon = file.slice(line.clone()).find(':').ok_or("the user's line is gone")?;
    let stored = file.trimmed(line.start + colon + 1..line.end);
    let text = file.slice(stored.clone());
    let hash = text.trim_start_matches('!');
    let marks = stored.start..stored.end - hash.len();
    match change {
        Change::Password(new) => {
            let length =
                hash.find(':').filter(|_| !hash.starts_with("{noop}")).unwrap_or(hash.len());
            file.splice(marks.end..marks.end + length, new);
        }
        Change::Disabled(disabled) => file.splice(marks, if *disabled { "!" } else { "" }),
        Change::Roles(roles) => return set_groups(groups, &user.name, roles),
        Change::Remove => {
            file.splice(line, "");
            return set_groups(groups, &user.name, &[]);
        }
    }
    Ok(())
}

fn set_groups(file: Option<&mut TextFile>, name: &str, roles: &[String]) -> Result<(), String> {
    let Some(file) = file else {
        return if roles.is_empty() {
            Ok(())
        } else {
            Err("these users can hold roles only once the provider names an `htgroup` file".into())
        };
    };
    let mut lacking = Vec::new();
    for role in roles {
        let is_group = |group: &&str| {
            !group.is_empty() && group.to_uppercase() == *group && !group.contains([':', '#'])
        };
        let group = role.strip_prefix("ROLE_").filter(is_group);
        lacking.push(
            group.ok_or_else(|| {
                format!("`{role}` cannot be a group: group `staff` is ROLE_STAFF")
            })?,
        );
    }
    let wanted = lacking.clone();
    let spelled = |name: &str| {
        if name.contains(char::is_whitespace) { format!("\"{name}\"") } else { name.to_owned() }
    };
    let is_user = |member: &&str| fold_name(member) == fold_name(name);
    // A group may go on over several lines, so first see where the user already is.
    for is_adding in [false, true] {
        for number in 1..=file.text.lines().count() {
            let line = file.trimmed(file.line(number));
            let text = file.slice(line.clone()).to_owned();
            let Some((group, members)) = text.split_once(':').filter(|_| !text.starts_with('#'))
            else {
                continue;
            };
            let (group, names) = (group.trim().to_uppercase(), words(members));
            let is_member = names.iter().any(is_user);
            if is_adding && lacking.contains(&group.as_str()) {
                file.splice(line.end..line.end, &format!(" {}", spelled(name)));
            } else if is_member && !wanted.contains(&group.as_str()) {
                let others = names
                    .iter()
                    .filter(|member| !is_user(member))
                    .map(|member| format!(" {}", spelled(member)));
                file.splice(line.end - members.len()..line.end, &others.collect::<String>());
            }
            lacking.retain(|other| *other != group || !(is_adding || is_member));
        }
    }
    for group in lacking {
        let lower = Some(group.to_lowercase()).filter(|lower| lower.to_uppercase() == group);
        file.append(&format!("{}: {}\n", lower.as_deref().unwrap_or(group), spelled(name)));
    }
    Ok(())
}
