//! Reads a mount's response whole, within limits of size and time.

use std::error::Error;
use std::fmt;
use std::time::Duration;

use actix_web::body::{BodySize, BoxBody, MessageBody, to_bytes_limited};
use actix_web::http::StatusCode;
use bytes::Bytes;

use crate::upstream::Fault;

/// A mount's `timeout` ends a silence. This ends a trickle too, with a second more for each 32 KiB allowed.
const LEAST_TIME: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub enum Unread {
    TooLarge(usize),
    TooSlow,
    Broken(Box<dyn Error>),
}

impl Unread {
    pub fn status(&self) -> StatusCode {
        match self {
            Self::TooSlow => StatusCode::GATEWAY_TIMEOUT,
            Self::TooLarge(_) | Self::Broken(_) => StatusCode::BAD_GATEWAY,
        }
    }
}

impl fmt::Display for Unread {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLarge(limit) => write!(out, "is over the rule's `max-body` of {limit} bytes"),
            Self::TooSlow => out.write_str("did not arrive in time"),
            Self::Broken(cause) => write!(out, "is cut short: {cause}"),
        }
    }
}

pub async fn read(body: BoxBody, limit: usize) -> Result<Bytes, Unread> {
    read_within(body, limit, LEAST_TIME + Duration::from_secs(limit as u64 >> 15)).await
}

async fn read_within(body: BoxBody, limit: usize, time: Duration) -> Result<Bytes, Unread> {
    if matches!(body.size(), BodySize::Sized(size) if size > limit as u64) {
        return Err(Unread::TooLarge(limit));
    }
    match tokio::time::timeout(time, to_bytes_limited(body, limit)).await {
        Ok(Ok(Ok(bytes))) => Ok(bytes),
        Ok(Ok(Err(cause))) if matches!(cause.downcast_ref(), Some(Fault::TimedOut)) => {
            Err(Unread::TooSlow)
        }
        Ok(Ok(Err(cause))) => Err(Unread::Broken(cause)),
        Ok(Err(_)) => Err(Unread::TooLarge(limit)),
        Err(_) => Err(Unread::TooSlow),
    }
}

#[cfg(test)]
mod tests {
    use actix_web::body::BodyStream;
    use futures_util::stream;

    use super::*;

    #[test]
    fn a_body_that_trickles_for_ever_is_given_up() {
        let trickle = stream::unfold((), async |()| {
            tokio::time::sleep(Duration::from_millis(2)).await;
            Some((Ok::<_, Fault>(Bytes::from_static(b" ")), ()))
        });
        let reading =
            read_within(BodyStream::new(trickle).boxed(), 1 << 20, Duration::from_millis(30));
        let outcome = actix_web::rt::System::new().block_on(reading);
        assert!(matches!(outcome, Err(Unread::TooSlow)), "{outcome:?}");
    }
}
