//! Text as editors save it.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    /// UTF-8, or UTF-16 with a byte-order mark.
    Unicode,
    /// The same, or else Latin-1, in which Java writes properties files.
    UnicodeOrLatin1,
}

/// The text of a file with `\n` line ends, or why it has none.
pub fn decode(bytes: &[u8], accepted: Encoding) -> Result<String, String> {
    const REMEDY: &str = "save it as UTF-8";
    if bytes.starts_with(b"\xFF\xFE\0\0") || bytes.starts_with(b"\0\0\xFE\xFF") {
        return Err(format!("its encoding is UTF-32; {REMEDY}"));
    }
    let text = match encoding_rs::Encoding::for_bom(bytes) {
        Some((encoding, mark)) => encoding
            .decode_without_bom_handling_and_without_replacement(
                bytes.get(mark..).unwrap_or_default(),
            )
            .ok_or_else(|| {
                format!("its encoding is not the {} that it declares; {REMEDY}", encoding.name())
            })?,
        None if bytes.contains(&0) => {
            return Err(format!(
                "its encoding looks like UTF-16 without a byte-order mark; {REMEDY}"
            ));
        }
        None => match std::str::from_utf8(bytes) {
            Ok(text) => text.into(),
            Err(_) if accepted == Encoding::UnicodeOrLatin1 && !is_damaged_utf8(bytes) => {
                encoding_rs::mem::decode_latin1(bytes)
            }
            Err(error) => {
                let line = 1 + bytes
                    .iter()
                    .take(error.valid_up_to())
                    .filter(|byte| **byte == b'\n')
                    .count();
                return Err(format!("its encoding is not UTF-8 (see line {line}); {REMEDY}"));
            }
        },
    };
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // Files that were joined together keep a mark at the start of each.
    Ok(text.split_inclusive('\n').map(|line| line.trim_start_matches('\u{feff}')).collect())
}

/// Latin-1 may hold valid UTF-8 by chance, as in `É»`, but hardly mostly so, or one that spells `é`.
fn is_damaged_utf8(bytes: &[u8]) -> bool {
    let valid = || {
        bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|one| !one.is_ascii())
    };
    let strays: usize = bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    valid().any(|letter| ('À'..='ÿ').contains(&letter)) || valid().count() > 2 * strays
}
