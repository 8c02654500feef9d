//! The path check: one path, one meaning.

use std::borrow::Cow;
use std::fmt;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

/// All but RFC 3986's `pchar` and `/`. `;` is encoded too, so that it starts no path parameter.
const ENCODED_IN_PATH: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~')
    .remove(b'!')
    .remove(b'$')
    .remove(b'&')
    .remove(b'\'')
    .remove(b'(')
    .remove(b')')
    .remove(b'*')
    .remove(b'+')
    .remove(b',')
    .remove(b'=')
    .remove(b':')
    .remove(b'@');

pub fn encode_path(decoded: &str) -> Cow<'_, str> {
    utf8_percent_encode(decoded, ENCODED_IN_PATH).into()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PathError {
    NotAbsolute,
    DotSegment,
    EmptySegment,
    EncodedSlash,
    Semicolon,
    Backslash,
    ControlCharacter,
    BrokenEscape,
    NotUtf8,
    EncodedTwice,
}

impl fmt::Display for PathError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::NotAbsolute => "the path does not start with a slash",
            Self::DotSegment => "the path has a `.` or `..` segment",
            Self::EmptySegment => "the path has an empty segment",
            Self::EncodedSlash => "the path has an encoded slash",
            Self::Semicolon => "the path has a semicolon",
            Self::Backslash => "the path has a backslash",
            Self::ControlCharacter => "the path has a control character",
            Self::BrokenEscape => "the path has a broken percent escape",
            Self::NotUtf8 => "the path is not UTF-8",
            Self::EncodedTwice => "the path is percent-encoded twice",
        })
    }
}

/// The odd spellings that a proxy mount lets through.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Leniency {
    pub encoded_slash: bool,
    pub semicolon: bool,
    pub empty_segments: bool,
}

/// A request path that has passed the check, decoded once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CleanPath {
    decoded: String,
    /// For a lenient mount: the path as it came, and the other ways in which an app may read it.
    as_sent: Option<Box<(String, Vec<String>)>>,
}

impl CleanPath {
    pub fn parse(raw: &str) -> Result<Self, PathError> {
        check_oddities(raw, Leniency::default())?;
        Ok(Self { decoded: decode(raw)?, as_sent: None })
    }

    /// The path of a file or a link, given as plain text.
    pub fn from_decoded(path: &str) -> Result<Self, PathError> {
        Self::parse(&encode_path(path))
    }

    pub(super) fn parse_leniently(raw: &str, allowed: Leniency) -> Result<Self, PathError> {
        check_oddities(raw, allowed)?;
        let split = |path: &str| path.replace("%2F", "/").replace("%2f", "/");
        let spellings = [
            raw.to_owned(),
            split(raw),
            without_parameters(raw),
            split(&without_parameters(raw)),
            without_parameters(&split(raw)),
        ];
        let mut readings: Vec<String> = Vec::new();
        for spelling in &spellings {
            // An encoded slash that is not split on stays part of its segment.
            let pieces = spelling.replace("%2f", "%2F");
            let pieces: Vec<String> =
                pieces.split("%2F").map(decode_text).collect::<Result<_, _>>()?;
            let reading = pieces.join("%2F");
            check_segments(&reading)?;
            for reading in [reading.clone(), collapse_slashes(&reading)] {
                if !readings.contains(&reading) {
                    readings.push(reading);
                }
            }
        }
        let decoded = readings.remove(0);
        Ok(Self { decoded, as_sent: Some(Box::new((raw.to_owned(), readings))) })
    }

    pub fn as_str(&self) -> &str {
        &self.decoded
    }

    /// What goes on the wire, to an app or in a redirect.
    pub fn encoded(&self) -> Cow<'_, str> {
        match &self.as_sent {
            Some(sent) => Cow::Borrowed(&sent.0),
            None => encode_path(&self.decoded),
        }
    }

    /// Every path that the rules must grant.
    pub fn readings(&self) -> impl Iterator<Item = &str> {
        let others = self.as_sent.iter().flat_map(|sent| &sent.1);
        std::iter::once(&self.decoded).chain(others).map(String::as_str)
    }
}

fn check_oddities(raw: &str, allowed: Leniency) -> Result<(), PathError> {
    if !raw.starts_with('/') {
        return Err(PathError::NotAbsolute);
    }
    let bytes = raw.as_bytes();
    for (at, byte) in bytes.iter().enumerate() {
        match (byte, bytes.get(at + 1..).unwrap_or_default()) {
            (b'/', [b'/', ..]) if !allowed.empty_segments => return Err(PathError::EmptySegment),
            (b';', _) if !allowed.semicolon => return Err(PathError::Semicolon),
            (b'%', [b'2', b'f' | b'F', ..]) if !allowed.encoded_slash => {
                return Err(PathError::EncodedSlash);
            }
            (b'%', [high, low, ..]) if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {}
            // A fragment is never sent, and an app would cut the path there.
            (b'%' | b'#', _) => return Err(PathError::BrokenEscape),
            _ => {}
        }
    }
    Ok(())
}

fn decode(raw: &str) -> Result<String, PathError> {
    let decoded = decode_text(raw)?;
    check_segments(&decoded)?;
    Ok(decoded)
}

fn decode_text(raw: &str) -> Result<String, PathError> {
    let decoded = percent_decode_str(raw).decode_utf8().map_err(|_| PathError::NotUtf8)?;
    for (at, character) in decoded.char_indices() {
        match character {
            '\\' => return Err(PathError::Backslash),
            '%' => {
                let escape = decoded.get(at + 1..at + 3).unwrap_or_default();
                if ["2e", "2f", "5c", "00"].iter().any(|risky| escape.eq_ignore_ascii_case(risky)) {
                    return Err(PathError::EncodedTwice);
                }
            }
            _ if character.is_control() => return Err(PathError::ControlCharacter),
            _ => {}
        }
    }
    Ok(decoded.into_owned())
}

fn check_segments(decoded: &str) -> Result<(), PathError> {
    let dotted = decoded
        .as_bytes()
        .split(|byte| *byte == b'/')
        .any(|segment| segment == b"." || segment == b"..");
    if dotted { Err(PathError::DotSegment) } else { Ok(()) }
}

fn without_parameters(raw: &str) -> String {
    let segments: Vec<&str> =
        raw.split('/').map(|segment| segment.split(';').next().unwrap_or_default()).collect();
    segments.join("/")
}

fn collapse_slashes(path: &str) -> String {
    let mut collapsed = String::with_capacity(path.len());
    for character in path.chars() {
        if character != '/' || !collapsed.ends_with('/') {
            collapsed.push(character);
        }
    }
    collapsed
}
