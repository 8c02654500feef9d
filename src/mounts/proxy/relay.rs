//! A reply's body, read from the app no faster than the client takes it.

use std::cell::RefCell;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::Duration;

use actix_web::body::{BodySize, MessageBody};
use bytes::Bytes;
use tokio::task::JoinHandle;
use tokio::time::Instant;

use super::departure::Departure;
use crate::upstream::{Fault, ReplyBody};

/// Less than this fits in the buffers on the way, whether the client reads or not.
const WATCHED_FROM: usize = 64 * 1024;
/// Emptying those buffers takes a slow client a while, however short the app's timeout is.
const LEAST_CLIENT_PATIENCE: Duration = Duration::from_secs(60);

pub(super) struct Relay {
    start: Bytes,
    length: Option<u64>,
    source: Rc<RefCell<Source>>,
    departure: Departure,
    relayed: usize,
    client_patience: Duration,
    watchdog: Option<JoinHandle<()>>,
    /// The request and the app, for the log.
    about: String,
}

struct Source {
    /// Or why there is no more of it.
    body: Result<ReplyBody, Fault>,
    /// Since when the client has had a chunk, and has not come for the next.
    handed_at: Option<Instant>,
}

impl Relay {
    pub fn new(
        start: Bytes,
        body: ReplyBody,
        length: Option<u64>,
        departure: Departure,
        timeout: Duration,
        about: String,
    ) -> Self {
        let source = Rc::new(RefCell::new(Source { body: Ok(body), handed_at: None }));
        let client_patience = timeout.max(LEAST_CLIENT_PATIENCE);
        Self {
            start,
            length,
            source,
            departure,
            relayed: 0,
            client_patience,
            watchdog: None,
            about,
        }
    }

    fn hand_over(&mut self, chunk: Bytes) -> Poll<Option<Result<Bytes, Fault>>> {
        self.relayed = self.relayed.saturating_add(chunk.len());
        if self.relayed >= WATCHED_FROM {
            self.source.borrow_mut().handed_at = Some(Instant::now());
            self.watchdog.get_or_insert_with(|| {
                tokio::task::spawn_local(give_up(Rc::clone(&self.source), self.client_patience))
            });
        }
        Poll::Ready(Some(Ok(chunk)))
    }
}

/// Frees the app from a client that has stopped reading, for which actix would wait for ever.
async fn give_up(source: Rc<RefCell<Source>>, patience: Duration) {
    loop {
        let waited = source.borrow().handed_at.map(|since| since.elapsed()).unwrap_or_default();
        match patience.checked_sub(waited) {
            Some(left) => tokio::time::sleep(left).await,
            None => return source.borrow_mut().body = Err(Fault::Abandoned),
        }
    }
}

impl MessageBody for Relay {
    type Error = Fault;

    fn size(&self) -> BodySize {
        self.length.map_or(BodySize::Stream, BodySize::Sized)
    }

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Bytes, Fault>>> {
        let this = self.get_mut();
        if !this.start.is_empty() {
            let start = std::mem::take(&mut this.start);
            return this.hand_over(start);
        }
        let mut source = this.source.borrow_mut();
        source.handed_at = None;
        // An error breaks the connection or resets the stream, so no client takes this for the end.
        let body = match &mut source.body {
            Ok(body) => body,
            Err(fault) => {
                return Poll::Ready(Some(Err(std::mem::replace(fault, Fault::Abandoned))));
            }
        };
        match body.poll_chunk(cx) {
            Poll::Pending => this.departure.poll(cx).map(|fault| Some(Err(fault))),
            Poll::Ready(None) => Poll::Ready(None),
            Poll::Ready(Some(Ok(chunk))) => {
                drop(source);
                this.hand_over(chunk)
            }
            Poll::Ready(Some(Err(fault))) => {
                log::error!("cutting short the response to {}: {fault}", this.about);
                source.body = Err(fault);
                // actix gets a turn to send what it has, which it would drop on the error.
                cx.waker().wake_by_ref();
                Poll::Pending
            }
        }
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.watchdog.iter().for_each(JoinHandle::abort);
    }
}
