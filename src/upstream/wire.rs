//! The socket under a connection.

use std::cell::Cell;
use std::io::{self, ErrorKind, IoSlice};
use std::path::Path;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use url::{Host, Url};

use crate::config::Inputs;
use crate::trust;

/// TCP, or TLS over it.
pub trait Transport: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Transport for T {}

pub(super) struct Address {
    host: String,
    port: u16,
    tls: Option<(TlsConnector, ServerName<'static>)>,
}

impl Address {
    pub fn of(
        url: &Url,
        ca_certificate: Option<&Path>,
        inputs: &mut Inputs,
    ) -> Result<Self, String> {
        let ("http" | "https", Some(host), Some(port)) =
            (url.scheme(), url.host(), url.port_or_known_default())
        else {
            return Err("this URL must start with http:// or https://".into());
        };
        let host = match host {
            Host::Ipv6(address) => address.to_string(),
            other => other.to_string(),
        };
        let tls = if url.scheme() == "https" {
            let name = ServerName::try_from(host.clone())
                .map_err(|_| format!("no certificate can be for the host {host}"))?;
            Some((trust::client_config(ca_certificate, inputs)?.into(), name))
        } else if ca_certificate.is_some() {
            return Err("`ca-certificate` has no effect unless the URL starts with https://".into());
        } else {
            None
        };
        Ok(Self { host, port, tls })
    }

    pub async fn connect(&self) -> io::Result<Box<dyn Transport>> {
        let socket = TcpStream::connect((self.host.as_str(), self.port)).await?;
        socket.set_nodelay(true)?;
        Ok(match &self.tls {
            Some((connector, name)) => Box::new(connector.connect(name.clone(), socket).await?),
            None => Box::new(socket),
        })
    }
}

/// What has happened on a connection, which hyper does not tell.
#[derive(Default)]
pub(super) struct Progress {
    /// Bytes went either way since this was last cleared.
    pub moved: Cell<bool>,
    /// Some of the reply has come.
    pub heard: Cell<bool>,
    pub upload: Cell<Upload>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Upload {
    #[default]
    Complete,
    Flowing,
    AwaitingClient,
    Broken,
}

pub(super) struct Wire {
    pub transport: Box<dyn Transport>,
    pub progress: Rc<Progress>,
}

impl Wire {
    /// A server may answer and hang up before it has read the whole request. Writing then stops
    /// without an error, and reading finds the answer, or else the end of the connection.
    fn after_write<T>(&self, outcome: io::Result<T>) -> Poll<io::Result<T>> {
        match outcome.as_ref().map_err(io::Error::kind) {
            Err(ErrorKind::BrokenPipe | ErrorKind::ConnectionReset) => Poll::Pending,
            _ => Poll::Ready(outcome),
        }
    }

    fn after_bytes(&self, outcome: io::Result<usize>) -> Poll<io::Result<usize>> {
        self.progress.moved.update(|moved| moved || outcome.is_ok());
        self.after_write(outcome)
    }
}

impl AsyncRead for Wire {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.transport).poll_read(cx, buffer))?;
        if buffer.filled().len() > before {
            self.progress.moved.set(true);
            self.progress.heard.set(true);
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Wire {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let outcome = ready!(Pin::new(&mut self.transport).poll_write(cx, bytes));
        self.after_bytes(outcome)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let outcome = ready!(Pin::new(&mut self.transport).poll_write_vectored(cx, slices));
        self.after_bytes(outcome)
    }

    fn is_write_vectored(&self) -> bool {
        self.transport.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let outcome = ready!(Pin::new(&mut self.transport).poll_flush(cx));
        self.after_write(outcome)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.transport).poll_shutdown(cx)
    }
}
