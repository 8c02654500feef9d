//! `custom-filter`.

use sha2::{Digest, Sha256};

use super::service::{Service, faults, reply};
use super::{assert_refused, echoed, run_case};
use crate::support::certificates::Authority;
use crate::support::{Request, Scenario, free_port};

/// `filters` are the inline tables of `custom-filter`, in which `URL` is the service.
fn site(service_url: &str, filters: &str) -> Scenario {
    let site = Scenario::new(&format!(
        r#"
server.trusted-proxies = "127.0.0.1"
forward-auth = {{}}
role-hierarchy.ROLE_USER = ["ROLE_READER"]
mount = [{{ path = "/", directory = "site" }}, {{ path = "/app", proxy = "${{env:UPSTREAM}}" }}]

[[http]]
auto-config = true
remember-me = {{}}
api-key = {{ header = "X-API-Key", parameter = "key" }}
custom-filter = [{}]
intercept-url = [
  {{ pattern = "/admin/**", access = "ROLE_ADMIN" }},
  {{ pattern = "/**", access = "ROLE_USER" }},
]

[[authentication-provider]]
user-service.user = [
  {{ name = "bob", password = "{{noop}}pw", authorities = "ROLE_USER", api-keys = "sha256:{}" }},
]
"#,
        filters.replace("URL", service_url),
        hex::encode(Sha256::digest("the-secret"))
    ));
    site.pages(&["/a"]);
    site
}

fn agreeable() -> Service {
    let service = Service::start();
    service.will_say(&[&reply(200, &[], "")]);
    service
}

#[test]
fn the_status_decides() {
    run_case(include_str!("custom-filter.case"));
}

#[test]
fn filters_run_at_their_places_with_the_identity_so_far() {
    let service = agreeable();
    let mut site = site(
        &service.url,
        r#"{ url = "URL/last", after = "authorization" }, { url = "URL/known?v=1", after = "http-basic" },
           { url = "URL/first", before = "channel" }"#,
    );
    let request = Request::new("DELETE", "/caf%C3%A9?q=a%26b").basic("bob:pw").json("[1]");
    site.send("-", request.header("Host", "wiki.example.org:81").header("X-Tenant", "blue"));
    let [first, known, last] = &service.requests()[..] else { panic!("{:?}", service.requests()) };
    assert!(first.starts_with("GET /first ") && !first.contains("remote-"), "{first}");
    assert!(known.starts_with("GET /known?v=1 ") && last.starts_with("GET /last "));
    for (name, value) in [
        ("remote-user", "bob"),
        ("x-forwarded-method", "DELETE"),
        ("x-forwarded-proto", "http"),
        ("x-forwarded-host", "wiki.example.org:81"),
        ("x-forwarded-uri", "/caf%C3%A9?q=a%26b"),
        ("x-forwarded-for", "127.0.0.1"),
        ("x-tenant", "blue"),
    ] {
        assert_eq!(echoed(known, name), [value]);
    }
    assert!(echoed(known, "remote-groups")[0].contains("ROLE_READER"));

    site.run("- GET /admin/a basic=bob:pw => 403");
    assert_eq!(service.requests().len(), 5, "a filter after `authorization` saw a refused request");
}

