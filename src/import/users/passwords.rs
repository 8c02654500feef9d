//! Password encoders and salt sources.

use crate::import::output::Table;
use crate::import::reading::{Context, Element, Value, Version};

/// How a provider's stored passwords are read.
pub enum Passwords {
    /// Nobody signs in with them.
    Unused,
    /// They name their scheme.
    Named,
    /// They would, with this label before them.
    Labelled(&'static str),
    /// A `password-encoder` table.
    Encoded(Table),
}

pub const PLAIN: &str = "{noop}";

impl Passwords {
    /// Those of the provider that Spring makes by itself for this user service.
    pub fn by_default(context: &Context<'_>, service: &Element) -> Option<Self> {
        let (scheme, base64) = match context.named("passwordEncoder") {
            _ if context.version < Version(5, 0) => ("plaintext".into(), None),
            Some(bean) => of_bean(context, bean)?,
            None => ("named".into(), None),
        };
        Self::of_scheme(context, service, &scheme, base64, None)
    }

    /// Of `<authentication-provider>` or a `DaoAuthenticationProvider`. `None` is reported.
    pub fn of<'a>(context: &Context<'a>, provider: &'a Element) -> Option<Self> {
        let element = provider.child("password-encoder");
        let is_modern = context.version >= Version(5, 0);
        let bean = match element {
            Some(element) => context.get(element, "ref"),
            None => context.get(provider, "passwordEncoder|0").or_else(|| {
                let by_name =
                    context.named("passwordEncoder").filter(|_| is_modern && provider.is_security);
                by_name.map(Value::Element)
            }),
        };
        let (scheme, base64) = match (bean, element) {
            (Some(Value::Element(bean)), _) => of_bean(context, bean)?,
            (Some(_), _) => return context.unknown(provider, "password encoder of"),
            (None, Some(element)) => {
                (context.word(element, "hash").unwrap_or_default(), context.flag(element, "base64"))
            }
            (None, None) => (if is_modern { "named" } else { "plaintext" }.into(), None),
        };
        let salt = match element.and_then(|element| element.child("salt-source")) {
            Some(source) => Some(context.get(source, "ref").unwrap_or(Value::Element(source))),
            None => context.get(provider, "saltSource"),
        };
        let salt = match salt {
            Some(source) => Some(salt_source(context, source.element()?)?),
            None => None,
        };
        if element.is_some_and(|element| !context.finish(element, "base64")) {
            return None;
        }
        Self::of_scheme(context, element.unwrap_or(provider), &scheme, base64, salt)
    }

    fn of_scheme(
        context: &Context<'_>,
        source: &Element,
        scheme: &str,
        base64: Option<bool>,
        salt: Option<Table>,
    ) -> Option<Self> {
        let hash = match scheme.to_lowercase().as_str() {
            "named" | "bcrypt" | "{sha}" | "{ssha}" => return Some(Self::Named),
            "scrypt" => return Some(Self::Labelled("{scrypt}")),
            "pbkdf2" => return Some(Self::Labelled("{pbkdf2}")),
            "plaintext" if salt.is_none() => {
                context.note_once(source, "Spring read bare passwords as plain text, which is now spelt out; replace them with hashes (`doorward user passwd`)");
                return Some(Self::Labelled(PLAIN));
            }
            "plaintext" => "plaintext",
            "md5" => "md5",
            "sha" | "sha-1" | "sha1" => "sha",
            "sha-256" => "sha-256",
            _ => {
                context.untranslated(source, format!("the password scheme `{scheme}` is not supported, so these users are left out"));
                return None;
            }
        };
        let mut table = Table::default().with("hash", hash);
        if base64 == Some(true) {
            table.set("base64", true);
        }
        if let Some(salt) = salt {
            table.set("salt-source", salt);
        }
        Some(Self::Encoded(table))
    }
}

/// The scheme, and whether it is in Base64.
fn of_bean<'a>(context: &Context<'a>, bean: &'a Element) -> Option<(String, Option<bool>)> {
    let scheme = match context.class(bean) {
        "BCryptPasswordEncoder"
        | "Argon2PasswordEncoder"
        | "LdapShaPasswordEncoder"
        | "PasswordEncoderFactories"
        | "DelegatingPasswordEncoder" => {
            bean.used.set(true);
            return Some(("named".into(), None));
        }
        "PlaintextPasswordEncoder" | "NoOpPasswordEncoder" => "plaintext".into(),
        "Md5PasswordEncoder" => "md5".into(),
        "ShaPasswordEncoder" => format!("sha-{}", context.number(bean, "strength|0").unwrap_or(1)),
        "MessageDigestPasswordEncoder" => context.word(bean, "algorithm|0").unwrap_or_default(),
        "SCryptPasswordEncoder" => "scrypt".into(),
        "Pbkdf2PasswordEncoder" if bean.peek("factory-method").is_none() => "pbkdf2".into(),
        _ => return context.unknown(bean, "password encoder"),
    };
    let base64 = context.flag(bean, "encodeHashAsBase64|1");
    context.finish(bean, "ignorePasswordCase").then_some((scheme, base64))
}

fn salt_source<'a>(context: &Context<'a>, source: &'a Element) -> Option<Table> {
    let mut table = Table::default();
    if ["salt-source", "ReflectionSaltSource", "SystemWideSaltSource"]
        .contains(&context.class(source))
    {
        context.copy(source, "system-wide|systemWideSalt", &mut table, "system-wide");
        if let Some(property) = context.word(source, "user-property|userPropertyToUse") {
            let property = if property == "getUsername" { "username" } else { &property };
            if property != "username" {
                context.note(source, format!("the salt is now the user's attribute `{property}`: have the user query give a column of that name"));
            }
            table.set("user-property", property);
        }
    }
    if table == Table::default() {
        return context.unknown(source, "salt source");
    }
    context.finish(source, "").then_some(table)
}
