//! A reply's body, read from the app no faster than the client takes it.

use std::pin::Pin;
use std::task::{Context, Poll};

use actix_web::body::{BodySize, MessageBody};
use bytes::Bytes;

use super::departure::Departure;
use crate::upstream::{Fault, ReplyBody};

pub(super) struct Relay {
    pub start: Bytes,
    /// Or why there is no more of it.
    pub rest: Result<ReplyBody, Fault>,
    pub length: Option<u64>,
    pub departure: Departure,
    /// The request and the app, for the log.
    pub about: String,
}

impl MessageBody for Relay {
    type Error = Fault;

    fn size(&self) -> BodySize {
        self.length.map_or(BodySize::Stream, BodySize::Sized)
    }

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Bytes, Fault>>> {
        let this = self.get_mut();
        if !this.start.is_empty() {
            return Poll::Ready(Some(Ok(std::mem::take(&mut this.start))));
        }
        // An error breaks the connection or resets the stream, so no client takes this for the end.
        let body = match &mut this.rest {
            Ok(body) => body,
            Err(fault) => {
                return Poll::Ready(Some(Err(std::mem::replace(fault, Fault::Abandoned))));
            }
        };
        match body.poll_chunk(cx) {
            Poll::Pending => this.departure.poll(cx).map(|fault| Some(Err(fault))),
            Poll::Ready(Some(Err(fault))) => {
                log::error!("cutting short the response to {}: {fault}", this.about);
                this.rest = Err(fault);
                // actix gets a turn to send what it has, which it would drop on the error.
                cx.waker().wake_by_ref();
                Poll::Pending
            }
            next => next,
        }
    }
}
