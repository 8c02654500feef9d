//! A certificate's subject as RFC 2253 text.

use x509_parser::asn1_rs::Tag;
use x509_parser::x509::AttributeTypeAndValue;

/// The most specific part comes first. In a value, whatever could pass for syntax is written in
/// hex, `\2C` and `\3D`, so that a regex finds `CN=` and a comma only where they are real.
pub(super) fn of(certificate: &[u8]) -> Option<String> {
    let (_, certificate) = x509_parser::parse_x509_certificate(certificate).ok()?;
    let parts = certificate
        .subject()
        .iter_rdn()
        .map(|part| Some(part.iter().map(attribute).collect::<Option<Vec<_>>>()?.join("+")));
    let mut parts: Vec<String> = parts.collect::<Option<_>>()?;
    parts.reverse();
    Some(parts.join(","))
}

fn attribute(attribute: &AttributeTypeAndValue<'_>) -> Option<String> {
    let (id, value) = (attribute.attr_type().to_id_string(), attribute.attr_value());
    let text = match value.tag() {
        Tag::BmpString => {
            encoding_rs::UTF_16BE.decode_without_bom_handling_and_without_replacement(value.data)?
        }
        Tag::Utf8String
        | Tag::PrintableString
        | Tag::Ia5String
        | Tag::NumericString
        | Tag::VisibleString => str::from_utf8(value.data).ok()?.into(),
        Tag::T61String => encoding_rs::mem::decode_latin1(value.data),
        _ => return Some(format!("{}=#{}", keyword(&id), hex::encode(value.data))),
    };
    Some(format!("{}={}", keyword(&id), escape(&text)))
}

fn keyword(id: &str) -> &str {
    match id {
        "2.5.4.3" => "CN",
        "2.5.4.4" => "SN",
        "2.5.4.5" => "serialNumber",
        "2.5.4.6" => "C",
        "2.5.4.7" => "L",
        "2.5.4.8" => "ST",
        "2.5.4.9" => "STREET",
        "2.5.4.10" => "O",
        "2.5.4.11" => "OU",
        "2.5.4.12" => "title",
        "2.5.4.42" => "GN",
        "0.9.2342.19200300.100.1.1" => "UID",
        "0.9.2342.19200300.100.1.25" => "DC",
        "1.2.840.113549.1.9.1" => "emailAddress",
        other => other,
    }
}

fn escape(value: &str) -> String {
    let mut escaped = String::with_capacity(value.len());
    for letter in value.chars() {
        if letter.is_ascii_control() || r#",=+"\<>;#"#.contains(letter) {
            escaped += &format!("\\{:02X}", u32::from(letter));
        } else {
            escaped.push(letter);
        }
    }
    escaped
}

/// `None` if the text ends in the middle of an escape.
pub(super) fn unescape(text: &str) -> Option<String> {
    let mut pieces = text.split('\\');
    let mut plain = pieces.next()?.to_owned();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(2)?;
        plain.push(u8::from_str_radix(digits, 16).ok()?.into());
        plain.push_str(rest);
    }
    Some(plain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_escaped_value_holds_no_syntax_and_comes_back_whole() {
        let (letters, mut random) =
            (Vec::from_iter("CN=,+\\2C #\n\0é名".chars()), fastrand::Rng::with_seed(5));
        for _ in 0..500 {
            let value: String =
                (0..random.usize(..12)).filter_map(|_| random.choice(&letters)).collect();
            let escaped = escape(&value);
            assert!(!escaped.contains([',', '=', '+', '\n', '\0']), "{escaped}");
            assert_eq!(unescape(&escaped), Some(value));
        }
        assert_eq!(unescape("ada\\2"), None);
    }
}
