//! The HTTP client for apps, CAS servers and custom filters.
//!
//! Each worker keeps its own connections, and a connection is driven by the request that uses it:
//! there is no task, lock or channel between the client's socket and the app's.

mod fault;
mod fetch;
pub mod headers;
mod link;
mod outgoing;
mod pool;
mod reply;
mod wire;

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use hyper::Request;
use hyper::header::HeaderValue;
use url::{Position, Url};

pub use self::fault::Fault;
pub use self::fetch::Fetched;
use self::link::{Link, Unanswered};
pub use self::outgoing::Outgoing;
pub use self::reply::{Reply, ReplyBody};
use self::wire::Address;
pub use self::wire::Transport;
use crate::config::Inputs;

/// Servers close idle connections after two seconds or more. A request that cannot be sent twice
/// does not risk meeting that moment.
const SURELY_OPEN: Duration = Duration::from_secs(1);

/// One server: a scheme, a host and a port. It is used on the workers only.
pub struct Upstream {
    /// Names its connections in the pools. A reload makes new ones, under the new settings.
    id: u64,
    address: Address,
    authority: HeaderValue,
}

impl Upstream {
    /// Ignores the URL's path and query. The error is for the config's diagnostics.
    pub fn new(
        url: &Url,
        ca_certificate: Option<&Path>,
        inputs: &mut Inputs,
    ) -> Result<Self, String> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        if !url.username().is_empty() || url.password().is_some() {
            return Err("this URL cannot hold a user name or a password".into());
        }
        let address = Address::of(url, ca_certificate, inputs)?;
        let authority = HeaderValue::try_from(&url[Position::BeforeHost..Position::AfterPort])
            .map_err(|_| "the URL's host is not a plain name")?;
        Ok(Self { id: NEXT_ID.fetch_add(1, Ordering::Relaxed), address, authority })
    }

    /// The host and port, as a `Host` header.
    pub fn authority(&self) -> &HeaderValue {
        &self.authority
    }

    /// Sends a request and waits for the head of the reply. Neither side may be silent for longer
    /// than `patience`.
    ///
    /// A pooled connection may turn out to be closed. A request of which nothing was sent then
    /// goes on a new one. So does one that only reads and has no body, which `again` makes anew.
    pub async fn send(
        &self,
        mut request: Request<Outgoing>,
        again: impl FnOnce() -> Option<Request<Outgoing>>,
        patience: Duration,
    ) -> Result<Reply, Fault> {
        let is_repeatable = request.method().is_safe() && request.body().is_empty();
        let longest_idle = if is_repeatable { pool::LONGEST_IDLE } else { SURELY_OPEN };
        if let Some(mut link) = pool::take(self.id, longest_idle) {
            request = match link.ask(request, patience).await {
                Ok(response) => return Ok(Reply::new(response, link)),
                Err(Unanswered::Unsent(request)) => *request,
                Err(Unanswered::Closed(fault)) if is_repeatable => again().ok_or(fault)?,
                Err(unanswered) => return Err(unanswered.into()),
            };
        }
        let mut link = Box::pin(Link::open(self.id, &self.address, patience)).await?;
        let response = link.ask(request, patience).await?;
        Ok(Reply::new(response, link))
    }
}
