use super::{at_once, live_sessions};
use crate::core::site;
use crate::support::Request;

#[test]
fn fifty_simultaneous_logins_leave_one_session() {
    for (refuses, accepted) in [(false, 50), (true, 1)] {
        let mut scenario = site(&format!(
            "session-management.concurrency-control = {{ max-sessions = 1, error-if-maximum-exceeded = {refuses} }}"
        ));
        scenario.server();
        let logins = at_once((0..50).map(|_| (Request::login("bob", "pw"), scenario.port)));
        assert_eq!(
            logins.iter().filter(|reply| reply.header("Location") == Some("/")).count(),
            accepted
        );
        assert_eq!(live_sessions(&logins, scenario.port), 1);
    }
}

#[test]
fn the_least_recently_used_session_ends_and_its_browser_is_told() {
    site("remember-me = {}\nsession-management.concurrency-control.max-sessions = 2").run(
        "first POST /login form=username=bob&password=pw => 302
         second POST /login form=username=bob&password=pw&remember-me=on => 302
         ! sleep 0.05
         first GET /a.html => 200
         third POST /login form=username=bob&password=pw => 302
         first GET /a.html => 200
         second GET /a.html 'header=Accept: application/json' => 401
         second GET /a.html => 302 to=/login?expired
         second GET /login?expired => 200 has='signed in elsewhere'
         second GET /a.html => 302 to=/login
         third GET /a.html => 200",
    );
}

#[test]
fn the_same_browser_does_not_count_twice() {
    site("remember-me = {}\nsession-management.concurrency-control.error-if-maximum-exceeded = true").run(
        "desk POST /login form=username=bob&password=pw => 302 to=/
         desk POST /login form=username=bob&password=pw&remember-me=on => 302 to=/
         ! forget desk
         desk GET /login => 200 'has= checked>'
         desk POST /login form=username=bob&password=pw&remember-me=on => 302 to=/
         ! forget desk
         desk GET /a.html => 200
         phone POST /login form=username=bob&password=pw&remember-me=on => 302 to=/login?error no-header=Set-Cookie
         phone GET /login?error&limit => 200 has='already signed in elsewhere'
         desk GET /a.html => 200",
    );
}

#[test]
fn a_timed_out_session_leads_to_the_invalid_session_url_once_and_is_swept() {
    let mut scenario =
        site("session-management.invalid-session-url = '/open/a.html'\n[session]\ntimeout = '1s'");
    scenario.env.insert("DOORWARD_LOG".into(), "debug".into());
    scenario.run(
        "- GET /a.html => 302 to=/login
         bob POST /login form=username=bob&password=pw => 302
         ! copy bob typist
         ! log 'swept 1 expired'
         bob GET /a.html 'header=Accept: application/json' => 401
         bob GET /a.html => 302 to=/open/a.html
         bob GET /open/a.html => 200
         bob GET /a.html => 302 to=/login
         typist POST /login form=username=bob&password=pw => 302 to=/",
    );
}
