//! One HTTP/1 connection.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use bytes::Bytes;
use hyper::body::Incoming;
use hyper::client::conn::http1::{Builder, Connection, SendRequest};
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use tokio::time::{Instant, Sleep};

use super::wire::{Address, Progress, Upload, Wire};
use super::{Fault, Outgoing, Transport};

/// Bounds the head of a reply, and what is held of a body in either direction.
const LARGEST_BUFFER: usize = 256 * 1024;
/// Keeps a deadline within what the clock can count.
const LONGEST_PATIENCE: Duration = Duration::from_secs(365 * 24 * 3600);

pub(super) struct Link {
    pub upstream: u64,
    sender: SendRequest<Outgoing>,
    connection: Option<Connection<TokioIo<Wire>, Outgoing>>,
    /// Once HTTP is over: the socket, and what was read beyond the last reply.
    pub remains: Option<(Box<dyn Transport>, Bytes)>,
    progress: Rc<Progress>,
    patience: Duration,
    /// One timer serves every request: moving it later is far cheaper than setting a new one.
    alarm: Pin<Box<Sleep>>,
}

pub(super) enum Unanswered {
    /// The connection ended before any of the request was written.
    Unsent(Box<Request<Outgoing>>),
    /// It ended before any of the reply came. The server may have acted.
    Closed(Fault),
    Failed(Fault),
}

impl From<Unanswered> for Fault {
    fn from(unanswered: Unanswered) -> Self {
        match unanswered {
            Unanswered::Unsent(_) => Self::Broken("the connection was closed at once".into()),
            Unanswered::Closed(fault) | Unanswered::Failed(fault) => fault,
        }
    }
}

/// For hyper's channels. Both of their ends are polled here, in turn, so they need wake nobody.
/// If tokio's budget runs out on one, it also does on the alarm, which then wakes the task.
pub(super) fn unwoken() -> Context<'static> {
    Context::from_waker(Waker::noop())
}

impl Link {
    pub async fn open(
        upstream: u64,
        address: &Address,
        patience: Duration,
    ) -> Result<Box<Self>, Fault> {
        let transport = tokio::time::timeout(patience, address.connect())
            .await
            .map_err(|_| Fault::TimedOut)?
            .map_err(Fault::Unreachable)?;
        let progress = Rc::<Progress>::default();
        let (sender, connection) = Builder::new()
            .title_case_headers(true)
            .max_buf_size(LARGEST_BUFFER)
            .handshake(TokioIo::new(Wire { transport, progress: Rc::clone(&progress) }))
            .await?;
        let alarm = Box::pin(tokio::time::sleep(patience));
        let connection = Some(connection);
        Ok(Box::new(Self {
            upstream,
            sender,
            connection,
            remains: None,
            progress,
            patience,
            alarm,
        }))
    }

    pub async fn ask(
        &mut self,
        mut request: Request<Outgoing>,
        patience: Duration,
    ) -> Result<Response<Incoming>, Unanswered> {
        self.patience = patience.min(LONGEST_PATIENCE);
        self.progress.moved.set(true);
        self.progress.heard.set(false);
        request.body_mut().report_to(&self.progress);
        let mut response = pin!(self.sender.try_send_request(request));
        poll_fn(|cx| {
            self.drive(cx);
            match response.as_mut().poll(&mut unwoken()) {
                Poll::Pending => self.poll_silence(cx).map(|fault| Err(Unanswered::Failed(fault))),
                Poll::Ready(outcome) => Poll::Ready(outcome.map_err(|mut error| {
                    match (error.take_message(), self.blame(error.into_error())) {
                        (Some(request), _) => Unanswered::Unsent(Box::new(request)),
                        (None, fault) if self.progress.heard.get() => Unanswered::Failed(fault),
                        (None, fault) => Unanswered::Closed(fault),
                    }
                })),
            }
        })
        .await
    }

    /// Reads and writes what the socket allows. hyper hands an error to the reply or to its body.
    pub fn drive(&mut self, cx: &mut Context<'_>) {
        let ended = self.connection.take_if(|open| open.poll_without_shutdown(cx).is_ready());
        if let Some(parts) = ended.map(Connection::into_parts) {
            self.remains = Some((parts.io.into_inner().transport, parts.read_buf));
        }
    }

    /// Ready once nothing has moved for too long.
    pub fn poll_silence(&mut self, cx: &mut Context<'_>) -> Poll<Fault> {
        if self.progress.moved.take() {
            self.alarm.as_mut().reset(Instant::now() + self.patience);
        }
        ready!(self.alarm.as_mut().poll(cx));
        Poll::Ready(match self.progress.upload.get() {
            Upload::AwaitingClient => Fault::UploadStalled,
            _ => Fault::TimedOut,
        })
    }

    pub fn blame(&self, error: hyper::Error) -> Fault {
        match self.progress.upload.get() {
            Upload::Broken => Fault::UploadBroken,
            _ => error.into(),
        }
    }

    /// Whether the last exchange is over both ways, and the server has not hung up since.
    pub fn is_reusable(&mut self) -> bool {
        self.drive(&mut unwoken());
        self.connection.is_some()
            && self.sender.is_ready()
            && self.progress.upload.get() == Upload::Complete
    }
}
