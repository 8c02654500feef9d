//! What every translator works with: the beans, the version and the report.

use std::collections::HashMap;

use super::beans::shorthand;
use super::{Element, Files, Sources, Value, Version, placeholders};
use crate::import::output::Table;
use crate::import::report::{Kind, Report};

pub struct Context<'a> {
    /// The top-level elements of all files.
    pub definitions: Vec<&'a Element>,
    pub version: Version,
    pub files: &'a dyn Files,
    pub report: &'a Report,
    pub(super) by_name: HashMap<&'a str, &'a Element>,
    pub(super) aliases: HashMap<&'a str, &'a str>,
}

impl<'a> Context<'a> {
    pub fn new(
        sources: &'a Sources,
        version: Version,
        files: &'a dyn Files,
        report: &'a Report,
    ) -> Self {
        let definitions = sources.definitions();
        let (mut by_name, mut aliases) = (HashMap::new(), HashMap::new());
        for definition in &definitions {
            if definition.name == "alias" {
                aliases.extend(definition.peek("alias").zip(definition.peek("name")));
                continue;
            }
            let inner = definition.descendants().into_iter().filter(|inner| inner.is_security);
            by_name.extend(inner.filter_map(|inner| Some((inner.peek("id")?, inner))));
            let names = ["id", "name", "alias"].into_iter().filter_map(|key| definition.peek(key));
            by_name.extend(
                names
                    .flat_map(|names| names.split([',', ';', ' ']))
                    .map(|name| (name, *definition)),
            );
        }
        Self { definitions, version, files, report, by_name, aliases }
    }

