//! An XML file as a tree that remembers its lines, and which of its parts have been read.

use std::cell::Cell;
use std::sync::{Arc, LazyLock};

use regex::Regex;

use crate::config::{Encoding, decode};
use crate::import::report::Place;

pub const LARGEST_FILE: usize = 16 << 20;
const DEEPEST: usize = 64;
const MOST_NODES: u32 = 500_000;
const MOST_ENTITIES: usize = 200;

pub struct Element {
    pub name: String,
    /// Whether it is in Spring Security's namespace.
    pub is_security: bool,
    pub attributes: Vec<Attribute>,
    pub children: Vec<Element>,
    pub text: String,
    pub place: Place,
    /// The line on which `text` starts.
    pub text_line: usize,
    pub used: Cell<bool>,
}

pub struct Attribute {
    /// With `p:` or `c:` before it, if it is in one of those namespaces.
    pub name: String,
    pub value: String,
    pub line: usize,
    pub used: Cell<bool>,
}

impl Element {
    pub fn parse(file: &str, bytes: &[u8]) -> Result<Self, String> {
        let text = text_of(bytes).map_err(|why| format!("cannot read {file}: {why}"))?;
        check_entities(&text).map_err(|why| format!("cannot read {file}: {why}"))?;
        let options = roxmltree::ParsingOptions {
            allow_dtd: true,
            nodes_limit: MOST_NODES,
            entity_resolver: None,
        };
        // Java refuses blank lines before the declaration, but a pasted file often has them.
        let body = text.trim_start();
        let skipped = text.len() - body.len();
        let breaks: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line_at = |offset: usize| 1 + breaks.partition_point(|at| *at < offset + skipped);
        let document = roxmltree::Document::parse_with_options(body, options).map_err(|error| {
            let line = error.pos().row as usize + line_at(0) - 1;
            format!("{file}:{line}: not well-formed XML: {}", describe(&error))
        })?;
        Self::convert(document.root_element(), &file.into(), &line_at, 0)
    }

    fn convert(
        node: roxmltree::Node<'_, '_>,
        file: &Arc<str>,
        line_at: &dyn Fn(usize) -> usize,
        depth: usize,
    ) -> Result<Self, String> {
        let place = Place { file: Arc::clone(file), line: line_at(node.range().start) };
        if depth > DEEPEST {
            return Err(format!("{place}: elements are nested more than {DEEPEST} deep"));
        }
        let attributes = node.attributes().map(|attribute| {
            let prefix = match attribute.namespace().and_then(|uri| uri.rsplit('/').next()) {
                Some(space @ ("p" | "c")) => format!("{space}:"),
                Some("XMLSchema-instance") => "xsi:".into(),
                _ => String::new(),
            };
            Attribute {
                name: format!("{prefix}{}", attribute.name()),
                value: attribute.value().to_owned(),
                line: line_at(attribute.range().start),
                used: Cell::new(prefix == "xsi:"),
            }
        });
        let texts = || node.children().filter(roxmltree::Node::is_text);
        // A comment keeps its line breaks, so that the lines after it keep their numbers.
        let text = node.children().filter(|child| !child.is_element()).map(|child| {
            let text = child.text().unwrap_or_default();
            if child.is_text() { text.to_owned() } else { text.matches('\n').collect() }
        });
        let children = node.children().filter(roxmltree::Node::is_element);
        Ok(Self {
            name: node.tag_name().name().to_owned(),
            is_security: match node.tag_name().namespace() {
                Some(uri) => uri.ends_with("/schema/security"),
                None => node.ancestors().any(|above| {
                    ["http", "authentication-manager"].contains(&above.tag_name().name())
                }),
            },
            attributes: attributes.collect(),
            children: children
                .map(|child| Self::convert(child, file, line_at, depth + 1))
                .collect::<Result<_, _>>()?,
            text: text.collect(),
            text_line: texts().next().map_or(place.line, |text| line_at(text.range().start)),
            place,
            used: Cell::new(false),
        })
    }

    /// An attribute as written. Asking for it does not count as translating it.
    pub fn peek(&self, name: &str) -> Option<&str> {
        let found = self.attributes.iter().find(|attribute| attribute.name == name);
        found.map(|attribute| attribute.value.as_str())
    }

    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Self> {
        let named = self.children.iter().filter(move |child| child.name == name);
        named.inspect(|child| child.used.set(true))
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.all(name).next()
    }

