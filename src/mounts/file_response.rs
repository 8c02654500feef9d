//! A file as an HTTP response: validators, conditions, ranges and compression (RFC 9110).

use std::io;
use std::ops::Range;

use actix_web::HttpResponse;
use actix_web::body::BoxBody;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::http::{Method, StatusCode, Version};
use bytes::Bytes;

use super::file_body::FileBody;
use super::patience::Watched;
use crate::folders::{Body, Coding, Content, File};
use crate::web::{Exchange, Visit, preferences};

/// One way of sending a file: as it is, or compressed.
struct Variant<'a> {
    content: &'a Content,
    coding: Option<Coding>,
    /// The bytes, where they were compressed here.
    packed: Option<Bytes>,
}

pub(super) fn respond(
    exchange: &Exchange<'_>,
    file: &File,
    is_private: bool,
) -> io::Result<HttpResponse> {
    // Most requests have none of the headers that ask for less than the whole file.
    let asks = |name: &HeaderName| {
        [
            header::RANGE,
            header::IF_NONE_MATCH,
            header::IF_MODIFIED_SINCE,
            header::IF_MATCH,
            header::IF_UNMODIFIED_SINCE,
            header::ACCEPT_ENCODING,
        ]
        .contains(name)
    };
    let visit = Some(&exchange.visit)
        .filter(|visit| !exchange.app.wants_whole_response && visit.headers.0.keys().any(asks));
    let Variant { content, coding, packed } = choose_variant(visit, file);
    let etag = match (coding, content.etag.strip_suffix(b"\"")) {
        (Some(coding), Some(open)) => [open, b"-", coding.name().as_bytes(), b"\""].concat().into(),
        _ => content.etag.clone(),
    };
    let size = packed.as_ref().map_or(content.size, |bytes| bytes.len() as u64);
    let (status, part) =
        visit.map_or((StatusCode::OK, 0..size), |visit| choose_part(visit, content, &etag, size));
    let body = match packed.map(Body::Memory) {
        _ if status == StatusCode::NOT_MODIFIED => BoxBody::new(actix_web::body::None::new()),
        _ if !status.is_success() => BoxBody::new(()),
        packed => match packed.map_or_else(|| content.open(), Ok)? {
            Body::Memory(bytes) if status == StatusCode::OK => BoxBody::new(bytes),
            Body::Memory(bytes) => {
                BoxBody::new(bytes.slice(part.start as usize..part.end as usize))
            }
            Body::Disk(file) => stream(exchange, file, part.clone()),
        },
    };
    let mut response = HttpResponse::with_body(status, body);
    let mut add = |name, value: Bytes| {
        _ = HeaderValue::from_maybe_shared(value)
            .map(|value| response.headers_mut().insert(name, value))
    };
    add(header::ETAG, etag);
    if status.is_success() {
        add(header::CONTENT_TYPE, file.media_type.clone());
        add(header::LAST_MODIFIED, content.last_modified.clone());
        match coding {
            // A range is of the plain file, so it could not continue this download.
            Some(coding) => add(header::CONTENT_ENCODING, coding.name().into()),
            None => add(header::ACCEPT_RANGES, "bytes".into()),
        }
    }
    match status {
        StatusCode::PARTIAL_CONTENT => add(
            header::CONTENT_RANGE,
            format!("bytes {}-{}/{size}", part.start, part.end - 1).into(),
        ),
        StatusCode::RANGE_NOT_SATISFIABLE => {
            add(header::CONTENT_RANGE, format!("bytes */{size}").into())
        }
        _ => {}
    }
    if !file.siblings.is_empty() || (file.is_text && file.content.is_worth_compressing()) {
        add(header::VARY, "Accept-Encoding".into());
    }
    if is_private {
        // The browser asks again each time, so that a logout or a new rule holds for it too.
        add(header::CACHE_CONTROL, "private, no-cache".into());
    }
    Ok(response)
}

