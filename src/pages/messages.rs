//! The pages' words in each language.

use std::collections::BTreeMap;
use std::sync::Arc;

use minijinja::Value;
use minijinja::value::Kwargs;

use super::theme::Theme;
use crate::config::{Diagnostics, Ui};
use crate::web::preferences;

const FALLBACK: &str = "en";

type Catalogue = BTreeMap<String, String>;

pub(super) struct Messages {
    /// Each language's tag, and its function `t(key, name=value)`.
    languages: Vec<(String, Value)>,
    fixed: Option<String>,
}

impl Messages {
    pub fn load(theme: &Theme, ui: &Ui, diagnostics: &mut Diagnostics) -> Self {
        let mut catalogues: BTreeMap<String, Catalogue> = BTreeMap::new();
        for (name, text) in theme.texts(".toml", ui, diagnostics) {
            let tag = name.trim_start_matches("messages/").trim_end_matches(".toml");
            match toml::from_str::<Catalogue>(&text) {
                Ok(messages) => catalogues.entry(tag.to_owned()).or_default().extend(messages),
                Err(error) => {
                    let line = 1 + text
                        .bytes()
                        .take(error.span().unwrap_or_default().start)
                        .filter(|byte| *byte == b'\n')
                        .count();
                    diagnostics
                        .error(
                            ui.origin.of("templates"),
                            format!("{name}:{line}: {}", error.message()),
                        )
                        .help("write one `key = \"text\"` on each line");
                }
            }
        }
        let catalogues = Arc::new(catalogues);
        let languages = catalogues
            .keys()
            .map(|tag| (tag.clone(), translator(Arc::clone(&catalogues), tag.clone())))
            .collect();
        let messages = Self { languages, fixed: ui.language.clone() };
        if let Some(language) =
            ui.language.as_ref().filter(|language| messages.find(language).is_none())
        {
            diagnostics
                .error(ui.origin.of("language"), "there are no messages in this language")
                .suggest(language, catalogues.keys().map(String::as_str));
        }
        messages
    }

    /// The tag and the translating function of the best language for an `Accept-Language`.
    pub fn choose(&self, accepted: Option<&str>) -> (String, Value) {
        let wanted = self
            .fixed
            .as_deref()
            .into_iter()
            .chain(preferences(accepted.unwrap_or_default()))
            .chain([FALLBACK]);
        wanted.into_iter().find_map(|tag| self.find(tag)).cloned().unwrap_or_default()
    }

    fn find(&self, tag: &str) -> Option<&(String, Value)> {
        let tag = tag.to_ascii_lowercase().replace('_', "-");
        let mut subtags = tag.split('-');
        let general = match subtags.next()? {
            "zh" if !tag.contains("hans")
                && subtags.any(|part| ["hant", "tw", "hk", "mo"].contains(&part)) =>
            {
                "zh-hant"
            }
            "zh" => "zh-hans",
            language => language,
        };
        [&tag, general].iter().find_map(|wanted| {
            self.languages.iter().find(|(known, _)| known.eq_ignore_ascii_case(wanted))
        })
    }
}

/// A message that a language lacks comes from its general form, then from English; else it is none.
fn translator(catalogues: Arc<BTreeMap<String, Catalogue>>, tag: String) -> Value {
    Value::from_function(
        move |key: &str, arguments: Kwargs| -> Result<Option<String>, minijinja::Error> {
            let tags = [&tag, tag.split('-').next().unwrap_or_default(), FALLBACK];
            let Some(mut message) =
                tags.iter().find_map(|tag| catalogues.get(*tag)?.get(key)).cloned()
            else {
                return Ok(None);
            };
            for name in arguments.args() {
                message = message
                    .replace(&format!("{{{name}}}"), &arguments.get::<Value>(name)?.to_string());
            }
            Ok(Some(message))
        },
    )
}
