//! `doorward user`.

mod apache;
mod inline;
mod properties;
mod stores;
mod text_file;

use std::path::Path;
use std::process::ExitCode;

use stores::{Entry, Format, Store};
use text_file::TextFile;

use super::hash_password::read_password;
use crate::analysis;
use crate::cli::{Outcome, print, warn};
use crate::config::{Config, Diagnostics, Severity};
use crate::providers::passwords;
use crate::realm::Realm;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    action: Action,
    /// The provider's id, or its position counted from 1
    #[arg(long, global = true, value_name = "ID")]
    provider: Option<String>,
    /// Which of the provider's files, if it has several
    #[arg(long = "in", global = true, value_name = "FILE")]
    format: Option<Format>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Add a user; the password is typed, or read from standard input
    Add {
        name: String,
        /// Their authorities, such as ROLE_USER,ROLE_STAFF
        #[arg(long, aliases = ["role", "authorities"], value_delimiter = ',')]
        roles: Vec<String>,
    },
    /// Set a password, typed or read from standard input
    Passwd { name: String },
    /// Print, replace or change a user's authorities
    Roles {
        name: String,
        /// Replace them with these
        #[arg(value_delimiter = ',')]
        roles: Vec<String>,
        /// Add these
        #[arg(long, value_name = "ROLES", value_delimiter = ',')]
        add: Vec<String>,
        /// Take these away
        #[arg(long, value_name = "ROLES", value_delimiter = ',')]
        remove: Vec<String>,
    },
    /// Refuse a user, and end their sessions
    Disable { name: String },
    /// Let a disabled or locked user sign in again
    Enable { name: String },
    /// Delete a user
    Remove { name: String },
    /// List the users, with their state and authorities
    List,
}

/// What happens to a user who exists.
enum Change {
    Password(String),
    Roles(Vec<String>),
    Disabled(bool),
    Remove,
}

pub async fn run(arguments: Arguments, path: &Path) -> Outcome {
    // Two runs at once would each save over the other's edit.
    let _turn = text_file::lock_folder_of(path);
    let (config, reader) = Config::open(path);
    let config = config.filter(|_| !reader.diagnostics.has_errors());
    let config = config.ok_or_else(|| refusal(&reader.diagnostics, "the config has errors"))?;
    let stores = stores::select(&config, path, arguments.provider.as_deref(), arguments.format)?;
    let new_hash = || passwords::hash(&read_password()?);
    let change = |name: &str, change: &dyn Fn(&Entry) -> Result<Change, String>| {
        let (store, entry) = stores::holder(&stores, name)?;
        store.change(entry, &change(entry)?)
    };
    let (files, done) = match &arguments.action {
        Action::List => return list(&stores),
        Action::Add { name, roles } => {
            let roles = checked_roles(roles)?;
            let store = stores::destination(&stores, checked_name(name)?)?;
            (store.add(name, &new_hash()?, &roles)?, format!("added {name}"))
        }
        Action::Passwd { name } => (
            change(name, &|_| new_hash().map(Change::Password))?,
            format!("set the password of {name}"),
        ),
        Action::Roles { name, roles, add, remove } => {
            let held = &stores::holder(&stores, name)?.1.authorities;
            if roles.is_empty() && add.is_empty() && remove.is_empty() {
                print(format_args!("{}\n", held.join(",")))?;
                return Ok(ExitCode::SUCCESS);
            }
            let mut wanted = checked_roles(
                &[if roles.is_empty() { held } else { roles }.as_slice(), add].concat(),
            )?;
            for role in checked_roles(remove)? {
                let position = wanted.iter().position(|held| *held == role);
                wanted.remove(position.ok_or_else(|| format!("{name} does not hold {role}"))?);
            }
            let shown = if wanted.is_empty() { "no authority".into() } else { wanted.join(", ") };
            (
                change(name, &|_| Ok(Change::Roles(wanted.clone())))?,
                format!("{name} now holds {shown}"),
            )
        }
        Action::Disable { name } => {
            (change(name, &|_| Ok(Change::Disabled(true)))?, format!("disabled {name}"))
        }
        Action::Enable { name } => {
            (change(name, &|_| Ok(Change::Disabled(false)))?, format!("enabled {name}"))
        }
        Action::Remove { name } => {
            (change(name, &|_| Ok(Change::Remove))?, format!("removed {name}"))
        }
    };
    save(path, &files).await?;
    print(format_args!("{done}\n"))?;
    Ok(ExitCode::SUCCESS)
}

/// Loads the config as it would be, and only then puts the new files in place.
async fn save(path: &Path, files: &[TextFile]) -> Result<(), String> {
    let staged = files.iter().filter(|file| file.is_changed()).map(TextFile::stage);
    let staged = staged.collect::<Result<Vec<_>, _>>()?;
    let (config, mut reader) = match files.iter().find(|file| file.path == path) {
        Some(file) => Config::from_text(path, &file.text),
        None => Config::open(path),
    };
    if let Some(mut config) = config {
        let services = config
            .authentication_provider
            .iter_mut()
            .flat_map(|provider| &mut provider.user_service);
        for named in services
            .flat_map(|users| [&mut users.properties, &mut users.htpasswd, &mut users.htgroup])
            .flatten()
        {
            if let Some(file) = staged.iter().find(|file| file.original.path == *named) {
                named.clone_from(&file.temporary);
            }
        }
        let realm = Realm::compile(config, None, &mut reader);
        if !reader.diagnostics.has_errors() && !realm.config.test.is_empty() {
            realm.load_rules(&mut reader.diagnostics).await;
            analysis::run_tests(&realm, &mut reader.diagnostics).await;
        }
    }
    if reader.diagnostics.has_errors() {
        return Err(refusal(&reader.diagnostics, "the config would be invalid after this edit"));
    }
    staged.iter().try_for_each(text_file::Staged::commit)
}

fn refusal(diagnostics: &Diagnostics, why: &str) -> String {
    diagnostics
        .iter()
        .filter(|found| found.severity == Severity::Error)
        .for_each(|error| warn(format_args!("{error}\n")));
    format!("{why}; nothing was changed")
}

fn list(stores: &[Store]) -> Outcome {
    let rows =
        || stores.iter().flat_map(|store| store.entries.iter().map(move |entry| (store, entry)));
    let width = rows().map(|(_, entry)| entry.name.chars().count()).max().unwrap_or_default();
    let lines = rows().map(|(store, entry)| {
        let home = if stores.len() > 1 { format!("  ({store})") } else { String::new() };
        let line = format!(
            "{:width$}  {:8}  {}{home}",
            entry.name,
            entry.state,
            entry.authorities.join(",")
        );
        format!("{}\n", line.trim_end().replace(char::is_control, " "))
    });
    print(lines.collect::<String>())?;
    Ok(ExitCode::SUCCESS)
}

fn checked_name(name: &str) -> Result<&str, String> {
    if name.is_empty() || name.trim() != name || name.contains(char::is_control) {
        return Err(
            "a name may not be empty, start or end with a space, or hold a control character"
                .into(),
        );
    }
    Ok(name)
}

/// Without blanks and repeats.
fn checked_roles(written: &[String]) -> Result<Vec<String>, String> {
    let mut roles: Vec<String> = Vec::new();
    for role in written.iter().map(|role| role.trim()).filter(|role| !role.is_empty()) {
        if role.contains(char::is_control) {
            return Err("a role may not hold a control character".into());
        }
        if !roles.iter().any(|known| known == role) {
            roles.push(role.to_owned());
        }
    }
    Ok(roles)
}
