//! A request without a body, whose reply is read whole.

use std::future::poll_fn;
use std::time::Duration;

use actix_web::http::header::{HeaderMap, HeaderName, HeaderValue};
use actix_web::http::{Method, StatusCode};
use bytes::{Bytes, BytesMut};
use hyper::Request;
use hyper::header::HOST;

use super::headers::{inward, is_hop_by_hop, outward};
use super::{Fault, Outgoing, Upstream};

pub struct Fetched {
    pub status: StatusCode,
    /// Without `Content-Length` and the hop-by-hop headers.
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Upstream {
    /// `target` is an encoded path and query, and `timeout` is for the whole call. `Host` is added
    /// if it is not among `headers`; those that frame a body are left out. No redirect is followed.
    pub async fn fetch(
        &self,
        method: Method,
        target: &str,
        headers: &[(HeaderName, HeaderValue)],
        timeout: Duration,
        max_body: usize,
    ) -> Result<Fetched, Fault> {
        let is_carried = |name: &str| !is_hop_by_hop(name) && name != "content-length";
        let request = || {
            let builder = Request::builder().method(method.as_str()).uri(target);
            let mut request = builder.body(Outgoing::empty()).ok()?;
            for (name, value) in headers.iter().filter(|(name, _)| is_carried(name.as_str())) {
                let (name, value) = outward(name, value)?;
                request.headers_mut().try_append(name, value).ok()?;
            }
            request.headers_mut().entry(HOST).or_insert_with(|| self.authority.clone());
            Some(request)
        };
        let call = async {
            let mut reply =
                self.send(request().ok_or(Fault::Unsendable)?, request, timeout).await?;
            let mut body = BytesMut::new();
            while let Some(chunk) = poll_fn(|cx| reply.body.poll_chunk(cx)).await.transpose()? {
                if body.len() + chunk.len() > max_body {
                    return Err(Fault::TooLarge(max_body));
                }
                body.extend_from_slice(&chunk);
            }
            let carried = reply.headers.iter().filter(|(name, _)| is_carried(name.as_str()));
            let headers = carried
                .filter_map(|(name, value)| inward(name.as_str(), value.as_bytes()))
                .collect();
            Ok(Fetched { status: reply.status, headers, body: body.freeze() })
        };
        tokio::time::timeout(timeout, Box::pin(call)).await.map_err(|_| Fault::TimedOut)?
    }
}
