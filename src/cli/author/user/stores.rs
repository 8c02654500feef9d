//! The places that hold in-memory users, and which of them a command means.

use std::fmt;
use std::path::Path;

use super::text_file::TextFile;
use super::{Change, apache, inline, properties};
use crate::config::{Config, Diagnostics, Encoding, Source, UserService, closest};
use crate::policy::fold_name;
use crate::providers::memory::{self, UserLine};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Config,
    Properties,
    Htpasswd,
}

pub struct Store {
    /// The provider's position; `None` if the config has no in-memory provider yet.
    provider: Option<usize>,
    id: String,
    format: Format,
    file: TextFile,
    groups: Option<TextFile>,
    pub entries: Vec<Entry>,
}

pub struct Entry {
    pub name: String,
    pub authorities: Vec<String>,
    pub state: &'static str,
    /// In the config, the position in the list; in another file, the line.
    pub position: usize,
}

pub fn select(
    config: &Config,
    path: &Path,
    wanted: Option<&str>,
    format: Option<Format>,
) -> Result<Vec<Store>, String> {
    let providers = config.authentication_provider.iter().enumerate();
    let ids = providers.map(|(position, provider)| {
        (position, provider.id.clone().unwrap_or_else(|| (position + 1).to_string()), provider)
    });
    let mut chosen: Vec<_> = ids.collect();
    if let Some(wanted) = wanted {
        let known: Vec<&str> = chosen.iter().map(|(_, id, _)| id.as_str()).collect();
        let by_position = || {
            wanted.parse::<usize>().ok()?.checked_sub(1).filter(|position| *position < known.len())
        };
        let found = known.iter().position(|id| *id == wanted).or_else(by_position);
        let found = found.ok_or_else(|| {
            format!("there is no provider `{wanted}`; the providers are: {}", known.join(", "))
        })?;
        chosen.retain(|(position, _, provider)| {
            *position == found && provider.user_service.is_some()
        });
        if chosen.is_empty() {
            return Err(format!(
                "the users of provider `{wanted}` are in a database or a directory, which doorward only reads"
            ));
        }
    }
    let mut stores = Vec::new();
    for (position, id, provider) in chosen {
        if let Some(service) = &provider.user_service {
            stores.extend(Store::all_of(service, position, &id, path)?);
        }
    }
    if stores.is_empty() {
        let file = TextFile::open(path, Encoding::Unicode)?;
        stores.push(Store {
            provider: None,
            id: String::new(),
            format: Format::Config,
            file,
            groups: None,
            entries: Vec::new(),
        });
    }
    stores.retain(|store| format.is_none_or(|format| store.format == format));
    if stores.is_empty() {
        return Err("no provider has the kind of file that --in names".into());
    }
    Ok(stores)
}

fn holders<'a>(stores: &'a [Store], name: &str) -> Vec<(&'a Store, &'a Entry)> {
    let folded = fold_name(name);
    let found = stores.iter().filter_map(|store| {
        Some((store, store.entries.iter().find(|entry| fold_name(&entry.name) == folded)?))
    });
    found.collect()
}

pub fn holder<'a>(stores: &'a [Store], name: &str) -> Result<(&'a Store, &'a Entry), String> {
    match holders(stores, name).as_slice() {
        [only] => Ok(*only),
        [] => {
            let names =
                stores.iter().flat_map(|store| &store.entries).map(|entry| entry.name.as_str());
            let hint = closest(name, names).map_or_else(
                || "`doorward user list` shows them all".into(),
                |near| format!("did you mean `{near}`?"),
            );
            Err(format!("there is no in-memory user `{name}`; {hint}"))
        }
        several => Err(format!(
            "`{name}` is in several places; {}",
            choices(several.iter().map(|(store, _)| *store))
        )),
    }
}

pub fn destination<'a>(stores: &'a [Store], name: &str) -> Result<&'a Store, String> {
    match (holders(stores, name).first(), stores) {
        (Some((store, entry)), _) => Err(format!(
            "the user `{}` is already in {store}; `doorward user passwd` sets a new password",
            entry.name
        )),
        (None, [only]) => Ok(only),
        (None, several) => {
            Err(format!("users are kept in several places; {}", choices(several.iter())))
        }
    }
}

