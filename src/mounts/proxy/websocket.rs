//! Tunnels for WebSockets.

use std::cell::Cell;
use std::convert::Infallible;
use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::body::{BodyStream, BoxBody};
use actix_web::dev::Payload;
use actix_web::http::header::{self, HeaderValue};
use actix_web::http::{ConnectionType, Method, Version};
use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, stream};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, timeout};

use super::Proxy;
use super::frames::{ACCESS_ENDED, Frames};
use super::permit::Permit;
use super::upload::take_payload;
use crate::upstream::{Fault, Reply, Transport};
use crate::web::{Exchange, Visit};

const CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// A check that takes longer has failed.
const CHECK_TIME: Duration = Duration::from_secs(10);
/// A client that vanished without a word would otherwise hold its tunnel for ever.
const LONGEST_SILENCE: Duration = Duration::from_secs(3_600);
const READ_SIZE: usize = 16 * 1024;

/// No other upgrade is passed on: after one to HTTP/2, requests would reach the app unjudged.
pub(super) fn is_handshake(visit: &Visit<'_>) -> bool {
    let http = visit.http;
    http.head().connection_type() == ConnectionType::Upgrade
        && (http.method(), http.version()) == (&Method::GET, Version::HTTP_11)
        && visit.single_header(header::UPGRADE).is_ok_and(|to| to.is_some_and(is_websocket))
        && visit.header(header::CONTENT_LENGTH).is_none_or(|length| length == "0")
        && !http.headers().contains_key(header::TRANSFER_ENCODING)
}

fn is_websocket(protocol: &str) -> bool {
    protocol.eq_ignore_ascii_case("websocket")
}

impl Proxy {
    /// `reply` is the app's 101.
    pub(super) async fn open_tunnel(
        &self,
        exchange: &mut Exchange<'_>,
        reply: Reply,
    ) -> Result<HttpResponse, Fault> {
        let protocol = reply.headers.get(hyper::header::UPGRADE).and_then(|to| to.to_str().ok());
        if !protocol.is_some_and(is_websocket) {
            return Err(Fault::Broken("a switch to another protocol than WebSocket".into()));
        }
        let mut response = self.head(&exchange.visit, &reply);
        response.headers_mut().insert(header::UPGRADE, HeaderValue::from_static("websocket"));
        response.head_mut().set_connection_type(ConnectionType::Upgrade);
        let (app, early) = reply.body.into_transport().await?;
        let (to_client, mut from_app) = mpsc::channel(1);
        let (from_client, permit) = (take_payload(exchange), Permit::of(exchange));
        // A task of its own closes the tunnel even while the client reads nothing.
        tokio::task::spawn_local(tunnel(from_client, to_client, app, early, permit));
        let chunks = stream::poll_fn(move |cx| from_app.poll_recv(cx)).map(Ok::<_, Infallible>);
        Ok(response.set_body(BoxBody::new(BodyStream::new(chunks))))
    }
}

async fn tunnel(
    mut from_client: Payload,
    to_client: mpsc::Sender<Bytes>,
    app: Box<dyn Transport>,
    early: Bytes,
    permit: Permit,
) {
    let (from_app, to_app) = tokio::io::split(app);
    let (traffic, mut frames) = (Cell::new(false), Frames::default());
    let access_ended = tokio::select! {
        biased;
        access_ended = watch(permit, &traffic) => access_ended,
        _ = carry_to_app(&mut from_client, to_app, &traffic) => false,
        _ = carry_to_client(early, from_app, &to_client, &mut frames, &traffic) => false,
        () = to_client.closed() => false,
    };
    if access_ended && frames.is_between() {
        let _ = timeout(CHECK_INTERVAL, to_client.send(Bytes::from_static(ACCESS_ENDED))).await;
    }
}

async fn carry_to_app(
    from_client: &mut Payload,
    mut to_app: impl AsyncWrite + Unpin,
    traffic: &Cell<bool>,
) {
    while let Some(Ok(chunk)) = from_client.next().await {
        traffic.set(true);
        if to_app.write_all(&chunk).await.is_err() || to_app.flush().await.is_err() {
            // The app has hung up, and its last words are still to be carried the other way.
            return sleep(CHECK_INTERVAL).await;
        }
    }
}

async fn carry_to_client(
    early: Bytes,
    mut from_app: impl AsyncRead + Unpin,
    to_client: &mpsc::Sender<Bytes>,
    frames: &mut Frames,
    traffic: &Cell<bool>,
) -> Option<()> {
    let mut buffer = BytesMut::from(early);
    loop {
        if !buffer.is_empty() {
            let place = to_client.reserve().await.ok()?;
            frames.follow(&buffer);
            place.send(buffer.split().freeze());
            traffic.set(true);
        }
        buffer.reserve(READ_SIZE);
        from_app.read_buf(&mut buffer).await.ok().filter(|count| *count > 0)?;
    }
}

/// Returns when the tunnel must close: true if that is because access has ended.
async fn watch(mut permit: Permit, traffic: &Cell<bool>) -> bool {
    let mut last_traffic = Instant::now();
    while last_traffic.elapsed() < LONGEST_SILENCE {
        let was_active = traffic.take();
        if was_active {
            last_traffic = Instant::now();
        }
        let outcome = timeout(CHECK_TIME, permit.renew(was_active)).await;
        if let Err(cause) = outcome.unwrap_or_else(|_| Err("it cannot be checked in time".into())) {
            log::info!("closing the WebSocket at {}: {cause}", permit.path);
            return true;
        }
        sleep(CHECK_INTERVAL).await;
    }
    false
}
