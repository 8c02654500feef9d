//! This worker's idle connections.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::link::Link;

pub(super) const LONGEST_IDLE: Duration = Duration::from_secs(30);
/// For each server.
const MOST_IDLE: usize = 256;
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Pool {
    /// By server, oldest first.
    idle: HashMap<u64, Vec<(Instant, Box<Link>)>>,
    is_swept: bool,
}

thread_local! {
    static POOL: RefCell<Pool> = RefCell::default();
}

pub(super) fn take(upstream: u64, longest_idle: Duration) -> Option<Box<Link>> {
    POOL.with_borrow_mut(|pool| {
        let links = pool.idle.get_mut(&upstream)?;
        loop {
            let (_, mut link) = links.pop_if(|(since, _)| since.elapsed() < longest_idle)?;
            if link.is_reusable() {
                return Some(link);
            }
        }
    })
}

/// Keeps a connection if it can serve again, and closes it if not.
pub(super) fn give(mut link: Box<Link>) {
    if !link.is_reusable() {
        return;
    }
    POOL.with_borrow_mut(|pool| {
        let links = pool.idle.entry(link.upstream).or_default();
        if links.len() == MOST_IDLE {
            links.remove(0);
        }
        links.push((Instant::now(), link));
        if !std::mem::replace(&mut pool.is_swept, true) {
            tokio::task::spawn_local(sweep());
        }
    });
}

/// Closes connections that are old, or that the server has closed, until none is left.
async fn sweep() {
    loop {
        tokio::time::sleep(SWEEP_INTERVAL).await;
        let goes_on = POOL.with_borrow_mut(|pool| {
            pool.idle.retain(|_, links| {
                links.retain_mut(|(since, link)| {
                    since.elapsed() < LONGEST_IDLE && link.is_reusable()
                });
                !links.is_empty()
            });
            pool.is_swept = !pool.idle.is_empty();
            pool.is_swept
        });
        if !goes_on {
            return;
        }
    }
}
