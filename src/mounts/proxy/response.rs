//! The app's reply, as the client receives it.

use std::future::poll_fn;
use std::task::Poll;
use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::body::{self, BoxBody, SizedStream};
use actix_web::http::header;
use actix_web::http::{ConnectionType, StatusCode, Version};
use bytes::Bytes;
use futures_util::stream;
use hyper::header::{CONNECTION, CONTENT_LENGTH, TRANSFER_ENCODING};
use smallvec::SmallVec;

use super::Proxy;
use super::departure::Departure;
use super::relay::Relay;
use super::request::Errand;
use crate::mounts::caching::keep_from_shared_caches;
use crate::mounts::patience::Watched;
use crate::upstream::headers::{inward, is_hop_by_hop, items};
use crate::upstream::{Fault, Reply};
use crate::web::Visit;

/// Emptying the buffers on the way takes a slow client a while, however short the app's timeout is.
const LEAST_CLIENT_PATIENCE: Duration = Duration::from_secs(60);

/// Whom a response is for.
#[derive(Clone, Copy)]
pub(super) enum Audience {
    Anybody,
    /// The page is open, but the app was told who asks, and may have made it for them.
    AppKnows,
    /// Only those whom the rules let in.
    Few,
}

impl Proxy {
    pub(super) async fn respond(
        &self,
        visit: &Visit<'_>,
        errand: &Errand<'_>,
        reply: Reply,
        departure: Departure,
        audience: Audience,
    ) -> Result<HttpResponse, Fault> {
        let mut codings = reply.headers.get_all(TRANSFER_ENCODING).iter();
        if codings.any(|coding| !coding.as_bytes().eq_ignore_ascii_case(b"chunked")) {
            return Err(Fault::Broken("a transfer coding other than chunked".into()));
        } else if reply.status.is_informational() {
            return Err(Fault::Broken("a switch of protocols that was not asked for".into()));
        }
        let mut response = self.head(visit, &reply);
        match audience {
            Audience::Anybody => {}
            Audience::AppKnows if response.headers().contains_key(header::CACHE_CONTROL) => {}
            Audience::AppKnows | Audience::Few => keep_from_shared_caches(response.headers_mut()),
        }
        let Reply { status, headers, mut body } = reply;
        if matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED) {
            return Ok(response.set_body(BoxBody::new(body::None::new())));
        } else if errand.method == "HEAD" {
            return Ok(response.set_body(bodiless(visit, &headers)));
        }
        // Most bodies come whole with their head, and then go out in one write with it.
        let length = body.length();
        let start = match poll_fn(|cx| Poll::Ready(body.poll_chunk(cx))).await {
            Poll::Ready(None) => return Ok(response),
            Poll::Ready(Some(chunk)) => chunk?,
            Poll::Pending => Bytes::new(),
        };
        if length == Some(start.len() as u64) {
            return Ok(response.set_body(BoxBody::new(start)));
        }
        // actix would announce chunks to these clients. The first cannot read them, and the
        // second, whose upgrade was declined, would not be sent any.
        if length.is_none()
            && (visit.http.version() == Version::HTTP_10
                || visit.http.head().connection_type() == ConnectionType::Upgrade)
        {
            response.head_mut().no_chunking(true);
            response.head_mut().set_connection_type(ConnectionType::Close);
        }
        let about = format!("{} {}: {}", visit.method, errand.path.encoded(), self.url);
        let relay = Relay { start, rest: Ok(body), length, departure, about };
        let patience = self.timeout.max(LEAST_CLIENT_PATIENCE);
        Ok(response.set_body(BoxBody::new(Watched::new(relay, patience))))
    }

    /// The status and the headers that cross the proxy.
    pub(super) fn head(&self, visit: &Visit<'_>, reply: &Reply) -> HttpResponse {
        let mut response = HttpResponse::new(reply.status);
        let lines = reply.headers.get_all(CONNECTION).iter();
        let for_this_hop: SmallVec<[&[u8]; 4]> =
            lines.flat_map(|line| items(line.as_bytes())).collect();
        for (name, value) in &reply.headers {
            let (name, value) = (name.as_str(), value.as_bytes());
            if is_hop_by_hop(name)
                || name == "content-length"
                || for_this_hop.iter().any(|named| named.eq_ignore_ascii_case(name.as_bytes()))
                || (name == "set-cookie" && self.screen.stops_cookie(value))
            {
                continue;
            }
            let relocated = matches!(name, "location" | "content-location").then(|| {
                self.paths.relocate(
                    str::from_utf8(value).ok()?,
                    &visit.origin(),
                    &visit.path.encoded(),
                )
            });
            let relocated = relocated.flatten();
            if let Some((name, value)) =
                inward(name, relocated.as_ref().map_or(value, String::as_bytes))
            {
                response.headers_mut().append(name, value);
            }
        }
        response
    }
}

/// The answer to HEAD: no body, and the length that GET would have.
fn bodiless(visit: &Visit<'_>, headers: &hyper::HeaderMap) -> BoxBody {
    // To actix, `head` in lower case is another method, and one whose answer has a body.
    if visit.http.method() != actix_web::http::Method::HEAD {
        return BoxBody::new(());
    }
    match headers.get(CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok()) {
        Some(length) => BoxBody::new(SizedStream::new(length, stream::empty::<Result<_, Fault>>())),
        None => BoxBody::new(body::None::new()),
    }
}
