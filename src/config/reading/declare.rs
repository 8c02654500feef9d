//! The macros that declare the config's tables and choices.

use std::ops::Range;

use serde_json::{Map, Value as Json, json};

use super::node::{Entry, Node, Value};
use super::{Diagnostics, Place, Reader, Setting};

/// Declares a table. Field `a_b` is key `a-b`, and its doc comment is the key's description in
/// the schema and the reference. A default is written as it would be in TOML.
macro_rules! table {
    ($(#[$meta:meta])* $name:ident {
        $($(#[doc = $doc:literal])+ $field:ident: $type:ty $(= $default:tt)?,)*
    }) => {
        $(#[$meta])*
        #[derive(Clone, Debug)]
        pub struct $name {
            pub origin: $crate::config::Origin,
            $($(#[doc = $doc])+ pub $field: $type,)*
        }

        impl $crate::config::Setting for $name {
            fn read(
                node: &$crate::config::reading::node::Node,
                reader: &mut $crate::config::Reader,
            ) -> Option<Self> {
                let fields = &[$(stringify!($field)),*];
                #[allow(unused_mut, reason = "a table may have no keys")]
                let mut table = $crate::config::reading::declare::Fields::open(node, fields, reader)?;
                $(let $field = table.read(stringify!($field), || table!(@default $($default)?));)*
                Some(Self { origin: table.origin, $($field: $field?,)* })
            }

            fn schema() -> serde_json::Value {
                #[allow(unused_mut, reason = "a table may have no keys")]
                let mut table = $crate::config::reading::declare::TableSchema::default();
                $(table.add::<$type>(stringify!($field), concat!($($doc),+), table!(@default $($default)?));)*
                table.finish()
            }
        }
    };
    (@default) => { None };
    (@default $default:tt) => { Some(serde_json::json!($default)) };
}

/// Declares a key that takes one of a few words.
macro_rules! choice {
    ($(#[$meta:meta])* $name:ident { $($variant:ident = $word:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name { $($variant,)+ }

        impl $name {
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $word,)+ }
            }
        }

        impl $crate::config::Setting for $name {
            fn read(
                node: &$crate::config::reading::node::Node,
                reader: &mut $crate::config::Reader,
            ) -> Option<Self> {
                $crate::config::reading::declare::choose(node, &[$(($word, Self::$variant)),+], reader)
            }

            fn schema() -> serde_json::Value {
                serde_json::json!({ "type": "string", "enum": [$($word),+] })
            }
        }
    };
}

/// Where a table, and each key in it, was written.
#[derive(Clone, Debug)]
pub struct Origin {
    place: Place,
    values: Vec<(&'static str, Range<usize>)>,
    has_errors: bool,
}

impl Origin {
    pub fn place(&self) -> Place {
        self.place.clone()
    }

    /// The place of a key's value, or of the table if the key is left out.
    pub fn of(&self, key: &str) -> Place {
        self.span_of(key).map_or_else(|| self.place(), |span| self.place.sibling(span.clone()))
    }

    /// Whether the key was written, rather than defaulted.
    pub fn has(&self, key: &str) -> bool {
        self.span_of(key).is_some()
    }

    /// Whether a key here was misspelt or unreadable, so that "something is missing" would be noise.
    pub fn has_errors(&self) -> bool {
        self.has_errors
    }

    /// Reports each of these keys that is present, since it would have no effect.
    pub fn forbid(&self, keys: &[&str], because: &str, diagnostics: &mut Diagnostics) {
        for key in keys.iter().filter(|key| self.has(key)) {
            diagnostics
                .error(self.of(key), format!("`{key}` has no effect {because}"))
                .help("remove it");
        }
    }

    /// The keys that were written.
    pub fn keys(&self) -> impl Iterator<Item = String> {
        self.values.iter().map(|(field, _)| key_of(field))
    }

    fn span_of(&self, key: &str) -> Option<&Range<usize>> {
        self.values.iter().find(|(field, _)| names(field, key)).map(|(_, span)| span)
    }
}

fn key_of(field: &str) -> String {
    field.replace('_', "-")
}

fn names(field: &str, key: &str) -> bool {
    field.len() == key.len()
        && field.bytes().map(|byte| if byte == b'_' { b'-' } else { byte }).eq(key.bytes())
}

pub struct Fields<'a> {
    pub origin: Origin,
    node: &'a Node,
    entries: &'a [Entry],
    reader: &'a mut Reader,
}

impl<'a> Fields<'a> {
    pub fn open(node: &'a Node, fields: &[&str], reader: &'a mut Reader) -> Option<Self> {
        let Value::Table(entries) = &node.value else {
            return match node.value {
                Value::Boolean(true) => reader.invalid(
                    node,
                    "expected a table, found a boolean",
                    "write `{}` to turn it on with its defaults",
                ),
                _ => reader.expected(node, "a table"),
            };
        };
        let mut origin =
            Origin { place: reader.place(&node.span), values: Vec::new(), has_errors: false };
        for entry in
            entries.iter().filter(|entry| !fields.iter().any(|field| names(field, &entry.key)))
        {
            let keys: Vec<String> = fields.iter().map(|field| key_of(field)).collect();
            let place = reader.place(&entry.key_span);
            let error = reader.diagnostics.error(place, format!("unknown key `{}`", entry.key));
            match crate::config::tables_with_key(&entry.key).as_slice() {
                [] => error.suggest(&entry.key, keys.iter().map(String::as_str)),
                homes => error.help(format!("it belongs under {}", homes.join(" or "))),
            };
            origin.has_errors = true;
        }
        Some(Self { origin, node, entries, reader })
    }

    /// An unreadable value falls back to the default, so that later stages can find more errors.
    pub fn read<T: Setting>(
        &mut self,
        field: &'static str,
        default: impl FnOnce() -> Option<Json>,
    ) -> Option<T> {
        if let Some(entry) = self.entries.iter().find(|entry| names(field, &entry.key)) {
            self.origin.values.push((field, entry.node.span.clone()));
            match T::read(&entry.node, self.reader) {
                Some(value) => return Some(value),
                None => self.origin.has_errors = true,
            }
        }
        let value = match default() {
            Some(default) => T::read(&self.node.with_default(default), self.reader),
            None => T::absent(),
        };
        if value.is_none() && !self.origin.has_errors {
            let key = key_of(field);
            self.reader
                .diagnostics
                .error(self.origin.place(), format!("`{key}` is missing"))
                .help(format!("add `{key} = …` to this table"));
        }
        value
    }
}

#[derive(Default)]
pub struct TableSchema {
    properties: Map<String, Json>,
    required: Vec<String>,
}

impl TableSchema {
    pub fn add<T: Setting>(&mut self, field: &str, description: &str, default: Option<Json>) {
        let mut schema = T::schema();
        if default.is_none() && T::absent().is_none() {
            self.required.push(key_of(field));
        }
        if let Some(schema) = schema.as_object_mut() {
            schema.insert("description".into(), description.trim().into());
            schema.extend(
                default
                    .filter(|default| !default.is_object())
                    .map(|default| ("default".into(), default)),
            );
        }
        self.properties.insert(key_of(field), schema);
    }

    pub fn finish(self) -> Json {
        json!({ "type": "object", "properties": self.properties, "required": self.required, "additionalProperties": false })
    }
}

pub fn choose<T: Copy>(node: &Node, choices: &[(&str, T)], reader: &mut Reader) -> Option<T> {
    let given = String::read(node, reader)?;
    let chosen = choices.iter().find(|(word, _)| *word == given.trim());
    if chosen.is_none() {
        let place = reader.place(&node.span);
        reader
            .diagnostics
            .error(place, "unknown value")
            .suggest(&given, choices.iter().map(|(word, _)| *word));
    }
    chosen.map(|(_, choice)| *choice)
}
