//! A reply whose body is still to be read.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};

use actix_web::http::StatusCode;
use bytes::Bytes;
use hyper::body::{Body, Incoming};
use hyper::{HeaderMap, Response};

use super::link::{Link, unwoken};
use super::{Fault, Transport, pool};

pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: ReplyBody,
}

/// Read to its end, it gives the connection back. Dropped sooner, it closes it.
pub struct ReplyBody {
    incoming: Incoming,
    link: Option<Box<Link>>,
}

impl Reply {
    pub(super) fn new(response: Response<Incoming>, link: Box<Link>) -> Self {
        let (head, incoming) = response.into_parts();
        let status = StatusCode::from_u16(head.status.as_u16()).unwrap_or(StatusCode::BAD_GATEWAY);
        let mut body = ReplyBody { incoming, link: Some(link) };
        if body.incoming.is_end_stream() && status != StatusCode::SWITCHING_PROTOCOLS {
            body.release();
        }
        Self { status, headers: head.headers, body }
    }
}

impl ReplyBody {
    /// How much is still to come, if the server said.
    pub fn length(&self) -> Option<u64> {
        self.incoming.size_hint().exact()
    }

    /// `None` only at the true end of the body. Trailers are dropped.
    pub fn poll_chunk(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Bytes, Fault>>> {
        let mut is_driven = false;
        while let Some(link) = &mut self.link {
            match Pin::new(&mut self.incoming).poll_frame(&mut unwoken()) {
                Poll::Ready(Some(Ok(frame))) => {
                    if self.incoming.is_end_stream() {
                        self.release();
                    }
                    match frame.into_data() {
                        Ok(chunk) if !chunk.is_empty() => return Poll::Ready(Some(Ok(chunk))),
                        _ => is_driven = false,
                    }
                }
                Poll::Ready(Some(Err(error))) => return Poll::Ready(Some(Err(link.blame(error)))),
                Poll::Ready(None) => self.release(),
                Poll::Pending if is_driven => {
                    return link.poll_silence(cx).map(|fault| Some(Err(fault)));
                }
                Poll::Pending => {
                    link.drive(cx);
                    is_driven = true;
                }
            }
        }
        Poll::Ready(None)
    }

    /// After a 101: the socket, and what the server has already sent in the new protocol.
    pub async fn into_transport(self) -> Result<(Box<dyn Transport>, Bytes), Fault> {
        let mut link = self.link.ok_or_else(|| Fault::Broken("no protocol was switched".into()))?;
        poll_fn(|cx| {
            link.drive(cx);
            match link.remains.take() {
                Some(remains) => Poll::Ready(Ok(remains)),
                None => link.poll_silence(cx).map(Err),
            }
        })
        .await
    }

    fn release(&mut self) {
        if let Some(link) = self.link.take() {
            pool::give(link);
        }
    }
}
