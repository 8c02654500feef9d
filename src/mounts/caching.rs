//! Keeps an app's response out of the caches that several users share (RFC 9111).

use actix_web::http::header::{self, HeaderMap, HeaderValue};

use crate::upstream::headers::items;

/// Whether a header tells a CDN or a proxy in front what to keep, in place of `Cache-Control`.
pub(super) fn steers_shared_caches(name: &str) -> bool {
    name.ends_with("-cache-control")
        || matches!(name, "surrogate-control" | "edge-control" | "x-accel-expires")
}

/// An app that knows nothing of the login may call its pages public. What it tells browsers stays.
pub(super) fn keep_from_shared_caches(headers: &mut HeaderMap) {
    headers.retain(|name, _| !steers_shared_caches(name.as_str()));
    if !headers.contains_key(header::CACHE_CONTROL) {
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("private"));
        return;
    }
    let lines = headers.get_all(header::CACHE_CONTROL);
    let mut kept: Vec<&[u8]> = lines.flat_map(|line| items(line.as_bytes())).collect();
    let is = |directive: &[u8], name: &str| directive.eq_ignore_ascii_case(name.as_bytes());
    // After a quote, a word may be only the name of a header.
    let mut unquoted = kept.iter().take_while(|one| !one.contains(&b'"'));
    let is_unshared = unquoted.any(|one| is(one, "private") || is(one, "no-store"));
    let count = kept.len();
    kept.retain(|directive| {
        let name = directive.split(|byte| *byte == b'=').next().unwrap_or_default();
        !is(name, "public") && !is(name, "s-maxage")
    });
    if is_unshared && kept.len() == count {
        return;
    }
    let mut value = HeaderValue::from_static("private");
    if !kept.is_empty() {
        kept.splice(..0, (!is_unshared).then_some(&b"private"[..]));
        value = HeaderValue::from_bytes(&kept.join(&b", "[..])).unwrap_or(value);
    }
    headers.insert(header::CACHE_CONTROL, value);
}
