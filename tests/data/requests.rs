//! Guards on what a proxied app is sent. The app echoes what it gets.

use std::io::{BufReader, Write};

use super::{gzip, site};
use crate::support::{Reply, Request, Scenario, http};

const RULES: &str = r##"
  { pattern = "/user", access = "ROLE_USER", pre-authorize = "requestBody.role != 'admin'", max-body = 1000 },
  { pattern = "/all", access = "ROLE_USER", pre-filter = "filterObject.role != 'admin'", filter-target = "/users", pre-authorize = "requestBody.users[0] != null" },
  { pattern = "/home/{name}", access = "ROLE_USER", pre-authorize = "#name == authentication.name" },
  { pattern = "/two", access = "ROLE_USER", pre-filter = "filterObject > 1" },
  { pattern = "/TWO", access = "ROLE_USER", pre-filter = "filterObject < 3" },
"##;

fn guarded() -> Scenario {
    site(r#"proxy = "${env:UPSTREAM}""#, RULES, "")
}

fn post(target: &str) -> Request {
    Request::new("POST", target).basic("bob:pw")
}

fn in_chunks(target: &str, text: &str) -> String {
    format!(
        "POST {target} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Basic Ym9iOnB3\r\n\
         Content-Type: application/json\r\nTransfer-Encoding: chunked\r\n\r\n{:x}\r\n{text}\r\n0\r\n\r\n",
        text.len()
    )
}

#[test]
fn the_app_gets_the_filtered_body_with_its_own_length_and_no_stale_digest() {
    let body = r#"{"users": [{"role":"admin"}, {"Role":"admin"}, [{"role":"admin"}], {"n": 1.0}], "z": 1e2}"#;
    let kept = r#"{"users": [{"n": 1.0}], "z": 1e2}"#;
    let request = post("/all").json(body).header("Content-Digest", "sha-256=:AAAA:");
    let echo = guarded().send("-", request).text();
    assert!(echo.ends_with(&format!("\n\n{kept}")), "{echo}");
    assert!(echo.contains(&format!("content-length: {}\n", kept.len())), "{echo}");
    assert!(!echo.contains("digest"), "{echo}");
}

#[test]
fn pre_authorize_sees_what_pre_filter_left() {
    guarded().run(r#"- POST /all basic=bob:pw 'json={"users":[{"role":"admin"}]}' => 403"#);
}

#[test]
fn the_guards_of_every_reading_of_a_path_apply() {
    guarded().run(
        "- POST /two basic=bob:pw json=[1,2,3] => 200 has=[2,3]
         - POST /TWO basic=bob:pw json=[1,2,3] => 200 has=[2]",
    );
}

#[test]
fn no_spelling_or_shape_slips_past() {
    let mut site = guarded();
    let deep = format!("{}{}", "[".repeat(129), "]".repeat(129));
    for (target, body, status) in [
        ("/user", r#"{"role":"guest"}"#, 200),
        ("/user", r#"{"a":{"role":1},"b":{"Role":1}}"#, 200),
        ("/user", r#"{"role":"admin"}"#, 403),
        ("/user", r#"{"r\u006fle":"\u0061dmin"}"#, 403),
        ("/user", r#"{"ROLE":"admin"}"#, 403),
        ("/user", r#"{"role":["admin"]}"#, 403),
        ("/user", r#"{"role":"admin\ud800"}"#, 403),
        ("/user", r#"[{"role":"admin"}]"#, 403),
        ("/user", r#""{\"role\":\"admin\"}""#, 403),
        ("/user", r#"{"role":"guest","\u0052ole":"admin"}"#, 400),
        ("/user", r#"{"a":[{"ſ":1,"S":2}]}"#, 400),
        ("/user", r#"{"role\ud800":"admin"}"#, 400),
        ("/user", r#"{}{"role":"admin"}"#, 400),
        ("/user", r#"{"role":"guest",}"#, 400),
        ("/user", "\u{feff}{}", 400),
        ("/user", "", 400),
        ("/user", &deep, 400),
        ("/all", r#"{"Users":[{"role":"admin"}]}"#, 400),
        ("/all", r#"{"users":{"0":{"role":"admin"}}}"#, 400),
    ] {
        let reply = site.send("-", post(target).json(body));
        assert_eq!(reply.status, status, "{body}");
        assert_eq!(reply.text().contains("remote-user"), status == 200);
    }
}

#[test]
fn a_body_must_be_announced_as_plain_json_in_utf_8() {
    let mut site = guarded();
    let typed = |kind: &str| post("/user").body(kind, "{}");
    for (request, status) in [
        (typed("application/merge-patch+json; charset=UTF-8"), 200),
        (Request { body: Some("{}".into()), ..post("/user") }, 400),
        (typed("text/plain"), 400),
        (typed("application/jsonp"), 400),
        (typed("application/json; charset=utf-7"), 400),
        (typed("application/json; charset=utf-8; charset=utf-16"), 400),
        (typed("application/json; a=application/x-www-form-urlencoded"), 400),
        (typed("application/json; a=b, text/xml"), 400),
        (typed("application/json").header("Content-Type", "text/xml"), 400),
        (typed("application/json").header("Connection", "content-type"), 400),
        (typed("application/json").header("Content-Encoding", "br"), 400),
        (post("/user").body("application/json", gzip("{}")), 400),
    ] {
        assert_eq!(site.send("-", request.clone()).status, status, "{:?}", request.headers);
    }
}

#[test]
fn a_body_over_max_body_is_413_however_it_is_framed() {
    let mut site = guarded();
    for (spaces, status) in [(998, 200), (999, 413)] {
        let body = format!("{{{}}}", " ".repeat(spaces));
        assert_eq!(site.send("-", post("/user").json(&body)).status, status);
        let mut link = http::connect(site.port).unwrap();
        link.write_all(in_chunks("/user", &body).as_bytes()).unwrap();
        let reply = Reply::read(&mut BufReader::new(link), false);
        assert_eq!(reply.unwrap().status, status);
    }
}

#[test]
fn a_request_without_a_body_passes_only_a_guard_that_reads_none() {
    guarded().run(
        r#"- GET /home/bob basic=bob:pw => 200
           - GET /home/ada basic=bob:pw => 403
           - GET /user?role=admin basic=bob:pw => 400 has=Content-Type
           - GET /two basic=bob:pw => 400"#,
    );
}