fn choices<'a>(stores: impl Iterator<Item = &'a Store> + Clone) -> String {
    let options = stores.clone().map(|store| {
        let has_siblings =
            stores.clone().filter(|other| other.provider == store.provider).count() > 1;
        let format = clap::ValueEnum::to_possible_value(&store.format).filter(|_| has_siblings);
        let format =
            format.map(|format| format!(" --in {}", format.get_name())).unwrap_or_default();
        format!("`--provider {}{format}` ({})", store.id, store.file.path.display())
    });
    format!("choose with {}", options.collect::<Vec<_>>().join(" or "))
}

impl Store {
    fn all_of(
        service: &UserService,
        provider: usize,
        id: &str,
        config: &Path,
    ) -> Result<Vec<Self>, String> {
        let store = |format, file, groups, entries| Self {
            provider: Some(provider),
            id: id.to_owned(),
            format,
            file,
            groups,
            entries,
        };
        let source = |file: &TextFile| {
            Source::users_file(file.path.display().to_string(), file.text.clone())
        };
        let of_lines = |lines: Vec<UserLine>| {
            let entries = lines.into_iter().map(|user| Entry {
                name: user.name,
                authorities: user.authorities,
                state: if user.disabled { "disabled" } else { "enabled" },
                position: user.line,
            });
            entries.collect()
        };
        let (mut stores, mut diagnostics) = (Vec::new(), Diagnostics::default());
        if service.origin.has("user")
            || (service.properties.is_none() && service.htpasswd.is_none())
        {
            let entries = service.user.iter().enumerate().map(|(position, user)| Entry {
                name: user.name.trim().to_owned(),
                authorities: user.authorities.to_vec(),
                state: match (user.disabled, user.locked) {
                    (true, _) => "disabled",
                    (_, true) => "locked",
                    _ => "enabled",
                },
                position,
            });
            stores.push(store(
                Format::Config,
                TextFile::open(config, Encoding::Unicode)?,
                None,
                entries.collect(),
            ));
        }
        if let Some(path) = &service.properties {
            let file = TextFile::open(path, Encoding::UnicodeOrLatin1)?;
            let entries = of_lines(memory::properties::parse(&source(&file), &mut diagnostics));
            stores.push(store(Format::Properties, file, None, entries));
        }
        if let Some(path) = &service.htpasswd {
            let file = TextFile::open(path, Encoding::Unicode)?;
            let groups = service
                .htgroup
                .as_ref()
                .map(|path| TextFile::open(path, Encoding::Unicode))
                .transpose()?;
            let lines = memory::apache::parse(
                &source(&file),
                groups.as_ref().map(source).as_ref(),
                &mut diagnostics,
            );
            stores.push(store(Format::Htpasswd, file, groups, of_lines(lines)));
        }
        if diagnostics.has_errors() {
            return Err(super::refusal(&diagnostics, "a users file has errors"));
        }
        Ok(stores)
    }

    /// The edited files, in the order in which they are to be saved.
    pub fn add(&self, name: &str, hash: &str, roles: &[String]) -> Result<Vec<TextFile>, String> {
        let (mut file, mut groups) = (self.file.clone(), self.groups.clone());
        match self.format {
            Format::Config => inline::add(&mut file, self.provider, name, hash, roles)?,
            Format::Properties => properties::add(&mut file, name, hash, roles)?,
            Format::Htpasswd => apache::add(&mut file, groups.as_mut(), name, hash, roles)?,
        }
        // Groups go first, so that a new user never holds what an old one of that name did.
        Ok(groups.into_iter().chain([file]).collect())
    }

    pub fn change(&self, entry: &Entry, change: &Change) -> Result<Vec<TextFile>, String> {
        let (mut file, mut groups) = (self.file.clone(), self.groups.clone());
        match self.format {
            Format::Config => inline::change(
                &mut file,
                self.provider.unwrap_or_default(),
                entry.position,
                change,
            )?,
            Format::Properties => properties::change(&mut file, entry.position, change)?,
            Format::Htpasswd => apache::change(&mut file, groups.as_mut(), entry, change)?,
        }
        Ok([file].into_iter().chain(groups).collect())
    }
}

impl fmt::Display for Store {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "provider {}, {}", self.id, self.file.path.display())
    }
}