#[test]
fn the_service_gets_no_credential_and_no_forgery() {
    let service = agreeable();
    let mut site = site(
        &service.url,
        r#"{ url = "URL", before = "channel", copy-headers = "X-Plan" }, { url = "URL", after = "authorization" }"#,
    );
    site.run("bob POST /login form=username=bob&password=pw&remember-me=on => 302");
    service.will_say(&[&reply(200, &[], "")]);
    let request = Request::get("/a?x=1&k%65y=the-secret&y=%20")
        .basic("bob:pw")
        .header("X-API-Key", "the-secret")
        .header("Referer", "http://wiki.example.org/b?key=the-secret")
        .header("Cookie", "theme=dark")
        .header("Connection", "X-Hop, Remote-User");
    let withheld = [
        "Remote-User",
        "Remote_User",
        "remote.groups",
        "Remote-Email",
        "X-Forwarded-Uri",
        "X_Forwarded_Method",
        "X-Original-URL",
        "Forwarded",
        "True-Client-IP",
        "X-Auth-Request-Email",
        "X-HTTP-Method-Override",
        "X-Plan",
        "X_Plan",
        "X-Hop",
        "If-None-Match",
        "Proxy-Authorization",
    ];
    let request = withheld.iter().fold(request, |request, name| request.header(name, "forged"));
    assert_eq!(site.send("bob", request).status, 200);
    let asked = service.requests();
    assert_eq!(
        asked.iter().map(|seen| echoed(seen, "remote-user")).collect::<Vec<_>>(),
        [vec![], vec!["bob"]]
    );
    for seen in &asked {
        assert!(
            !["the-secret", "forged", "authorization"].iter().any(|text| seen.contains(text)),
            "{seen}"
        );
        assert_eq!(echoed(seen, "cookie"), ["theme=dark"]);
        assert_eq!(echoed(seen, "x-forwarded-uri"), ["/a?x=1&y=%20"]);
    }
}

