//! Who is asking.

use std::net::IpAddr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;
use unicode_width::UnicodeWidthChar;

use crate::config::Network;

/// A user, without their secrets.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Principal {
    /// The key of the provider that knows this user.
    pub provider: String,
    /// As the provider spells it.
    pub name: String,
    /// Sorted, and without those that the role hierarchy adds.
    pub authorities: Vec<String>,
    pub attributes: serde_json::Map<String, serde_json::Value>,
    pub allowed_networks: Option<Vec<Network>>,
}

impl Principal {
    pub fn new(provider: &str, name: &str, authorities: impl IntoIterator<Item = String>) -> Self {
        let mut authorities: Vec<String> =
            authorities.into_iter().map(|authority| composed(&authority)).collect();
        authorities.sort();
        authorities.dedup();
        Self { provider: provider.to_owned(), name: composed(name), authorities, ..Self::default() }
    }

    /// Databases and directories differ in the case of names, so the exact one is only preferred.
    pub fn attribute(&self, name: &str) -> Option<&serde_json::Value> {
        let any_case = || {
            self.attributes
                .iter()
                .find(|(key, _)| key.eq_ignore_ascii_case(name))
                .map(|(_, value)| value)
        };
        self.attributes.get(name).or_else(any_case)
    }

    pub fn may_come_from(&self, address: IpAddr) -> bool {
        self.allowed_networks
            .as_ref()
            .is_none_or(|networks| networks.iter().any(|network| network.contains(address)))
    }
}

#[derive(Clone, Debug, Default)]
pub enum Identity {
    #[default]
    Anonymous,
    /// Known only by a remember-me cookie.
    Remembered(Arc<Principal>),
    Full(Arc<Principal>),
}

impl Identity {
    pub fn user(&self) -> Option<&Arc<Principal>> {
        match self {
            Self::Anonymous => None,
            Self::Remembered(user) | Self::Full(user) => Some(user),
        }
    }

    pub fn is_full(&self) -> bool {
        matches!(self, Self::Full(_))
    }
}

/// Text with its accents composed, since editors and keyboards differ in that.
pub(super) fn composed(text: &str) -> String {
    if text.is_ascii() { text.to_owned() } else { text.nfc().collect() }
}

/// The form in which two user names are compared.
pub fn fold_name(name: &str) -> String {
    composed(&name.trim().to_lowercase())
}

/// A character that takes no room, and is no accent: directories ignore it, and people cannot see it.
pub fn is_invisible(letter: char) -> bool {
    letter == '\u{ad}'
        || (letter.width() == Some(0) && !letter.is_alphabetic() && !is_combining_mark(letter))
}
