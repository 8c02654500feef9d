//! The servers of a directory, tried in turn within one timeout.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout, timeout_at};

use super::fault::Fault;
use super::server::Server;
use crate::providers::{LoginError, Unavailable};

/// How often one request tries the servers that were passed over.
const RETRY_AFTER: Duration = Duration::from_secs(60);

pub struct Servers {
    list: Vec<Server>,
    pub timeout: Duration,
    /// The server to begin with, and when those before it were last tried.
    preferred: Mutex<(usize, Instant)>,
}

impl Servers {
    pub fn new(list: Vec<Server>, timeout: Duration) -> Self {
        Self { list, timeout, preferred: Mutex::new((0, Instant::now())) }
    }

    /// The first verdict from any server. One that is silent for its share of the timeout is joined
    /// by the next, not given up, since it may only be slow.
    pub async fn ask<T>(
        &self,
        work: impl AsyncFn(&Server) -> Result<T, Fault>,
    ) -> Result<T, LoginError> {
        let deadline = Instant::now() + self.timeout;
        let share = self.timeout.div_f64(self.list.len().max(1) as f64);
        let (first, is_retry) = self.first();
        let mut waiting = self.list.iter().enumerate().cycle().skip(first).take(self.list.len());
        let mut faults: Vec<Option<Fault>> = self.list.iter().map(|_| None).collect();
        let mut running = FuturesUnordered::new();
        while Instant::now() < deadline {
            if let Some((index, server)) = waiting.next() {
                running.push(attempt(server, &work).map(move |outcome| (index, outcome)));
            }
            let (index, verdict) =
                match timeout_at(deadline.min(Instant::now() + share), running.next()).await {
                    Err(_) => continue,
                    Ok(None) => break,
                    Ok(Some((index, Ok(value)))) => (index, Ok(value)),
                    Ok(Some((index, Err(Fault::Refused(failure))))) => (index, Err(failure.into())),
                    Ok(Some((index, Err(fault)))) => {
                        if let Some(slot) = faults.get_mut(index) {
                            *slot = Some(fault);
                        }
                        continue;
                    }
                };
            if index != first || is_retry {
                *self.preferred.lock() = (index, Instant::now());
            }
            if index != first
                && let (Some(failed), Some(used)) = (self.list.get(first), self.list.get(index))
            {
                let why = self.blame(failed, faults.get(first).and_then(Option::as_ref));
                log::warn!("{why}; using {}", used.address.url);
            }
            return verdict;
        }
        let blame = |(server, fault): (_, &Option<Fault>)| self.blame(server, fault.as_ref());
        let causes: Vec<String> = self.list.iter().zip(&faults).map(blame).collect();
        Err(Unavailable(causes.join("; ")).into())
    }

    /// A sentence about each server. It is an error if any of them fails.
    pub async fn survey(
        &self,
        work: impl AsyncFn(&Server) -> Result<String, Fault>,
    ) -> Result<String, String> {
        let (mut sentences, mut all_well) = (Vec::new(), true);
        for server in &self.list {
            let outcome = timeout(self.timeout, attempt(server, &work)).await.ok();
            all_well &= matches!(outcome, Some(Ok(_)));
            sentences.push(match outcome {
                Some(Ok(state)) => format!("{}: {state}", server.address.url),
                failed => self.blame(server, failed.and_then(Result::err).as_ref()),
            });
        }
        if all_well { Ok(sentences.join("; ")) } else { Err(sentences.join("; ")) }
    }

    fn first(&self) -> (usize, bool) {
        let (index, since) = &mut *self.preferred.lock();
        if *index == 0 || since.elapsed() < RETRY_AFTER {
            return (*index, false);
        }
        *since = Instant::now();
        (0, true)
    }

    fn blame(&self, server: &Server, fault: Option<&Fault>) -> String {
        match fault {
            Some(fault) => format!("{}: {fault}", server.address.url),
            None => format!(
                "{}: no answer in time (`timeout` is {:?})",
                server.address.url, self.timeout
            ),
        }
    }
}

async fn attempt<T>(
    server: &Server,
    work: &impl AsyncFn(&Server) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let _turn = server.turns.acquire().await;
    // ldap3 panics on a malformed result.
    let outcome = AssertUnwindSafe(work(server)).catch_unwind().await;
    outcome.unwrap_or_else(|_| Err(Fault::Broken("the answer is malformed".into())))
}
