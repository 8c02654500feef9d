//! Values, and how they compare.

use std::borrow::Cow;
use std::cmp::Ordering;

use serde_json::Value as Json;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value<'a> {
    /// Null, or missing.
    Null,
    Boolean(bool),
    /// As written, so that no digit of a long id is lost.
    Number(Cow<'a, str>),
    Text(Cow<'a, str>),
    /// An object or an array. It is not null, and compares with nothing else.
    Structure,
}

impl<'a> From<&'a Json> for Value<'a> {
    fn from(json: &'a Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(flag) => Self::Boolean(*flag),
            Json::Number(number) => Self::Number(number.to_string().into()),
            Json::String(text) => Self::Text(text.into()),
            Json::Array(_) | Json::Object(_) => Self::Structure,
        }
    }
}

impl Value<'_> {
    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Number(text) | Self::Text(text) => Some(text),
            _ => None,
        }
    }

    pub(super) fn borrowed(&self) -> Value<'_> {
        match self {
            Self::Number(text) => Value::Number(Cow::Borrowed(text)),
            Self::Text(text) => Value::Text(Cow::Borrowed(text)),
            other => other.clone(),
        }
    }

    /// `None` for values of kinds that do not compare, null among them.
    pub(super) fn compare(&self, other: &Value<'_>) -> Option<Ordering> {
        match (self, other) {
            (Self::Text(left), Value::Text(right)) => Some(left.cmp(right)),
            (Self::Boolean(left), Value::Boolean(right)) => Some(left.cmp(right)),
            _ => Some(self.as_decimal()?.compare(&other.as_decimal()?)),
        }
    }

    fn as_decimal(&self) -> Option<Decimal<'_>> {
        match self {
            Self::Number(text) => Decimal::parse(text),
            Self::Text(text) if is_plain_decimal(text) => Decimal::parse(text),
            _ => None,
        }
    }
}

/// `010` and `1e1` are not the decimal string of ten: an app may read them otherwise.
fn is_plain_decimal(text: &str) -> bool {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    is_digits(whole) && is_digits(fraction) && (whole == "0" || !whole.starts_with('0'))
}

/// `sign × 0.digits × 10^magnitude`, exactly.
struct Decimal<'a> {
    sign: i8,
    magnitude: i64,
    /// The significant digits, on either side of the point.
    digits: (&'a str, &'a str),
}

impl<'a> Decimal<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
        let (text, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
        let digits = match (whole, fraction) {
            ("", "") => return Some(Self { sign: 0, magnitude: 0, digits: ("", "") }),
            ("", _) => ("", fraction.trim_start_matches('0')),
            (_, "") => (whole.trim_end_matches('0'), ""),
            both => both,
        };
        let length = |part: &str| i64::try_from(part.len()).ok();
        let point = length(whole)? - (length(fraction)? - length(digits.1)?);
        Some(Self { sign, magnitude: exponent.parse::<i64>().ok()?.checked_add(point)?, digits })
    }

    fn compare(&self, other: &Decimal<'_>) -> Ordering {
        let digits = |number: &Decimal<'a>| number.digits.0.bytes().chain(number.digits.1.bytes());
        let others = other.digits.0.bytes().chain(other.digits.1.bytes());
        let size = self.magnitude.cmp(&other.magnitude).then_with(|| digits(self).cmp(others));
        self.sign.cmp(&other.sign).then(if self.sign < 0 { size.reverse() } else { size })
    }
}
