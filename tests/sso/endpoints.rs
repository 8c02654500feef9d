//! The two forward-auth endpoints, asked as a proxy would.

use super::run_case;
use crate::support::{Request, Scenario, USERS};

const CONFIG: &str = r#"
server.trusted-proxies = "127.0.0.1"
forward-auth = {}
lockout.max-failures = 1

[[http]]
auto-config = true
api-key.parameter = "key"
cors.allowed-origins = "https://other.example"
intercept-url = [
  { pattern = "/secure/**", access = "permitAll", requires-channel = "https" },
  { pattern = "/open/**", access = "permitAll" },
  { pattern = "/batch/**", access = "ROLE_USER, RUN_AS_BATCH" },
  { pattern = "/**", access = "ROLE_USER" },
]
"#;

fn site() -> Scenario {
    Scenario::new(&format!("{CONFIG}{USERS}"))
}

fn nginx(method: &str, target: &str) -> Request {
    Request::get("/_doorward/auth-request")
        .header("X-Original-URL", &format!("http://wiki.example.org{target}"))
        .header("X-Original-Method", method)
}

/// The five headers that Traefik's documentation lists.
fn traefik(method: &str, target: &str) -> Request {
    Request::get("/_doorward/forward-auth")
        .header("X-Forwarded-Method", method)
        .header("X-Forwarded-Proto", "http")
        .header("X-Forwarded-Host", "wiki.example.org")
        .header("X-Forwarded-Uri", target)
        .header("X-Forwarded-For", "192.0.2.7")
}

#[test]
fn both_endpoints_judge_by_the_same_rules() {
    run_case(include_str!("forward-auth.case"));
}

#[test]
fn a_grant_has_all_four_headers_and_is_not_cached() {
    let mut site = site();
    for ask in [nginx, traefik] {
        let reply = site.send("-", ask("GET", "/open/a"));
        for name in ["Remote-User", "Remote-Groups", "Remote-Name", "Remote-Email"] {
            assert_eq!(reply.all(name), [""]);
        }
        assert_eq!(reply.header("Cache-Control"), Some("no-store"));
        let reply = site.send("-", ask("GET", "/batch/a").basic("bob:pw").header("Cookie", "a=1"));
        assert_eq!(reply.header("Remote-Groups"), Some("ROLE_USER,ROLE_RUN_AS_BATCH"));
        assert_eq!(reply.header("Doorward-App-Cookie"), None);
    }
}

#[test]
fn nginx_gets_only_the_statuses_that_it_knows() {
    let mut site = site();
    let preflight = |request: Request| {
        request
            .header("Origin", "https://other.example")
            .header("Access-Control-Request-Method", "GET")
    };
    for (ask, statuses) in [
        (nginx as fn(&str, &str) -> Request, [403, 403, 401, 401, 401, 401, 403]),
        (traefik, [400, 400, 302, 307, 302, 401, 429]),
    ] {
        let requests = [
            ask("GET", "/a//b"),
            ask("GET", "/open/a#b"),
            ask("GET", "/secure/a"),
            ask("POST", "/secure/a"),
            preflight(ask("OPTIONS", "/a")),
            ask("GET", "/a").basic("bob:wrong"),
            ask("GET", "/a").basic("bob:pw"),
        ];
        assert_eq!(requests.map(|request| site.send("-", request).status), statuses);
    }
}

#[test]
fn a_missing_or_repeated_header_is_refused() {
    let mut site = site();
    for ask in [nginx, traefik] {
        let whole = ask("GET", "/open/a");
        for (name, value) in whole
            .headers
            .iter()
            .filter(|(name, _)| !name.ends_with("-For") && !name.ends_with("-Proto"))
        {
            let mut lacking = whole.clone();
            lacking.headers.retain(|(other, _)| other != name);
            for request in [lacking, whole.clone().header(name, value)] {
                assert!([400, 403].contains(&site.send("-", request).status), "{name}");
            }
        }
    }
}

#[test]
fn only_a_read_without_a_key_is_returned_to() {
    let mut site = site();
    let mut location = |request| site.send("-", request).header("Location").map(str::to_owned);
    assert_eq!(
        location(traefik("GET", "/a?b=c")).unwrap(),
        "http://wiki.example.org/login?continue=http%3A%2F%2Fwiki.example.org%2Fa%3Fb%3Dc"
    );
    assert_eq!(location(traefik("POST", "/a")).unwrap(), "http://wiki.example.org/login");
    assert_eq!(location(nginx("GET", "/a?key=secret")).unwrap(), "http://wiki.example.org/login");
}

#[test]
fn the_endpoints_need_their_table() {
    let mut site = Scenario::new(&CONFIG.replace("forward-auth = {}", ""));
    assert_eq!(site.send("-", nginx("GET", "/open/a")).status, 404);
    assert_eq!(site.send("-", traefik("GET", "/open/a")).status, 404);
}
