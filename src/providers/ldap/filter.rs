//! Search filters (RFC 4515) with `{0}` and `{1}` in them.

use std::sync::LazyLock;

use regex::{Captures, Regex};

pub const ANYTHING: &str = "(objectClass=*)";
const NOTHING: &str = "(!(objectClass=*))";

#[expect(clippy::unwrap_used, reason = "the pattern is fixed")]
static PLACEHOLDER: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"\{([0-9]+)\}").unwrap());

#[derive(Clone, Debug)]
pub struct Filter(Vec<Piece>);

#[derive(Clone, Debug)]
enum Piece {
    Fixed(String),
    /// A comparison that holds a placeholder, without its parentheses.
    Open {
        text: String,
        negated: bool,
    },
}

impl Filter {
    /// `placeholders` is how many values the filter will be given.
    pub fn parse(text: &str, placeholders: usize) -> Result<Self, String> {
        let text = text.trim();
        let whole = if text.starts_with('(') { text.to_owned() } else { format!("({text})") };
        if let Some(unknown) = numbers(&whole).find(|number| *number >= placeholders) {
            return Err(format!("`{{{unknown}}}` stands for nothing in this filter"));
        }
        let (mut pieces, mut negations) = (Vec::new(), Vec::new());
        // Values hold no bare parentheses, so each stretch after a `(` is an operator or a comparison.
        for stretch in whole.split('(').skip(1) {
            let (text, tail) = stretch.split_once(')').unwrap_or((stretch, ""));
            let closed = stretch.matches(')').count();
            if closed == 0 {
                negations.push(text.trim() == "!");
                pieces.push(Piece::Fixed(format!("({}", text.trim())));
                continue;
            }
            let negated = negations.iter().filter(|negates| **negates).count() % 2 == 1;
            pieces.push(if PLACEHOLDER.is_match(text) {
                Piece::Open { text: text.to_owned(), negated }
            } else {
                Piece::Fixed(format!("({text})"))
            });
            pieces.push(Piece::Fixed(tail.split_whitespace().collect()));
            negations.truncate(negations.len().saturating_sub(closed - 1));
        }
        let filter = Self(pieces);
        // The sample is no attribute name, so a placeholder passes only as a value.
        if ldap3::parse_filter(filter.fill(&["?", "?"])).is_err() {
            return Err("not an LDAP filter".into());
        }
        if filter.comparisons().next().is_none() {
            return Err("this filter does not compare anything with `{0}`".into());
        }
        Ok(filter)
    }

    fn comparisons(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Open { text, negated: false } => Some(text.as_str()),
            _ => None,
        })
    }

    /// The first attribute that a placeholder is compared with.
    pub fn compared_attribute(&self) -> Option<&str> {
        self.comparisons().map(attribute_of).find(|attribute| !attribute.is_empty())
    }

    fn render(&self, open: impl Fn(&str, bool) -> String) -> String {
        let render = |piece: &Piece| match piece {
            Piece::Fixed(text) => text.clone(),
            Piece::Open { text, negated } => open(text, *negated),
        };
        self.0.iter().map(render).collect()
    }

    /// Substitutes in one pass, so that a value stays text. A comparison with a value that is not
    /// given matches nothing.
    pub fn fill(&self, values: &[&str]) -> String {
        self.render(|text, _| {
            if numbers(text).any(|number| number >= values.len()) {
                return NOTHING.to_owned();
            }
            let filled = PLACEHOLDER.replace_all(text, |found: &Captures| {
                let value = values.get(number_of(found)).copied().unwrap_or_default();
                ldap3::ldap_escape(value).into_owned()
            });
            format!("({filled})")
        })
    }

    /// Matches the entries that some value would match: the filter's other conditions still hold.
    pub fn for_any_value(&self) -> String {
        self.render(|text, negated| {
            let attribute = attribute_of(text);
            let equal_to = text.strip_prefix(attribute).and_then(|rest| rest.strip_prefix('='));
            match equal_to {
                _ if negated => NOTHING.to_owned(),
                _ if attribute.is_empty() => ANYTHING.to_owned(),
                // A value with `=` in it is a DN, which no server matches in part.
                Some(value) if !value.contains('=') => {
                    let mut value: Vec<char> =
                        PLACEHOLDER.replace_all(value, "*").chars().collect();
                    value.dedup_by(|next, last| (*next, *last) == ('*', '*'));
                    format!("({attribute}={})", String::from_iter(value))
                }
                _ => format!("({attribute}=*)"),
            }
        })
    }
}

pub fn equals(attribute: &str, value: &str) -> String {
    format!("({attribute}={})", ldap3::ldap_escape(value))
}

/// The numbers of the placeholders in a text.
pub fn numbers(text: &str) -> impl Iterator<Item = usize> {
    PLACEHOLDER.captures_iter(text).map(|found| number_of(&found))
}

fn number_of(placeholder: &Captures) -> usize {
    placeholder.get(1).and_then(|digits| digits.as_str().parse().ok()).unwrap_or(usize::MAX)
}

fn attribute_of(comparison: &str) -> &str {
    comparison.split(['=', '~', '<', '>', ':']).next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filter(text: &str) -> Filter {
        Filter::parse(text, 2).unwrap()
    }

    #[test]
    fn values_stay_text() {
        assert_eq!(
            filter("|(a={0})(b={1})").fill(&["{1}*)(\\\0", "$0{0}"]),
            r"(|(a={1}\2a\29\28\5c\00)(b=$0{0}))"
        );
        assert_eq!(filter("(|(a={0})(b={1}))").fill(&["x"]), format!("(|(a=x){NOTHING})"));
    }

    #[test]
    fn outer_parentheses_and_layout_are_optional() {
        assert_eq!(filter(" uid={0} ").fill(&["x"]), "(uid=x)");
        assert_eq!(filter("(&\n  (cn=a b)\n  (uid={0})\n)").fill(&["x"]), "(&(cn=a b)(uid=x))");
    }

    #[test]
    fn bad_filters_are_refused() {
        for text in ["", "(a={0}", "(a={0}))", "(a=b)", "({0}=a)", "(a={2})", "(a={0})(b=c)"] {
            assert!(Filter::parse(text, 2).is_err(), "{text}");
        }
    }

    #[test]
    fn any_value_keeps_the_other_conditions() {
        let filter = filter("(&(!(x={0}))(o=1)(|(mail={0}@a.org)(cn=*{0}*)(sn~={0})))");
        assert_eq!(filter.compared_attribute(), Some("mail"));
        assert_eq!(
            filter.for_any_value(),
            format!("(&(!{NOTHING})(o=1)(|(mail=*@a.org)(cn=*)(sn=*)))")
        );
    }
}
