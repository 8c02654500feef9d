//! `explain` against the running server.

use doorward::analysis::{Query, Visitor, explain};
use doorward::config::Verdict;

use super::compile;
use super::random::{NAMES, Policy, paths, pick};
use crate::support::{Request, Scenario};

#[test]
fn explain_gives_the_verdict_that_the_server_acts_on() {
    let (all_paths, runtime) = (paths(&NAMES, 2), actix_web::rt::System::new());
    let mut verdicts = Vec::new();
    for seed in 0..12 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        // A disabled user's password is refused before any rule is read.
        let text = Policy::new(rng).text().replace(", disabled = true", "");
        let realm = compile(&text);
        let text = text.replace("http://127.0.0.1:1", "${env:UPSTREAM}");
        let mut scenario = Scenario::new(&format!("server.trusted-proxies = '127.0.0.1'\n{text}"));
        for _ in 0..80 {
            let path = &all_paths[rng.usize(..all_paths.len())];
            let (method, host) =
                (pick(rng, &["GET", "HEAD", "POST"]), pick(rng, &["h.test", "other"]));
            let (user, ip) =
                (pick(rng, &["", "ada", "bob"]), pick(rng, &["192.0.2.1", "10.1.0.1"]));
            let mut request =
                Request::new(method, path).header("Host", host).header("X-Forwarded-For", ip);
            let mut query = Query::new(&format!("http://{host}{path}"));
            (query.method, query.ip) = (method.into(), ip.parse().unwrap());
            if !user.is_empty() {
                request = request.basic(&format!("{user}:pw"));
                query.visitor = Visitor::User(user.into());
            }
            let served = match scenario.send("-", request).status {
                401 => Verdict::Login,
                403 => Verdict::Deny,
                200 | 404 | 405 => Verdict::Allow,
                status => panic!("{status} for {query:?}\n{text}"),
            };
            let explanation = runtime.block_on(explain(&realm, &query)).unwrap();
            assert_eq!(explanation.verdict, served, "seed {seed}\n{text}\n{explanation}");
            verdicts.push(served);
        }
    }
    assert!(
        [Verdict::Allow, Verdict::Deny, Verdict::Login].iter().all(|one| verdicts.contains(one))
    );
}
