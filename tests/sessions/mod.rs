//! Staying signed in: limits, remember-me, lockout, the account page, and the stores.

mod account;
mod durability;
mod limits;
mod lockouts;
mod nodes;
mod redis;
mod remembering;
mod stores;

use crate::support::{Reply, Request};

crate::cases! {
    "sessions": lockout newest_wins oldest_wins provider_scope remember_me remember_me_theft
}

/// Sends each request on a thread of its own, all at once.
fn at_once(requests: impl Iterator<Item = (Request, u16)>) -> Vec<Reply> {
    let requests: Vec<_> = requests.collect();
    let start = std::sync::Barrier::new(requests.len());
    std::thread::scope(|scope| {
        let send = |(request, port): &(Request, u16)| {
            start.wait();
            request.send(*port)
        };
        let threads: Vec<_> =
            requests.iter().map(|request| scope.spawn(move || send(request))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// How many of the sessions that these logins started are live.
fn live_sessions(logins: &[Reply], port: u16) -> usize {
    let is_live = |login: &&Reply| {
        let mut jar = crate::support::http::Jar::default();
        jar.keep(login);
        jar.send(Request::get("/a.html"), port).status == 200
    };
    logins.iter().filter(is_live).count()
}