#[test]
fn a_refusal_is_relayed() {
    let service = Service::start();
    let mut site = site(&service.url, r#"{ url = "URL", before = "authorization" }"#);
    let headers = [
        "Content-Type: application/json",
        "Retry-After: 7",
        "Cache-Control: max-age=600",
        "Keep-Alive: timeout=9",
        "Set-Cookie: a=1",
        "Set-Cookie: b=2",
        "Set-Cookie: doorward-session=planted",
        "Set-Cookie: =doorward-session=planted",
    ];
    service
        .will_say(&[&reply(429, &headers, "{\"wait\":7}"), &reply(303, &["Location: /terms"], "")]);
    let refusal = site.send("-", Request::get("/a").basic("bob:pw"));
    assert_eq!((refusal.status, refusal.text().as_str()), (429, "{\"wait\":7}"));
    assert_eq!(
        ["Content-Type", "Retry-After", "Cache-Control", "Keep-Alive"]
            .map(|name| refusal.header(name)),
        [Some("application/json"), Some("7"), Some("no-store"), None]
    );
    assert_eq!(refusal.all("Set-Cookie"), ["a=1", "b=2"]);
    site.run("- GET /a basic=bob:pw => 303 to=/terms");
}

#[test]
fn a_fault_is_503_until_the_service_recovers() {
    let service = Service::start();
    let mut site = site(&service.url, r#"{ url = "URL/?token=hidden", before = "authorization" }"#);
    for fault in faults() {
        service.will_say(&[&fault]);
        site.run("- GET /a basic=bob:pw => 503 lacks=trace");
    }
    service.will_say(&[&reply(204, &[], "")]);
    site.run("- GET /a basic=bob:pw => 200");
    assert!(site.log().contains("the custom filter at") && !site.log().contains("hidden"));
}

#[test]
fn a_silent_or_absent_service_is_503() {
    let silent = Service::start();
    silent.will_say(&[""]);
    for url in [silent.url, format!("http://127.0.0.1:{}", free_port())] {
        site(&url, r#"{ url = "URL", after = "authorization", timeout = "1s" }"#)
            .run("- GET /a basic=bob:pw => 503");
    }
}

#[test]
fn the_services_certificate_is_verified() {
    let authority = Authority::new("ours");
    let service = Service::with_tls(&authority);
    service.will_say(&[&reply(200, &[], "")]);
    for (trusted, status) in [(authority, 200), (Authority::new("other"), 503)] {
        let mut site =
            site(&service.url, r#"{ url = "URL", before = "session", ca-certificate = "ca.pem" }"#);
        site.write("ca.pem", trusted.pem());
        site.run(&format!("- GET /a basic=bob:pw => {status}"));
    }
}

#[test]
fn copied_headers_reach_the_app_and_the_clients_do_not() {
    let service = Service::start();
    service.will_say(&[&reply(200, &["X-Plan: gold", "X-Other: 1"], ""), &reply(200, &[], "")]);
    let mut site =
        site(&service.url, r#"{ url = "URL", after = "authorization", copy-headers = "X-Plan" }"#);
    let post = Request::new("POST", "/app/a").basic("bob:pw").form("the=body");
    let post =
        post.header("X-Plan", "forged").header("X_Plan", "forged").header("Connection", "X-Plan");
    for plan in [vec!["gold"], vec![]] {
        let seen = site.send("-", post.clone()).text();
        assert_eq!(echoed(&seen, "x-plan"), plan);
        assert!(
            seen.ends_with("the=body") && !seen.contains("forged") && !seen.contains("x-other"),
            "{seen}"
        );
    }
}

#[test]
fn copied_headers_reach_a_proxy_that_asks() {
    let service = Service::start();
    let mut site = site(
        &service.url,
        r#"{ url = "URL", before = "authorization", copy-headers = "X-Plan, X-Absent" },
           { url = "URL", after = "authorization", copy-headers = "X-Plan" }"#,
    );
    let ask = Request::get("/_doorward/auth-request")
        .header("X-Original-URL", "https://wiki.example.org/a")
        .header("X-Original-Method", "GET")
        .header("X-Absent", "forged")
        .basic("bob:pw");
    service.will_say(&[
        &reply(200, &["X-Plan: free"], ""),
        &reply(200, &["X-Plan: a", "X-Plan: b", "X-Other: 1", "Remote-User: ada"], ""),
        &reply(402, &[], ""),
    ]);
    let grant = site.send("-", ask.clone());
    assert_eq!(
        ["X-Plan", "X-Absent", "X-Other", "Remote-User"].map(|name| grant.all(name)),
        [vec!["a", "b"], vec![""], vec![], vec!["bob"]]
    );
    assert_eq!(echoed(&service.requests()[1], "x-plan"), ["free"]);
    assert_eq!(echoed(&service.requests()[1], "x-forwarded-host"), ["wiki.example.org"]);
    assert_eq!(site.send("-", ask).status, 403);
}

#[test]
fn mistakes_are_named() {
    for (keys, message) in [
        ("", "has no place in the chain"),
        ("before = 'csrf'\nafter = 'cors'", "keep either `before` or `after`"),
        ("before = 'authorisation'", "did you mean `authorization`"),
        ("before = 'csrf'\ntimeout = 0", "no answer could come in time"),
        ("before = 'csrf'\ncopy-headers = 'a b'", "not a header name"),
        ("before = 'csrf'\ncopy-headers = 'Remote_User'", "cannot set `Remote_User`"),
        ("before = 'csrf'\ncopy-headers = 'Content-Length'", "cannot set `Content-Length`"),
        ("before = 'csrf'\nca-certificate = 'ca.pem'", "no effect with an http URL"),
    ] {
        assert_refused(
            &format!("[[http]]\n[[http.custom-filter]]\nurl = 'http://127.0.0.1:1'\n{keys}"),
            message,
        );
    }
}

#[test]
fn another_spelling_does_not_slip_past_a_blocks_filters() {
    run_case(
        r#"-- doorward.toml --
mount = [{ path = "/", proxy = "${env:UPSTREAM}" }]
[[http]]
pattern = "/paid/**"
custom-filter = [{ url = "${env:UPSTREAM}/status/402", before = "authorization" }]
intercept-url = [{ pattern = "/**", access = "permitAll" }]
[[http]]
csrf.disabled = true
intercept-url = [{ pattern = "/**", access = "permitAll" }]
-- steps --
- GET /paid/a => 402
- GET /PAID/a => 402
- POST /PAID/a "header=Sec-Fetch-Site: cross-site" => 403
- POST /free/a "header=Sec-Fetch-Site: cross-site" => 200
"#,
    );
}

#[test]
fn what_a_filter_let_through_is_kept_from_shared_caches() {
    run_case(
        r#"-- doorward.toml --
mount = [{ path = "/", directory = "site" }]
[[http]]
custom-filter = [{ url = "${env:UPSTREAM}/status/200", before = "authorization" }]
intercept-url = [{ pattern = "/b.html", filters = "none" }, { pattern = "/**", access = "permitAll" }]
-- pages --
/a.html
/b.html
-- steps --
- GET /a.html => 200 "header=Cache-Control: private"
- GET /b.html => 200 no-header=Cache-Control
"#,
    );
}