    /// The top-level beans of these classes, or namespace elements of these names.
    pub fn defined(&self, classes: &[&str]) -> Vec<&'a Element> {
        let is_wanted = |element: &&'a Element| {
            let overridden = element.name == "bean"
                && element
                    .peek("id")
                    .and_then(|id| self.named(id))
                    .is_some_and(|last| !last.is(element));
            (element.is_security || element.name == "bean")
                && classes.contains(&self.class(element))
                && element.peek("abstract") != Some("true")
                && !overridden
        };
        self.definitions
            .iter()
            .copied()
            .filter(is_wanted)
            .inspect(|found| found.used.set(true))
            .collect()
    }

    pub fn note(&self, element: &Element, message: impl AsRef<str>) {
        self.report.add(Kind::Note, &element.place, message.as_ref());
    }

    pub fn note_once(&self, element: &Element, message: &'static str) {
        self.report.note_once(&element.place, message);
    }

    pub fn untranslated(&self, element: &Element, message: impl AsRef<str>) {
        self.report.add(Kind::Untranslated, &element.place, message.as_ref());
    }

    /// Reports a bean whose class is not known in this role.
    pub fn unknown<T>(&self, bean: &'a Element, role: &str) -> Option<T> {
        self.untranslated(bean, format!("the {role} `{}` has no counterpart", self.class(bean)));
        None
    }

    pub fn text(&self, element: &'a Element, names: &str) -> Option<String> {
        let value = self.get(element, names)?;
        if value.element().is_some() {
            self.untranslated(element, format!("`{}` is not plain text", first(names)));
        }
        value.text().map(str::to_owned)
    }

    /// Text that the translation depends on, so that a placeholder cannot stay in it.
    pub fn word(&self, element: &'a Element, names: &str) -> Option<String> {
        let text = self.text(element, names)?;
        let known = placeholders::known(&text);
        match &known {
            None => self.untranslated(
                element,
                format!("`{}` cannot be a placeholder; write its value", first(names)),
            ),
            Some(known) if *known != text => {
                self.note(element, format!("`{}` takes its placeholder's default", first(names)))
            }
            Some(_) => {}
        }
        known
    }

    pub fn flag(&self, element: &'a Element, names: &str) -> Option<bool> {
        match self.word(element, names)?.to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Some(true),
            "false" | "no" | "off" | "0" => Some(false),
            _ => {
                self.untranslated(element, format!("`{}` is neither true nor false", first(names)));
                None
            }
        }
    }

    pub fn number(&self, element: &'a Element, names: &str) -> Option<i64> {
        let number = self.word(element, names)?.parse::<i32>().ok();
        if number.is_none() {
            self.untranslated(element, format!("`{}` is not a number", first(names)));
        }
        number.map(i64::from)
    }

    pub fn bean(&self, element: &'a Element, names: &str) -> Option<&'a Element> {
        let value = self.get(element, names)?;
        if value.text().is_some() {
            self.untranslated(element, format!("`{}` is not a bean", first(names)));
        }
        value.element()
    }

    /// Sets `key` to the setting's text, if it has any.
    pub fn copy(&self, element: &'a Element, names: &str, table: &mut Table, key: &str) {
        if let Some(text) = self.text(element, names).filter(|text| !text.is_empty()) {
            table.set(key, text);
        }
    }

    /// The texts of a list.
    pub fn texts(&self, element: &'a Element, names: &str) -> Vec<String> {
        self.list(element, names).iter().filter_map(Value::text).map(str::to_owned).collect()
    }

    /// Reports what nothing has asked for, and says whether all is well. `harmless` lists, between
    /// spaces, the settings that change nothing for who may open what.
    pub fn finish(&self, element: &'a Element, harmless: &str) -> bool {
        let is_harmless = |name: &str| harmless.split_whitespace().any(|known| known == name);
        let mut left = Vec::new();
        let is_bean = element.name == "bean";
        for part in self.lineage(element) {
            part.used.set(true);
            for attribute in part.attributes.iter().filter(|attribute| !attribute.used.get()) {
                let name =
                    if is_bean { shorthand(&attribute.name) } else { Some(attribute.name.clone()) };
                let name = name.filter(|name| name != "id" && !is_harmless(name));
                left.extend(name.map(|name| (part.at_line(attribute.line), format!("`{name}`"))));
            }
            let mut position = 0;
            for child in &part.children {
                let (name, shown) = match child.name.as_str() {
                    "constructor-arg" => {
                        position += 1;
                        ((position - 1).to_string(), format!("constructor argument {position}"))
                    }
                    "property" => {
                        let name = child.peek("name").unwrap_or_default();
                        (name.to_owned(), format!("`{name}`"))
                    }
                    _ if is_bean => continue,
                    name => (name.to_owned(), format!("<{name}>")),
                };
                if is_harmless(&name) {
                    self.dismiss(child);
                } else if !child.used.get() {
                    left.push((child.place.clone(), shown));
                }
            }
        }
        let owner =
            if is_bean { self.class(element).to_owned() } else { format!("<{}>", element.name) };
        for (place, what) in &left {
            self.report.add(
                Kind::Untranslated,
                place,
                &format!("{what} of {owner} has no counterpart"),
            );
        }
        left.is_empty()
    }

    /// Marks the beans that a harmless setting refers to as dealt with.
    fn dismiss(&self, setting: &Element) {
        let parts = setting.descendants();
        let names =
            parts.iter().flat_map(|part| ["ref", "bean", "local"].map(|key| part.peek(key)));
        names.flatten().filter_map(|name| self.named(name)).for_each(|bean| bean.used.set(true));
    }

    /// Reports the security definitions that no block leads to.
    pub fn report_unused(&self) {
        const METHODS: &str = "method security is not translated; guard the URLs with rules, `pre-authorize` or `post-filter`";
        const IDLE: [&str; 7] =
            ["Listener", "Cache", "Registry", "Publisher", "Evaluator", "TokenRepository", "debug"];
        for element in &self.definitions {
            let class = self.class(element);
            let guards_methods = |part: &&Element| {
                (part.is_security
                    && (part.name.ends_with("method-security") || part.name == "intercept-methods"))
                    || (part.has_security_class()
                        && [
                            "MethodSecurityInterceptor",
                            "AspectJSecurityInterceptor",
                            "MethodInterceptor",
                        ]
                        .iter()
                        .any(|name| part.peek("class").is_some_and(|class| class.ends_with(name))))
            };
            let guards: Vec<&Element> =
                element.descendants().into_iter().filter(guards_methods).collect();
            guards.iter().for_each(|guard| {
                self.untranslated(guard, format!("{}: {METHODS}", self.class(guard)))
            });
            if !guards.is_empty()
                || element.used.get()
                || IDLE.iter().any(|word| class.contains(word))
            {
                continue;
            }
            if element.is_security && !class.ends_with("user-service") && class != "ldap-server" {
                self.untranslated(
                    element,
                    format!("<{class}> has no counterpart, or no block uses it"),
                );
            } else if element.is_security || element.has_security_class() {
                self.note(
                    element,
                    format!("{class} is left out: nothing that is translated uses it"),
                );
            }
        }
    }
}

fn first(names: &str) -> &str {
    names.split('|').next().unwrap_or(names)
}
