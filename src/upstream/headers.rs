//! Headers between actix and hyper, which use different versions of the `http` crate.

use actix_web::http::header as actix;
use hyper::header as hyper_header;

pub fn outward_name(name: &actix::HeaderName) -> Option<hyper_header::HeaderName> {
    hyper_header::HeaderName::from_bytes(name.as_str().as_bytes()).ok()
}

pub fn outward_value(value: &actix::HeaderValue) -> Option<hyper_header::HeaderValue> {
    hyper_header::HeaderValue::from_bytes(value.as_bytes()).ok()
}

pub fn outward(
    name: &actix::HeaderName,
    value: &actix::HeaderValue,
) -> Option<(hyper_header::HeaderName, hyper_header::HeaderValue)> {
    outward_name(name).zip(outward_value(value))
}

pub fn inward(name: &str, value: &[u8]) -> Option<(actix::HeaderName, actix::HeaderValue)> {
    // Nearly every reply has these, and parsing a name again takes longer than comparing it.
    let name = match name {
        "date" => actix::DATE,
        "server" => actix::SERVER,
        "content-type" => actix::CONTENT_TYPE,
        "cache-control" => actix::CACHE_CONTROL,
        "etag" => actix::ETAG,
        "last-modified" => actix::LAST_MODIFIED,
        "accept-ranges" => actix::ACCEPT_RANGES,
        other => actix::HeaderName::from_bytes(other.as_bytes()).ok()?,
    };
    Some((name, actix::HeaderValue::from_bytes(value).ok()?))
}

/// Whether a header is about one connection, whatever `Connection` says.
pub fn is_hop_by_hop(name: &str) -> bool {
    matches!(
        name,
        "connection"
            | "keep-alive"
            | "proxy-connection"
            | "proxy-authenticate"
            | "proxy-authorization"
            | "te"
            | "trailer"
            | "transfer-encoding"
            | "upgrade"
            | "http2-settings"
    )
}

/// The items of a header that is a comma-separated list.
pub fn items(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(|byte| *byte == b',').map(<[u8]>::trim_ascii).filter(|item| !item.is_empty())
}
