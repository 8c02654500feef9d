//! Distinguished names (RFC 4514).

use crate::policy::fold_name;

/// Splits at each `separator` that is not escaped.
fn split(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut escaped = false;
    text.split(move |letter| {
        let splits = letter == separator && !escaped;
        escaped = letter == '\\' && !escaped;
        splits
    })
}

/// The relative names, the entry's own first.
pub fn parts(dn: &str) -> Vec<&str> {
    if dn.trim().is_empty() { Vec::new() } else { split(dn, ',').map(str::trim_start).collect() }
}

/// The attributes and unescaped values of one relative name.
pub fn pairs(part: &str) -> Option<Vec<(&str, String)>> {
    split(part, '+')
        .map(|pair| {
            let (attribute, value) = pair.split_once('=')?;
            let attribute = attribute.trim();
            is_attribute(attribute).then_some((attribute, unescape(value.trim_start())?))
        })
        .collect()
}

fn unescape(value: &str) -> Option<String> {
    let (mut bytes, mut rest) = (Vec::new(), value.as_bytes());
    loop {
        rest = match rest {
            [] => return String::from_utf8(bytes).ok(),
            [b'\\', special, rest @ ..] if b"\"+,;<>\\ #=".contains(special) => {
                bytes.push(*special);
                rest
            }
            [b'\\', high, low, rest @ ..] => {
                bytes.extend(hex::decode([*high, *low]).ok()?);
                rest
            }
            [b'\\', ..] => return None,
            [byte, rest @ ..] => {
                bytes.push(*byte);
                rest
            }
        };
    }
}

/// Whether this is an attribute's name or number, with any options (RFC 4512).
pub fn is_attribute(name: &str) -> bool {
    name.starts_with(|letter: char| letter.is_ascii_alphanumeric())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-.;".contains(letter))
}

pub fn is_valid(dn: &str) -> bool {
    parts(dn).into_iter().all(|part| pairs(part).is_some())
}

/// The value of `attribute` in the entry's own relative name.
pub fn naming_value(dn: &str, attribute: &str) -> Option<String> {
    let pairs = pairs(parts(dn).first()?)?;
    pairs.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(attribute)).map(|(_, value)| value)
}

/// The form in which two names are compared.
pub fn folded(dn: &str) -> Vec<String> {
    let fold = |part: &str| match pairs(part) {
        Some(pairs) => {
            let mut pairs: Vec<String> = pairs
                .iter()
                .map(|(name, value)| format!("{}={:?}", name.to_lowercase(), fold_name(value)))
                .collect();
            pairs.sort();
            pairs.join("+")
        }
        None => part.to_owned(),
    };
    parts(dn).into_iter().map(fold).collect()
}

pub fn is_within(dn: &str, base: &str) -> bool {
    folded(dn).ends_with(&folded(base))
}

/// `name` under `base`, unless it was written in full.
pub fn under(name: &str, base: &str) -> String {
    match name.trim() {
        "" => base.to_owned(),
        name if is_within(name, base) => name.to_owned(),
        name => format!("{name},{base}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_escaped_text_is_one_value_and_reads_back() {
        let mut random = fastrand::Rng::with_seed(4514);
        let letters: Vec<char> = "a2C ,+=\\\"#;<>\0é{}".chars().collect();
        for _ in 0..2_000 {
            let text: String =
                (0..random.usize(1..8)).map(|_| *random.choice(&letters).unwrap()).collect();
            let dn = format!("cn={},ou=people", ldap3::dn_escape(&text));
            assert_eq!((parts(&dn).len(), naming_value(&dn, "CN")), (2, Some(text)), "{dn}");
        }
    }

    #[test]
    fn spellings_of_one_name_are_equal() {
        assert_eq!(folded(r"CN=Doe\, Jo+uid=jo, DC=org"), folded(r"uid=jo+cn=doe\2C jo,dc=org"));
        assert!(!is_within(r"cn=x\,ou=groups,dc=org", "ou=groups,dc=org"));
        assert_eq!(under("ou=a", "dc=org"), "ou=a,dc=org");
        assert_eq!(under("ou=a, DC=org", "dc=org"), "ou=a, DC=org");
        assert_eq!(under("ou=a", ""), "ou=a");
        assert!(["people", "ou=a,", r"ou=a\", r"ou=\zz"].iter().all(|dn| !is_valid(dn)));
    }
}