fn stream(exchange: &Exchange<'_>, file: std::fs::File, part: Range<u64>) -> BoxBody {
    let http = exchange.visit.http;
    let head_only = http.method() == Method::HEAD && !exchange.app.wants_whole_response;
    let body = FileBody::new(file, part, head_only);
    if http.version() == Version::HTTP_2 {
        BoxBody::new(Watched::new(body, exchange.realm.config.server.limits.send_timeout))
    } else {
        BoxBody::new(body)
    }
}

fn choose_variant<'a>(visit: Option<&Visit<'_>>, file: &'a File) -> Variant<'a> {
    let as_it_is = Variant { content: &file.content, coding: None, packed: None };
    let offered = visit
        .filter(|visit| !visit.headers.0.contains_key(header::RANGE))
        .and_then(|visit| visit.header(header::ACCEPT_ENCODING));
    let Some(accepted) = offered.map(preferences) else { return as_it_is };
    let accepts =
        |coding: Coding| accepted.iter().any(|name| name.eq_ignore_ascii_case(coding.name()));
    if let Some((coding, content)) = file.siblings.iter().find(|(coding, _)| accepts(*coding)) {
        return Variant { content, coding: Some(*coding), packed: None };
    }
    let packed = (file.is_text && file.content.is_worth_compressing() && accepts(Coding::Gzip))
        .then(|| file.content.gzipped())
        .flatten();
    Variant { coding: packed.is_some().then_some(Coding::Gzip), packed, ..as_it_is }
}

/// The status and the bytes to send, by the order of RFC 9110, section 13.2.2.
fn choose_part(
    visit: &Visit<'_>,
    content: &Content,
    etag: &[u8],
    size: u64,
) -> (StatusCode, Range<u64>) {
    let lists = |name: HeaderName, weak_counts: bool| {
        let mut tags = visit
            .headers
            .0
            .get_all(name)
            .flat_map(|line| line.as_bytes().split(|byte| *byte == b','))
            .map(<[u8]>::trim_ascii)
            .peekable();
        tags.peek()?;
        Some(tags.any(|tag| {
            tag == b"*" || tag == etag || (weak_counts && tag.strip_prefix(b"W/") == Some(etag))
        }))
    };
    let is_unmodified_since =
        |name| Some(content.modified <= httpdate::parse_http_date(visit.header(name)?).ok()?);
    if lists(header::IF_MATCH, false).or_else(|| is_unmodified_since(header::IF_UNMODIFIED_SINCE))
        == Some(false)
    {
        return (StatusCode::PRECONDITION_FAILED, 0..0);
    }
    if lists(header::IF_NONE_MATCH, true).or_else(|| is_unmodified_since(header::IF_MODIFIED_SINCE))
        == Some(true)
    {
        return (StatusCode::NOT_MODIFIED, 0..0);
    }
    let is_same_file = visit
        .header(header::IF_RANGE)
        .is_none_or(|validator| [etag, &content.last_modified].contains(&validator.as_bytes()));
    match visit
        .header(header::RANGE)
        .filter(|_| is_same_file && visit.method == "GET")
        .and_then(|range| parse_range(range, size))
    {
        Some(part) if part.is_empty() => (StatusCode::RANGE_NOT_SATISFIABLE, 0..0),
        Some(part) => (StatusCode::PARTIAL_CONTENT, part),
        None => (StatusCode::OK, 0..size),
    }
}

/// `None` for a header to ignore, which includes one with several ranges; empty if unsatisfiable.
fn parse_range(header: &str, size: u64) -> Option<Range<u64>> {
    let (unit, range) = header.split_once('=')?;
    let (first, last) =
        range.trim().split_once('-').filter(|_| unit.eq_ignore_ascii_case("bytes"))?;
    let number = |digits: &str| {
        (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()))
            .then(|| digits.parse().unwrap_or(u64::MAX))
    };
    match (first, last) {
        ("", _) if size == 0 => None,
        ("", length) => Some(size.saturating_sub(number(length)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}
