//! The two XML messages of CAS. Whatever could be read in two ways is refused.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex::Regex;
use roxmltree::{Document, Node, ParsingOptions};

const CAS: &str = "http://www.yale.edu/tp/cas";
const SAML: &str = "urn:oasis:names:tc:SAML:2.0:protocol";
const MOST_NODES: u32 = 50_000;
const DEEPEST: usize = 16;

/// Its text holds nothing of the message, which may quote a ticket.
type Malformed = &'static str;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Assertion {
    pub user: String,
    pub attributes: BTreeMap<String, Vec<String>>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Validation {
    Success(Assertion),
    /// With the protocol's code, such as `INVALID_TICKET`.
    Failure(&'static str),
}

pub(super) fn read_validation(body: &[u8]) -> Result<Validation, Malformed> {
    let document = parse(std::str::from_utf8(body).map_err(|_| "it is not UTF-8")?)?;
    let root = document.root_element();
    if !root.has_tag_name((CAS, "serviceResponse")) {
        return Err("it is not a CAS serviceResponse");
    }
    let outcome = only(root.children().filter(Node::is_element)).ok_or("it has not one outcome")?;
    if outcome.has_tag_name((CAS, "authenticationFailure")) {
        return Ok(Validation::Failure(known_code(outcome.attribute("code"))));
    }
    if !outcome.has_tag_name((CAS, "authenticationSuccess")) {
        return Err("it is neither a success nor a failure");
    }
    let named = |name| outcome.children().filter(move |child| child.has_tag_name((CAS, name)));
    // Another service obtained that ticket in the user's name.
    if named("proxies").any(|list| list.first_element_child().is_some()) {
        return Ok(Validation::Failure("a proxy ticket"));
    }
    let user = only(named("user"))
        .and_then(text_of)
        .filter(|name| !name.is_empty() && !name.contains(char::is_control))
        .ok_or("it does not name one user")?;
    let mut attributes = BTreeMap::<String, Vec<String>>::new();
    let elements = named("attributes").flat_map(|list| list.children()).filter(Node::is_element);
    for element in elements.chain(named("attribute")) {
        // Servers from before protocol 3 write `<cas:attribute name="…" value="…"/>`.
        let (name, value) = match element.attribute("name").zip(element.attribute("value")) {
            Some((name, value)) => (name, Some(value.trim().to_owned())),
            None => (element.tag_name().name(), text_of(element)),
        };
        if let Some(value) = value.filter(|value| !value.is_empty()) {
            let values = attributes.entry(name.to_owned()).or_default();
            if !values.contains(&value) {
                values.push(value);
            }
        }
    }
    Ok(Validation::Success(Assertion { user, attributes }))
}

/// The ticket whose session a single logout ends.
pub(super) fn read_logout(text: &str) -> Result<String, Malformed> {
    let document = parse(text)?;
    let root =
        Some(document.root_element()).filter(|root| root.has_tag_name((SAML, "LogoutRequest")));
    let children = root.ok_or("it is not a LogoutRequest")?.children();
    only(children.filter(|child| child.has_tag_name((SAML, "SessionIndex"))))
        .and_then(text_of)
        .ok_or("it does not have one SessionIndex")
}

fn known_code(code: Option<&str>) -> &'static str {
    const CODES: [&str; 6] = [
        "INVALID_REQUEST",
        "INVALID_TICKET_SPEC",
        "INVALID_TICKET",
        "INVALID_SERVICE",
        "UNAUTHORIZED_SERVICE",
        "INTERNAL_ERROR",
    ];
    CODES.into_iter().find(|known| Some(*known) == code.map(str::trim)).unwrap_or("an unknown code")
}

fn parse(text: &str) -> Result<Document<'_>, Malformed> {
    if is_too_deep(text) {
        return Err("its elements are nested too deeply");
    }
    let options =
        ParsingOptions { allow_dtd: false, nodes_limit: MOST_NODES, ..Default::default() };
    // Servers that write it from a template often start with an empty line.
    Document::parse_with_options(text.trim_start(), options).map_err(|error| match error {
        roxmltree::Error::DtdDetected => "it has a DTD",
        roxmltree::Error::NodesLimitReached => "it has too many elements",
        _ => "it is not well-formed XML",
    })
}

/// The parser recurses for each level, and has no limit of its own.
fn is_too_deep(text: &str) -> bool {
    static MARKUP: LazyLock<Option<Regex>> = LazyLock::new(|| {
        let skipped = r"<!--.*?(?:-->|\z)|<!\[CDATA\[.*?(?:\]\]>|\z)|<\?.*?(?:\?>|\z)";
        Regex::new(&format!(r#"(?s){skipped}|<(?:[^<>"']|"[^<"]*"|'[^<']*')*>"#)).ok()
    });
    let Some(markup) = &*MARKUP else { return true };
    let mut depth = 0_usize;
    markup.find_iter(text).any(|tag| {
        match tag.as_str().as_bytes() {
            [_, b'/', ..] => depth = depth.saturating_sub(1),
            [_, b'!' | b'?', ..] | [.., b'/', b'>'] => {}
            _ => depth += 1,
        }
        depth > DEEPEST
    })
}

fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}

/// All of an element's text, so that a comment cannot cut a name short. `None` if it has elements.
fn text_of(element: Node<'_, '_>) -> Option<String> {
    let text: String =
        element.children().filter(Node::is_text).filter_map(|part| part.text()).collect();
    element.first_element_child().is_none().then(|| text.trim_ascii().to_owned())
}
