//! What headers must say of a guarded body, and which of them may not outlive it.

use actix_web::http::header::{self, HeaderMap, HeaderName, HeaderValue};

use crate::mounts::caching::steers_shared_caches;

/// These vouch for the exact bytes of a body.
pub const DIGESTS: [&str; 4] = ["content-md5", "digest", "content-digest", "repr-digest"];

/// These describe the body that the app sent, let a cache keep it, or have a proxy in front send
/// a file in its place.
const DROPPED: [&str; 14] = [
    "content-length",
    "content-range",
    "accept-ranges",
    "etag",
    "last-modified",
    "signature",
    "signature-input",
    "x-goog-hash",
    "x-goog-stored-content-length",
    "age",
    "expires",
    "x-accel-redirect",
    "x-sendfile",
    "x-lighttpd-send-file",
];

/// Why the headers do not announce plain JSON in UTF-8, if they do not.
pub fn check_json(headers: &HeaderMap) -> Result<(), &'static str> {
    const NOT_JSON: &str = "must have one `Content-Type`, and that of JSON";
    let mut types = headers.get_all(header::CONTENT_TYPE).map(HeaderValue::to_str);
    let (Some(Ok(declared)), None) = (types.next(), types.next()) else { return Err(NOT_JSON) };
    let declared = declared.to_ascii_lowercase();
    let mut parts = declared.split(';').map(str::trim);
    let subtype = parts.next().and_then(|kind| kind.strip_prefix("application/"));
    // Some apps take the last of a list of types, or search the whole header for that of a form.
    let is_ambiguous = [",", "urlencoded", "multipart/"].iter().any(|part| declared.contains(part));
    // A header that `Connection` names is not passed on.
    let is_dropped = tokens(headers, header::CONNECTION).any(|name| name == b"content-type");
    if is_ambiguous
        || is_dropped
        || !subtype.is_some_and(|it| it == "json" || it.ends_with("+json"))
    {
        return Err(NOT_JSON);
    }
    let is_utf8 = |value: &str| {
        ["utf-8", "utf8"].contains(&value.trim_start_matches([' ', '=']).trim_matches('"'))
    };
    if !parts.flat_map(|parameter| parameter.split("charset").skip(1)).all(is_utf8) {
        return Err("must be in UTF-8");
    }
    if tokens(headers, header::CONTENT_ENCODING).any(|coding| coding != b"identity") {
        return Err("must not be compressed");
    }
    if headers.contains_key(header::CONTENT_RANGE) {
        return Err("must be whole, and not a range");
    }
    Ok(())
}

fn tokens(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = Vec<u8>> {
    headers
        .get_all(name)
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b','))
        .map(|token| token.trim_ascii().to_ascii_lowercase())
}

/// Leaves nothing that tells of the unguarded body, and keeps the response out of every cache.
pub fn make_private(headers: &mut HeaderMap) {
    headers.retain(|name, _| {
        let name = name.as_str();
        !(DROPPED.contains(&name)
            || DIGESTS.contains(&name)
            || steers_shared_caches(name)
            || name.contains("-checksum"))
    });
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("private, no-store"));
}
