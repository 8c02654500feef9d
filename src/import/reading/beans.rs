//! The settings of a bean or a namespace element, however they are spelt.

use super::xml::Attribute;
use super::{Context, Element, placeholders};
use crate::import::report::{Kind, Place};

/// Bounds chains of parents and aliases, which may be circular.
const LONGEST_CHAIN: usize = 16;

#[derive(Clone)]
pub enum Value<'a> {
    /// With its placeholders converted.
    Text(String, Place),
    /// A bean, a collection or a namespace element.
    Element(&'a Element),
    /// Something that is already reported.
    Broken,
}

impl<'a> Value<'a> {
    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text, _) = self { Some(text.trim()) } else { None }
    }

    pub fn element(&self) -> Option<&'a Element> {
        if let Self::Element(element) = self { Some(element) } else { None }
    }
}

impl<'a> Context<'a> {
    pub fn named(&self, name: &str) -> Option<&'a Element> {
        let names = std::iter::successors(Some(name), |name| self.aliases.get(name).copied());
        names.take(LONGEST_CHAIN).find_map(|name| self.by_name.get(name).copied())
    }

    pub fn reference(&self, name: &str, from: &Place) -> Value<'a> {
        let found = self.named(name.trim()).inspect(|bean| bean.used.set(true));
        found.map(Value::Element).unwrap_or_else(|| {
            let message =
                format!("no file defines the bean `{name}`; name its file on the command line too");
            self.report.add(Kind::Untranslated, from, &message);
            Value::Broken
        })
    }

    /// A bean, then its parents.
    pub(super) fn lineage(&self, bean: &'a Element) -> impl Iterator<Item = &'a Element> {
        std::iter::successors(Some(bean), |bean| self.named(bean.peek("parent")?))
            .take(LONGEST_CHAIN)
    }

    /// The short name of a class from a library that is known here, or else the whole name, which
    /// matches none of the short ones. For a namespace element, its name.
    pub fn class(&self, bean: &'a Element) -> &'a str {
        const LIBRARIES: [&str; 9] = [
            "org.springframework.",
            "org.acegisecurity.",
            "net.sf.acegisecurity.",
            "org.apache.",
            "org.jasig.cas.",
            "org.apereo.cas.",
            "org.postgresql.",
            "com.mchange.",
            "com.zaxxer.",
        ];
        match self.lineage(bean).find_map(|bean| bean.peek("class")).map(str::trim) {
            Some(class) if LIBRARIES.iter().any(|library| class.starts_with(library)) => {
                class.rsplit('.').next().unwrap_or(class)
            }
            Some(class) => class,
            None => &bean.name,
        }
    }

    /// The first of these settings that is there. `names` is like `loginFormUrl|0`, where a number
    /// is the position of a constructor argument.
    pub fn get(&self, element: &'a Element, names: &str) -> Option<Value<'a>> {
        names.split('|').find_map(|name| {
            if element.name != "bean" {
                return self.attribute(element, name);
            }
            let found: Vec<Value<'a>> =
                self.lineage(element).filter_map(|bean| self.setting(bean, name)).collect();
            found.into_iter().next()
        })
    }

    fn attribute(&self, element: &'a Element, name: &str) -> Option<Value<'a>> {
        let Attribute { value, line, used, .. } =
            element.attributes.iter().find(|found| found.name == name)?;
        used.set(true);
        let place = element.at_line(*line);
        if name == "ref" || name.ends_with("-ref") {
            return (!value.trim().is_empty()).then(|| self.reference(value, &place));
        }
        Some(self.converted(value, place))
    }

    fn converted(&self, text: &str, place: Place) -> Value<'a> {
        match placeholders::convert(text) {
            Ok(text) => Value::Text(text, place),
            Err(what) => {
                self.report.add(
                    Kind::Untranslated,
                    &place,
                    &format!("{what} cannot be evaluated; write its value"),
                );
                Value::Broken
            }
        }
    }

    fn setting(&self, bean: &'a Element, name: &str) -> Option<Value<'a>> {
        let arguments = || bean.children.iter().filter(|child| child.name == "constructor-arg");
        let holder = match name.parse::<usize>() {
            Ok(position) => {
                arguments().find(|argument| argument.peek("index") == Some(name)).or_else(|| {
                    arguments().nth(position).filter(|argument| argument.peek("index").is_none())
                })
            }
            Err(_) => bean.children.iter().find(|child| child.peek("name") == Some(name)),
        };
        if let Some(holder) = holder {
            holder.used.set(true);
            return self.content(holder, "value", "ref");
        }
        let short = bean
            .attributes
            .iter()
            .find(|attribute| shorthand(&attribute.name).is_some_and(|own| own == name))?;
        self.attribute(bean, &short.name)
    }

    /// What a `<property>`, a `<constructor-arg>` or an `<entry>` holds.
    fn content(&self, holder: &'a Element, value: &str, reference: &str) -> Option<Value<'a>> {
        self.attribute(holder, value).or_else(|| self.attribute(holder, reference)).or_else(|| {
            let mut inner = holder.children.iter();
            self.value_of(
                inner
                    .find(|child| !["description", "meta", "key"].contains(&child.name.as_str()))?,
            )
        })
    }

    fn value_of(&self, element: &'a Element) -> Option<Value<'a>> {
        element.used.set(true);
        match element.name.as_str() {
            "null" => None,
            "value" | "prop" => {
                Some(self.converted(&element.text, element.at_line(element.text_line)))
            }
            "ref" | "idref" => {
                let name = ["bean", "local", "parent"].iter().find_map(|name| element.peek(name));
                Some(self.reference(name.unwrap_or_default(), &element.place))
            }
            _ => Some(Value::Element(element)),
        }
    }

    /// The members of a list, or the one value that stands for a list.
    pub fn list(&self, element: &'a Element, names: &str) -> Vec<Value<'a>> {
        match self.get(element, names) {
            Some(Value::Element(list))
                if ["list", "set", "array"].contains(&list.name.as_str()) =>
            {
                list.children.iter().filter_map(|item| self.value_of(item)).collect()
            }
            other => other.into_iter().collect(),
        }
    }

    /// The keys and values of a `<map>` or of `<props>`.
    pub fn entries(&self, map: &'a Element) -> Vec<(Value<'a>, Value<'a>)> {
        let entries = map.children.iter().map(|entry| {
            let key = self.attribute(entry, "key").or_else(|| self.attribute(entry, "key-ref"));
            let key = key.or_else(|| self.content(entry.child("key")?, "value", "ref"));
            let value = if entry.name == "prop" {
                self.value_of(entry)
            } else {
                self.content(entry, "value", "value-ref")
            };
            (key.unwrap_or(Value::Broken), value.unwrap_or(Value::Broken))
        });
        entries.collect()
    }
}

/// The property or argument that `p:user-search-ref` or `c:_0` sets.
pub(super) fn shorthand(attribute: &str) -> Option<String> {
    let name = attribute.strip_prefix("p:").or_else(|| attribute.strip_prefix("c:"))?;
    let mut words = name.trim_start_matches('_').trim_end_matches("-ref").split('-');
    let first = words.next().unwrap_or_default().to_owned();
    Some(words.fold(first, |mut name, word| {
        let mut letters = word.chars();
        name.extend(
            letters.next().map(|letter| letter.to_ascii_uppercase()).into_iter().chain(letters),
        );
        name
    }))
}
