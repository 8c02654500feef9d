//! The body of a request.

use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};

use actix_web::dev::Payload;
use bytes::Bytes;
use futures_util::StreamExt;
use hyper::body::{Body, Frame};

use super::Fault;
use super::wire::{Progress, Upload};

/// The request's own `Content-Length` or `Transfer-Encoding` frames it.
#[derive(Default)]
pub struct Outgoing {
    start: Bytes,
    rest: Option<Payload>,
    /// How much of `rest` is still to come, if that is known.
    awaited: Option<u64>,
    progress: Option<Rc<Progress>>,
}

impl Outgoing {
    pub fn empty() -> Self {
        Self::default()
    }

    pub fn whole(bytes: Bytes) -> Self {
        Self { start: bytes, ..Self::default() }
    }

    /// What was already read of a client's body, then the rest as it comes.
    pub fn streaming(start: Bytes, rest: Payload, length: Option<u64>) -> Self {
        Self { start, rest: Some(rest), awaited: length, progress: None }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.start.is_empty() && self.rest.is_none()
    }

    pub(super) fn report_to(&mut self, progress: &Rc<Progress>) {
        progress.upload.set(if self.rest.is_some() { Upload::Flowing } else { Upload::Complete });
        self.progress = self.rest.is_some().then(|| Rc::clone(progress));
    }

    fn poll_rest(&mut self, cx: &mut Context<'_>) -> (Upload, Option<Bytes>) {
        match self.rest.as_mut().map_or(Poll::Ready(None), |rest| rest.poll_next_unpin(cx)) {
            Poll::Pending => (Upload::AwaitingClient, None),
            Poll::Ready(Some(Ok(chunk))) => {
                self.awaited = self.awaited.map(|left| left.saturating_sub(chunk.len() as u64));
                let is_last = self.awaited == Some(0);
                (if is_last { Upload::Complete } else { Upload::Flowing }, Some(chunk))
            }
            Poll::Ready(None) if self.awaited.unwrap_or(0) == 0 => (Upload::Complete, None),
            Poll::Ready(_) => (Upload::Broken, None),
        }
    }
}

impl Body for Outgoing {
    type Data = Bytes;
    type Error = Fault;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Fault>>> {
        if !self.start.is_empty() {
            return Poll::Ready(Some(Ok(Frame::data(std::mem::take(&mut self.start)))));
        }
        let (upload, chunk) = self.poll_rest(cx);
        if let Some(progress) = &self.progress {
            progress.upload.set(upload);
        }
        match upload {
            Upload::AwaitingClient => return Poll::Pending,
            Upload::Broken => return Poll::Ready(Some(Err(Fault::UploadBroken))),
            Upload::Complete => self.rest = None,
            Upload::Flowing => {}
        }
        Poll::Ready(chunk.map(|chunk| Ok(Frame::data(chunk))))
    }

    fn is_end_stream(&self) -> bool {
        self.is_empty()
    }
}
