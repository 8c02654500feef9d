//! Frees what a response holds, such as a file or an app's connection, from a client that has
//! stopped reading it. actix would wait for ever, and over HTTP/2 the kernel sees no stall.

use std::cell::RefCell;
use std::error::Error;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::Duration;

use actix_web::body::{BodySize, MessageBody};
use bytes::Bytes;
use tokio::task::JoinHandle;
use tokio::time::Instant;

/// Less than this fits in the buffers on the way, whether the client reads or not.
const WATCHED_FROM: usize = 64 * 1024;

pub(super) struct Watched<B> {
    size: BodySize,
    source: Rc<RefCell<Source<B>>>,
    sent: usize,
    patience: Duration,
    watchdog: Option<JoinHandle<()>>,
}

struct Source<B> {
    /// `None` once it has been given up.
    body: Option<B>,
    /// Since when the client has had a chunk, and has not come for the next.
    handed_at: Option<Instant>,
}

impl<B: MessageBody> Watched<B> {
    pub fn new(body: B, patience: Duration) -> Self {
        let size = body.size();
        let source = Rc::new(RefCell::new(Source { body: Some(body), handed_at: None }));
        Self { size, source, sent: 0, patience, watchdog: None }
    }
}

async fn give_up<B>(source: Rc<RefCell<Source<B>>>, patience: Duration) {
    loop {
        let waited = source.borrow().handed_at.map(|since| since.elapsed()).unwrap_or_default();
        match patience.checked_sub(waited) {
            Some(left) => tokio::time::sleep(left).await,
            None => return source.borrow_mut().body = None,
        }
    }
}

impl<B: MessageBody + Unpin + 'static> MessageBody for Watched<B> {
    type Error = Box<dyn Error>;

    fn size(&self) -> BodySize {
        self.size
    }

    fn poll_next(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, Self::Error>>> {
        let this = self.get_mut();
        let mut source = this.source.borrow_mut();
        source.handed_at = None;
        let Some(body) = &mut source.body else {
            return Poll::Ready(Some(Err("the client stopped reading".into())));
        };
        let next = Pin::new(body).poll_next(context);
        if let Poll::Ready(Some(Ok(chunk))) = &next {
            this.sent = this.sent.saturating_add(chunk.len());
            if this.sent >= WATCHED_FROM {
                source.handed_at = Some(Instant::now());
                this.watchdog.get_or_insert_with(|| {
                    tokio::task::spawn_local(give_up(Rc::clone(&this.source), this.patience))
                });
            }
        }
        next.map_err(Into::into)
    }
}

impl<B> Drop for Watched<B> {
    fn drop(&mut self) {
        self.watchdog.iter().for_each(JoinHandle::abort);
    }
}
