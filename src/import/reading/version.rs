//! Which Spring Security the files were written for. Its defaults are part of their meaning.

use std::fmt;
use std::str::FromStr;

use super::Element;

/// Major and minor. Acegi is 1.0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version(pub u8, pub u8);

impl Version {
    /// The version, and why.
    pub fn of(roots: &[Element], chosen: Option<Self>) -> (Self, String) {
        if let Some(version) = chosen {
            return (version, "--spring-version says so".into());
        }
        let elements: Vec<&Element> = roots.iter().flat_map(Element::descendants).collect();
        let locations = elements.iter().filter_map(|element| element.peek("xsi:schemaLocation"));
        let declared = locations.flat_map(str::split_whitespace).filter_map(|location| {
            location.rsplit_once("/spring-security-")?.1.strip_suffix(".xsd")?.parse::<Self>().ok()
        });
        if let Some(version) = declared.max() {
            return (version, "the schema location names it".into());
        }
        let has_encoder = elements.iter().any(|element| {
            element.name == "password-encoder"
                || element.peek("class").is_some_and(|class| class.contains("PasswordEncoder"))
        });
        let signs = elements
            .iter()
            .filter_map(|element| Some((newest_with(element, has_encoder)?, element)));
        const UNNAMED: &str = "no schema location names a version";
        const REMEDY: &str = "--spring-version chooses another";
        match signs.min_by_key(|(version, _)| *version) {
            Some((version, sign)) => {
                (version, format!("{UNNAMED}, and none later reads {} ({REMEDY})", sign.place))
            }
            None => (Self(6, 0), format!("{UNNAMED}, which means the newest ({REMEDY})")),
        }
    }

    pub fn is_acegi(self) -> bool {
        self.0 < 2
    }

    /// The one of three spellings that Acegi, Spring Security 2 and 3, or a later version used.
    pub fn pick(self, [acegi, early, modern]: [&'static str; 3]) -> &'static str {
        match self.0 {
            ..2 => acegi,
            2 | 3 => early,
            _ => modern,
        }
    }
}

/// The last version in which this element worked as it is written.
fn newest_with(element: &Element, has_encoder: bool) -> Option<Version> {
    let class = element.peek("class").unwrap_or_default();
    let package = class.strip_prefix("org.springframework.security.").unwrap_or_default();
    if class.contains(".acegisecurity.") {
        return Some(Version(1, 0));
    }
    if ["ui.", "providers.", "intercept.", "vote.", "userdetails.", "util."]
        .iter()
        .any(|old| package.starts_with(old))
    {
        return Some(Version(2, 0));
    }
    if package.starts_with("authentication.encoding.") {
        return Some(Version(4, 2));
    }
    if !element.is_security {
        return None;
    }
    let has = |name| element.peek(name).is_some();
    let lists_attributes = || {
        let mut accesses = element.children.iter().filter_map(|rule| rule.peek("access"));
        accesses.any(|access| access.starts_with("ROLE_") || access.starts_with("IS_AUTH"))
    };
    let is_bare = |password: &str| !has_encoder && !password.starts_with(['{', '$']);
    Some(match element.name.as_str() {
        "concurrent-session-control" | "custom-authentication-provider" => Version(2, 0),
        "http" if has("session-fixation-protection") => Version(2, 0),
        "intercept-url" if has("filters") => Version(3, 0),
        _ if has("path-type") || has("lowercase-comparisons") => Version(3, 0),
        "http" if has("access-denied-page") => Version(3, 2),
        _ if !has("use-expressions") && lists_attributes() => Version(3, 2),
        "salt-source" => Version(4, 2),
        "password-encoder" if element.peek("hash").is_some_and(|hash| hash != "bcrypt") => {
            Version(4, 2)
        }
        "user" if element.peek("password").is_some_and(is_bare) => Version(4, 2),
        "http" if has("use-authorization-manager") => return None,
        "http" if has("access-decision-manager-ref") || lists_attributes() => Version(5, 8),
        _ => return None,
    })
}

impl FromStr for Version {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut numbers = text.split('.').map(str::parse);
        match (numbers.next(), numbers.next().unwrap_or(Ok(0))) {
            _ if text.eq_ignore_ascii_case("acegi") => Ok(Self(1, 0)),
            (Some(Ok(major @ 1..)), Ok(minor)) => Ok(Self(major, minor)),
            _ => Err("write a version such as 3.2, or `acegi`"),
        }
    }
}

impl fmt::Display for Version {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let product = if self.is_acegi() { "Acegi Security" } else { "Spring Security" };
        write!(out, "{product} {}.{}", self.0, self.1)
    }
}
