//! The body of the client's request.

use std::time::Duration;

use actix_web::dev::Payload;
use actix_web::http::{Version, header};
use bytes::Bytes;
use futures_util::StreamExt;

use super::departure::Departure;
use crate::upstream::{Fault, Outgoing};
use crate::web::{Body, Exchange};

/// How the app is told where the body ends. It is never copied from the client's headers.
#[derive(Clone, Copy)]
pub(super) enum Framing {
    None,
    Length(u64),
    Chunked,
}

pub(super) struct Upload {
    pub body: Outgoing,
    pub framing: Framing,
    pub departure: Departure,
}

/// The bytes that the client has still to send.
pub(super) fn take_payload(exchange: &mut Exchange<'_>) -> Payload {
    match &mut exchange.body {
        Body::Streaming(payload) => payload.take(),
        Body::Whole(_) => Payload::None,
    }
}

impl Upload {
    /// Leaves in the exchange what follows a request without a body: a WebSocket's first frames.
    pub async fn take(exchange: &mut Exchange<'_>, patience: Duration) -> Result<Self, Fault> {
        let visit = &exchange.visit;
        let length = visit.header(header::CONTENT_LENGTH).map(|length| length.trim().parse());
        let length: Option<u64> = length.transpose().map_err(|_| Fault::UploadBroken)?;
        let is_chunked = visit.headers.0.contains_key(header::TRANSFER_ENCODING);
        let framing = length.map_or(Framing::None, Framing::Length);
        let (body, framing) = match &exchange.body {
            Body::Whole(bytes) if bytes.is_empty() && visit.is_read() => {
                (Outgoing::empty(), Framing::None)
            }
            Body::Whole(bytes) => {
                (Outgoing::whole(bytes.clone()), Framing::Length(bytes.len() as u64))
            }
            Body::Streaming(_) if visit.http.version() == Version::HTTP_2 => {
                let is_read = visit.is_read();
                let payload = take_payload(exchange);
                return Box::pin(Self::over_http_2(payload, length, is_read, patience)).await;
            }
            Body::Streaming(_) if is_chunked => {
                (Outgoing::streaming(Bytes::new(), take_payload(exchange), None), Framing::Chunked)
            }
            Body::Streaming(_) if length.unwrap_or(0) == 0 => (Outgoing::empty(), framing),
            Body::Streaming(_) => {
                (Outgoing::streaming(Bytes::new(), take_payload(exchange), length), framing)
            }
        };
        Ok(Self { body, framing, departure: Departure::default() })
    }

    /// No header need say whether a body follows, so its first bytes are awaited.
    async fn over_http_2(
        payload: Payload,
        length: Option<u64>,
        is_read: bool,
        patience: Duration,
    ) -> Result<Self, Fault> {
        let (departure, mut payload) = Departure::watch(payload, length);
        let (body, framing) = match length {
            Some(0) => (Outgoing::empty(), Framing::Length(0)),
            Some(known) => {
                (Outgoing::streaming(Bytes::new(), payload, length), Framing::Length(known))
            }
            None => match tokio::time::timeout(patience, payload.next()).await {
                Ok(Some(Ok(start))) => {
                    (Outgoing::streaming(start, payload, None), Framing::Chunked)
                }
                Ok(None) if is_read => (Outgoing::empty(), Framing::None),
                Ok(None) => (Outgoing::empty(), Framing::Length(0)),
                Ok(Some(Err(_))) => return Err(Fault::UploadBroken),
                Err(_) => return Err(Fault::UploadStalled),
            },
        };
        Ok(Self { body, framing, departure })
    }
}
