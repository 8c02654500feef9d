//! The kinds of single value that keys take.

use std::fmt;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use ipnet::IpNet;
use serde_json::{Value as Json, json};
use url::Url;

use super::node::{Node, Value};
use super::{Reader, Setting};

impl Setting for String {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        match &node.value {
            Value::Text(text) => Some(text.clone()),
            _ => reader.expected(node, "a string"),
        }
    }

    fn schema() -> Json {
        json!({ "type": "string" })
    }
}

impl Setting for bool {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        match node.value {
            Value::Boolean(flag) => Some(flag),
            _ => reader.expected(node, "`true` or `false`"),
        }
    }

    fn schema() -> Json {
        json!({ "type": "boolean" })
    }
}

impl Setting for NonZeroU32 {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        let Value::Integer(number) = node.value else {
            return reader.expected(node, "a whole number");
        };
        let number = u32::try_from(number).ok().and_then(Self::new);
        number.or_else(|| {
            reader.invalid(node, "this number is out of range", "it must be from 1 to 4294967295")
        })
    }

    fn schema() -> Json {
        json!({ "type": "integer", "minimum": 1 })
    }
}

impl Setting for Duration {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        const CENTURY: f64 = 100.0 * 365.0 * 86_400.0;
        let seconds = match &node.value {
            Value::Integer(seconds) => Some(*seconds as f64),
            Value::Float(seconds) => Some(*seconds),
            Value::Text(text) => {
                let units = [
                    ("", 1.0),
                    ("ms", 0.001),
                    ("s", 1.0),
                    ("m", 60.0),
                    ("h", 3_600.0),
                    ("d", 86_400.0),
                ];
                with_unit(text, &units)
            }
            _ => return reader.expected(node, "a duration such as \"30m\""),
        };
        let duration =
            seconds.filter(|seconds| (0.0..=CENTURY).contains(seconds)).map(Self::from_secs_f64);
        duration.or_else(|| {
            reader.invalid(
                node,
                "not a duration",
                "write \"90s\", \"30m\", \"12h\", \"14d\", or a number of seconds",
            )
        })
    }

    fn schema() -> Json {
        json!({ "title": "duration", "type": ["string", "number"] })
    }
}

/// A size in bytes.
impl Setting for usize {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        let bytes = match &node.value {
            Value::Integer(bytes) => Some(*bytes as f64),
            Value::Text(text) => {
                let (kib, mib, gib) = (1_024.0, 1_048_576.0, 1_073_741_824.0);
                with_unit(
                    text,
                    &[
                        ("", 1.0),
                        ("B", 1.0),
                        ("KiB", kib),
                        ("MiB", mib),
                        ("GiB", gib),
                        ("KB", 1e3),
                        ("kB", 1e3),
                        ("MB", 1e6),
                        ("GB", 1e9),
                    ],
                )
            }
            _ => return reader.expected(node, "a size such as \"16MiB\""),
        };
        let size = bytes.filter(|bytes| (1.0..1e15).contains(bytes)).map(|bytes| bytes as Self);
        size.or_else(|| {
            reader.invalid(node, "not a size", "write \"64KiB\", \"16MiB\", or a number of bytes")
        })
    }

    fn schema() -> Json {
        json!({ "title": "size", "type": ["string", "integer"] })
    }
}

fn with_unit(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let text = text.trim();
    let (number, unit) =
        text.split_at_checked(text.find(char::is_alphabetic).unwrap_or(text.len()))?;
    let (_, scale) = units.iter().find(|(name, _)| *name == unit)?;
    Some(number.trim().parse::<f64>().ok()? * scale)
}

impl Setting for PathBuf {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        let path = String::read(node, reader)?;
        if path.is_empty() {
            return reader.invalid(
                node,
                "this path is empty",
                "write \".\" for the config file's folder",
            );
        }
        if path.contains(|found: char| found == '\\' || found.is_control()) {
            return reader.invalid(
                node,
                "this path holds a backslash or an escape",
                "separate folders with `/`, not with Windows backslashes",
            );
        }
        Some(reader.base.join(path))
    }

    fn schema() -> Json {
        json!({ "title": "path", "type": "string" })
    }
}

impl Setting for SocketAddr {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        let is_only_port = matches!(node.value, Value::Integer(_));
        let text = if is_only_port { String::new() } else { String::read(node, reader)? };
        let address = text.to_socket_addrs().ok().and_then(|mut found| found.next());
        address.or_else(|| {
            reader.invalid(
                node,
                "not an address with a port",
                "write \"127.0.0.1:8080\", \"0.0.0.0:8080\" or \"[::]:8080\"",
            )
        })
    }

    fn schema() -> Json {
        json!({ "title": "address:port", "type": "string" })
    }
}

/// An `http` or `https` URL.
impl Setting for Url {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        const FORM: &str = "write it as \"https://host:port/path\"";
        let text = String::read(node, reader)?;
        match Self::parse(text.trim()) {
            _ if !text.contains("://") => reader.invalid(
                node,
                "not an http or https URL",
                "start it with `http://` or `https://`",
            ),
            Ok(url) if !["http", "https"].contains(&url.scheme()) => {
                reader.invalid(node, "not an http or https URL", FORM)
            }
            Ok(url) if url.password().is_some() || !url.username().is_empty() => {
                reader.invalid(node, "this URL may not hold credentials", FORM)
            }
            Ok(url) => Some(url),
            Err(error) => reader.invalid(node, &format!("not a URL: {error}"), FORM),
        }
    }

    fn schema() -> Json {
        json!({ "title": "URL", "type": "string" })
    }
}

/// An address, or a range of them in CIDR notation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Network(pub IpNet);

impl Network {
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }
}

impl FromStr for Network {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let single =
            || text.trim().parse::<IpAddr>().map(|address| IpNet::from(address.to_canonical()));
        text.trim()
            .parse()
            .or_else(|_| single())
            .map(Self)
            .map_err(|_| "not an IP address or range")
    }
}

impl TryFrom<String> for Network {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Network> for String {
    fn from(network: Network) -> Self {
        network.0.to_string()
    }
}

impl Setting for Network {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        let network = String::read(node, reader)?.parse();
        network.map_or_else(
            |why| reader.invalid(node, why, "write \"192.0.2.7\" or \"192.0.2.0/24\""),
            Some,
        )
    }

    fn schema() -> Json {
        json!({ "title": "address or CIDR", "type": "string" })
    }
}

/// Text that must not be printed.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("********")
    }
}

impl Setting for Secret {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        String::read(node, reader).map(Self)
    }

    fn schema() -> Json {
        String::schema()
    }
}

/// A string, a number or a boolean.
#[derive(Clone, Debug)]
pub struct Scalar(pub Json);

impl fmt::Display for Scalar {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Json::String(text) => out.write_str(text),
            other => other.fmt(out),
        }
    }
}

impl Setting for Scalar {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        Some(Self(match &node.value {
            Value::Text(text) => json!(text),
            Value::Integer(number) => json!(number),
            Value::Float(number) => json!(number),
            Value::Boolean(flag) => json!(flag),
            _ => return reader.expected(node, "a string, a number or a boolean"),
        }))
    }

    fn schema() -> Json {
        json!({ "type": ["string", "number", "boolean"] })
    }
}
