//! Noticing that an HTTP/2 client has gone.
//!
//! actix drops a request whose HTTP/1 client leaves, and lets one over HTTP/2 run on. All that
//! shows then is an error from the request's body, even after its end, and that wakes nobody.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use actix_web::dev::Payload;
use futures_util::{StreamExt, stream};
use tokio::time::{Instant, Sleep, sleep};

use crate::upstream::Fault;

const LOOK_INTERVAL: Duration = Duration::from_secs(1);

/// The default never comes.
#[derive(Default)]
pub(super) struct Departure {
    body: Option<Rc<RefCell<SharedBody>>>,
    next_look: Option<Pin<Box<Sleep>>>,
}

struct SharedBody {
    payload: Payload,
    /// How much the app is still to get, if that is known. At zero, a look takes nothing from it.
    awaited: Option<u64>,
}

impl Departure {
    /// Gives back the body to pass on, which has no empty chunks.
    pub fn watch(payload: Payload, length: Option<u64>) -> (Self, Payload) {
        let shared = Rc::new(RefCell::new(SharedBody { payload, awaited: length }));
        let departure = Self { body: Some(Rc::clone(&shared)), next_look: None };
        let chunks = stream::poll_fn(move |cx| {
            let mut body = shared.borrow_mut();
            loop {
                let item = ready!(body.payload.poll_next_unpin(cx));
                body.awaited = match &item {
                    Some(Ok(chunk)) if chunk.is_empty() => continue,
                    Some(Ok(chunk)) => {
                        body.awaited.map(|left| left.saturating_sub(chunk.len() as u64))
                    }
                    _ => Some(0),
                };
                return Poll::Ready(item);
            }
        });
        (departure, Payload::Stream { payload: Box::pin(chunks) })
    }

    pub fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Fault> {
        let Some(body) = &self.body else { return Poll::Pending };
        let next_look = self.next_look.get_or_insert_with(|| Box::pin(sleep(LOOK_INTERVAL)));
        loop {
            ready!(next_look.as_mut().poll(cx));
            let mut body = body.borrow_mut();
            if body.awaited == Some(0)
                && matches!(body.payload.poll_next_unpin(cx), Poll::Ready(Some(Err(_))))
            {
                return Poll::Ready(Fault::Abandoned);
            }
            next_look.as_mut().reset(Instant::now() + LOOK_INTERVAL);
        }
    }

    /// Does the work, unless the client leaves first.
    pub async fn or<T>(
        &mut self,
        mut work: Pin<&mut impl Future<Output = Result<T, Fault>>>,
    ) -> Result<T, Fault> {
        poll_fn(|cx| match work.as_mut().poll(cx) {
            Poll::Pending => self.poll(cx).map(Err),
            done => done,
        })
        .await
    }
}
