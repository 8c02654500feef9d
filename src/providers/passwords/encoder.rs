//! `password-encoder`: how to read a stored value that does not name its scheme.

use super::StoredPassword;
use super::schemes::Algorithm;
use crate::config::{Diagnostics, Hash, PasswordEncoder, Scalar, Secret};
use crate::policy::Principal;

#[derive(Clone, Debug)]
pub struct Encoder {
    hash: Hash,
    base64: bool,
    salt: Option<Salt>,
}

#[derive(Clone, Debug)]
enum Salt {
    UserProperty(String),
    SystemWide(Secret),
}

impl Encoder {
    pub fn compile(table: &PasswordEncoder, diagnostics: &mut Diagnostics) -> Self {
        if table.hash == Hash::Bcrypt {
            table.origin.forbid(
                &["salt-source"],
                "with bcrypt, which keeps its own salt",
                diagnostics,
            );
        }
        let salt = table.salt_source.as_ref().and_then(|source| {
            match (&source.user_property, &source.system_wide) {
                (Some(property), None) => Some(Salt::UserProperty(property.clone())),
                (None, Some(salt)) => Some(Salt::SystemWide(salt.clone())),
                _ => {
                    diagnostics
                        .error(source.origin.place(), "a salt has one source")
                        .help("give either `user-property` or `system-wide`");
                    None
                }
            }
        });
        Self { hash: table.hash, base64: table.base64, salt }
    }

    /// Reads a user's stored password. The error never quotes it.
    pub fn read(
        encoder: Option<&Self>,
        stored: &str,
        user: &Principal,
    ) -> Result<StoredPassword, String> {
        if let Some(named) = StoredPassword::named(stored) {
            return named;
        }
        let encoder = encoder.ok_or("the stored password does not name a known scheme, and the provider has no `password-encoder`")?;
        let salt = match &encoder.salt {
            None => String::new(),
            Some(Salt::SystemWide(salt)) => salt.expose().to_owned(),
            Some(Salt::UserProperty(name))
                if ["username", "getUsername"].contains(&name.as_str()) =>
            {
                user.name.clone()
            }
            Some(Salt::UserProperty(name)) => match user.attribute(name) {
                Some(serde_json::Value::Null) => String::new(),
                Some(value) => Scalar(value.clone()).to_string(),
                None => {
                    return Err(format!(
                        "the user has no attribute `{name}` to take the salt from"
                    ));
                }
            },
        };
        let suffix = if salt.is_empty() { salt } else { format!("{{{salt}}}") };
        let digest = |algorithm| {
            StoredPassword::digest(algorithm, stored, encoder.base64, suffix.as_bytes())
        };
        let read = match encoder.hash {
            Hash::Plaintext => stored.strip_suffix(&suffix).map(StoredPassword::plain),
            Hash::Bcrypt => None,
            Hash::Md5 => digest(Algorithm::Md5),
            Hash::Sha => digest(Algorithm::Sha1),
            Hash::Sha256 => digest(Algorithm::Sha256),
        };
        read.ok_or_else(|| {
            format!(
                "the stored password is not what `hash = \"{}\"` with `base64 = {}` makes",
                encoder.hash.as_str(),
                encoder.base64
            )
        })
    }
}
