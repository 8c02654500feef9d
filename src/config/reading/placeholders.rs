//! `${env:NAME}`, `${env:NAME:-default}` and `${file:path}`.

use std::path::Path;

use super::{Encoding, Inputs};

pub(super) struct Unresolved {
    pub message: String,
    pub help: &'static str,
}

const FORMS: &str =
    "write `${env:NAME}`, `${env:NAME:-default}` or `${file:path}`; `$${` is a literal `${`";

/// Substituted text is not searched again.
pub(super) fn substitute(
    text: &str,
    base: &Path,
    inputs: &mut Inputs,
) -> Result<String, Unresolved> {
    let (mut result, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("${") {
        if let Some(before) = before.strip_suffix('$') {
            result.extend([before, "${"]);
            rest = after;
            continue;
        }
        let (placeholder, after) = after.split_once('}').ok_or_else(|| Unresolved {
            message: "a placeholder has no closing `}`".into(),
            help: FORMS,
        })?;
        result.extend([before, &resolve(placeholder, base, inputs)?]);
        rest = after;
    }
    Ok(result + rest)
}

fn resolve(placeholder: &str, base: &Path, inputs: &mut Inputs) -> Result<String, Unresolved> {
    match placeholder.split_once(':') {
        Some(("env", variable)) => {
            let (name, default) = variable
                .split_once(":-")
                .map_or((variable, None), |(name, default)| (name, Some(default)));
            match (std::env::var(name), default) {
                (Ok(value), Some(default)) if value.is_empty() => Ok(default.to_owned()),
                (Ok(value), _) => Ok(value),
                (Err(std::env::VarError::NotPresent), Some(default)) => Ok(default.to_owned()),
                (Err(std::env::VarError::NotPresent), None) => Err(Unresolved {
                    message: format!("the environment variable {name} is not set"),
                    help: "set it, or give a default: `${env:NAME:-default}`",
                }),
                (Err(_), _) => Err(Unresolved {
                    message: format!("the environment variable {name} is not UTF-8"),
                    help: "set it to UTF-8 text",
                }),
            }
        }
        Some(("file", path)) => inputs
            .read_text(&base.join(path), Encoding::Unicode)
            .map(|text| text.trim_end_matches('\n').to_owned())
            .map_err(|message| Unresolved {
                message,
                help: "a relative path starts at the config file's folder",
            }),
        // It is not quoted, since it may be part of a password.
        _ => Err(Unresolved { message: "unknown kind of placeholder".into(), help: FORMS }),
    }
}