    /// This element and all below it.
    pub fn descendants(&self) -> Vec<&Self> {
        std::iter::once(self).chain(self.children.iter().flat_map(Self::descendants)).collect()
    }

    pub fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }

    pub fn at_line(&self, line: usize) -> Place {
        Place { line, ..self.place.clone() }
    }

    pub fn has_security_class(&self) -> bool {
        let packages =
            ["org.springframework.security.", "org.acegisecurity.", "net.sf.acegisecurity."];
        let class = self.peek("class").unwrap_or_default().trim();
        packages.iter().any(|package| class.starts_with(package))
    }
}

/// A byte-order mark outranks the declaration, which editors leave as it was.
fn text_of(bytes: &[u8]) -> Result<String, String> {
    static DECLARED: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r#"\A\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)"#).ok());
    if bytes.len() > LARGEST_FILE {
        return Err(format!("it is larger than {} MiB", LARGEST_FILE >> 20));
    }
    let head = String::from_utf8_lossy(bytes.get(..256).unwrap_or(bytes));
    let label = DECLARED.as_ref().and_then(|declared| declared.captures(&head)?.get(1));
    let encoding = match (bytes, label.map(|label| label.as_str())) {
        ([_, 0, _, 0, ..], _) if !bytes.starts_with(b"\xFF") => encoding_rs::UTF_16LE,
        ([0, _, 0, _, ..], _) => encoding_rs::UTF_16BE,
        (_, Some(label)) => encoding_rs::Encoding::for_label_no_replacement(label.as_bytes())
            .ok_or_else(|| format!("the encoding {label} is not known; save it as UTF-8"))?
            .output_encoding(),
        _ => encoding_rs::UTF_8,
    };
    if encoding == encoding_rs::UTF_8 {
        return decode(bytes, Encoding::Unicode);
    }
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    let text =
        text.ok_or_else(|| format!("it is not valid {}; save it as UTF-8", encoding.name()))?;
    decode(text.as_bytes(), Encoding::Unicode)
}

/// Entities may stand for short texts. They may not hold each other, which is how they multiply.
fn check_entities(text: &str) -> Result<(), &'static str> {
    let mut longest = 0;
    for (count, (at, _)) in text.match_indices("<!ENTITY").enumerate() {
        let rest = text.get(at..).unwrap_or_default();
        let value = rest.find(['"', '\'']).and_then(|start| {
            let (quote, after) = rest.get(start..)?.split_at_checked(1)?;
            after.split(quote).next()
        });
        let value = value.unwrap_or_default();
        let plain = |after: &str| {
            ["#", "amp;", "lt;", "gt;", "quot;", "apos;"].iter().any(|name| after.starts_with(name))
        };
        if count >= MOST_ENTITIES || !value.split('&').skip(1).all(plain) {
            return Err(
                "its entities are too many, or refer to each other; write their text in place",
            );
        }
        longest = longest.max(value.len());
    }
    if longest.saturating_mul(text.matches('&').count()) > LARGEST_FILE {
        return Err("its entities expand to too much text; write their text in place");
    }
    Ok(())
}

/// The parser's own words may quote a piece of a password.
fn describe(error: &roxmltree::Error) -> String {
    use roxmltree::Error as E;
    match error {
        E::UnknownEntityReference(..) | E::MalformedEntityReference(_) => {
            "an entity is unknown or external, and those are never loaded; write a plain `&` as `&amp;`".into()
        }
        E::UnexpectedCloseTag(open, ..) => format!("<{open}> is not closed"),
        E::UnknownNamespace(prefix, _) => format!("the prefix `{prefix}` has no xmlns declaration"),
        E::DuplicatedAttribute(name, _) => format!("the attribute `{name}` is given twice"),
        E::NoRootNode => "there is no element in it".into(),
        E::UnclosedRootNode | E::UnexpectedEndOfStream => "the file ends too early".into(),
        E::NodesLimitReached => "it has too many elements".into(),
        _ => format!("unexpected text in column {}", error.pos().col),
    }
}
