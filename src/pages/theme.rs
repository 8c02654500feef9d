//! The files behind the built-in pages: those in the binary, and the operator's over them.

use std::collections::BTreeMap;
use std::path::Path;

use base64::Engine;
use bytes::Bytes;
use minijinja::{Environment, Value};
use sha2::{Digest, Sha256};

use crate::config::{Diagnostics, Encoding, Inputs, Reader, Ui, decode};

macro_rules! built_in {
    ($($folder:literal: $($name:literal)+;)+) => {
        &[$($(($name, include_str!(concat!("../../", $folder, $name))),)+)+]
    };
}

const BUILT_IN: &[(&str, &str)] = built_in! {
    "templates/": "base.html" "login.html" "logout.html" "error.html" "listing.html" "account.html" "admin.html"
        "messages/en.toml" "messages/de.toml" "messages/es.toml" "messages/fr.toml" "messages/ja.toml"
        "messages/pt.toml" "messages/zh-Hans.toml" "messages/zh-Hant.toml";
    "": "static/doorward.css" "static/icon.svg";
};

pub(super) struct Theme {
    /// By their path in `[ui] templates`.
    overrides: BTreeMap<String, Bytes>,
    logo: Option<String>,
    stylesheet: String,
    pub security_policy: String,
}

impl Theme {
    pub fn load(ui: &Ui, reader: &mut Reader) -> Self {
        let mut overrides = BTreeMap::new();
        if let Some(Err(why)) = ui
            .templates
            .as_ref()
            .map(|folder| read_overrides(folder, &mut overrides, &mut reader.inputs))
        {
            reader
                .diagnostics
                .error(ui.origin.of("templates"), why)
                .help("name a folder; a relative path starts at the config file's folder");
        }
        let logo = ui.logo.as_ref().and_then(|path| {
            let name = format!(
                "logo.{}",
                path.extension().and_then(|extension| extension.to_str()).unwrap_or("png")
            );
            let bytes = reader.inputs.read_public(path).map_err(|why| {
                _ = reader.diagnostics.error(ui.origin.of("logo"), why).help("name an image file")
            });
            overrides.insert(format!("static/{name}"), bytes.ok()?.into());
            Some(format!("/_doorward/static/{name}"))
        });
        let mut theme =
            Self { overrides, logo, stylesheet: String::new(), security_policy: String::new() };
        let sheets = ["static/doorward.css", "static/custom.css"]
            .map(|name| theme.file(name).and_then(|bytes| decode(&bytes, Encoding::Unicode).ok()));
        theme.stylesheet = sheets.into_iter().flatten().collect();
        // The styles are in the page, so that an error page looks right on a host that only
        // forward-auth answers for. There is no `form-action`: browsers apply it to the redirects
        // after a login too, which may lead to another allowed host.
        let digest =
            base64::engine::general_purpose::STANDARD.encode(Sha256::digest(&theme.stylesheet));
        theme.security_policy = format!(
            "default-src 'none'; style-src 'self' 'sha256-{digest}'; img-src 'self'; font-src 'self'; base-uri 'none'; frame-ancestors 'none'"
        );
        theme
    }

    fn file(&self, name: &str) -> Option<Bytes> {
        let built_in = || {
            BUILT_IN
                .iter()
                .find(|(known, _)| *known == name)
                .map(|(_, text)| Bytes::from_static(text.as_bytes()))
        };
        self.overrides.get(name).cloned().or_else(built_in)
    }

    pub fn asset(&self, name: &str) -> Option<(&'static str, Bytes)> {
        Some((
            mime_guess::from_path(name).first_raw().unwrap_or("application/octet-stream"),
            self.file(&format!("static/{name}"))?,
        ))
    }

    /// The built-in files with this ending, then the operator's.
    pub fn texts(
        &self,
        ending: &str,
        ui: &Ui,
        diagnostics: &mut Diagnostics,
    ) -> Vec<(String, String)> {
        let is_wanted = |name: &str| name.ends_with(ending) && !name.starts_with("static/");
        let mut texts: Vec<_> = BUILT_IN
            .iter()
            .filter(|(name, _)| is_wanted(name))
            .map(|(name, text)| ((*name).to_owned(), (*text).to_owned()))
            .collect();
        for (name, bytes) in self.overrides.iter().filter(|(name, _)| is_wanted(name)) {
            match decode(bytes, Encoding::Unicode) {
                Ok(text) => texts.push((name.clone(), text)),
                Err(why) => {
                    _ = diagnostics
                        .error(ui.origin.of("templates"), format!("cannot read {name}: {why}"))
                }
            }
        }
        texts
    }

    pub fn templates(&self, ui: &Ui, diagnostics: &mut Diagnostics) -> Environment<'static> {
        let mut templates = super::new_environment();
        templates.add_global("title", ui.title.clone());
        templates.add_global("logo", self.logo.clone());
        templates.add_global("stylesheet", Value::from_safe_string(self.stylesheet.clone()));
        for (name, text) in self.texts(".html", ui, diagnostics) {
            if let Err(error) = templates.add_template_owned(name, text) {
                diagnostics
                    .error(ui.origin.of("templates"), format!("a template is broken: {error}"));
            }
        }
        templates
    }
}

fn read_overrides(
    root: &Path,
    overrides: &mut BTreeMap<String, Bytes>,
    inputs: &mut Inputs,
) -> Result<(), String> {
    for part in ["", "messages/", "static/"] {
        let folder = root.join(part);
        inputs.watch(&folder);
        let entries = match folder.read_dir() {
            Ok(entries) => entries,
            Err(_) if !part.is_empty() && !folder.exists() => continue,
            Err(error) => {
                return Err(format!("cannot open the folder {}: {error}", folder.display()));
            }
        };
        for entry in entries.flatten().filter(|entry| entry.path().is_file()) {
            let name = entry.file_name().into_string().ok().filter(|name| {
                !name.starts_with('.') && (!part.is_empty() || name.ends_with(".html"))
            });
            if let Some(name) = name {
                overrides
                    .insert(format!("{part}{name}"), inputs.read_public(&entry.path())?.into());
            }
        }
    }
    Ok(())
}
