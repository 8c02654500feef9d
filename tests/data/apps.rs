//! Guards on what a proxied app answers.

use std::io::{BufReader, Read, Write};
use std::sync::{Arc, Mutex};

use super::{gzip, run_case, site};
use crate::support::http::read_head;
use crate::support::{Reply, Request, Scenario, upstream};

const RULES: &str = r#"
  { pattern = "/list", access = "ROLE_USER", post-filter = "filterObject.by == authentication.name", max-body = 200 },
  { pattern = "/one", access = "ROLE_USER", post-authorize = "returnObject.by == authentication.name" },
  { pattern = "/maybe", access = "ROLE_USER", post-authorize = "returnObject == null" },
  { pattern = "/**", access = "permitAll" },
"#;
const LIST: &str = r#"[{"by":"ada","text":"scoop"},{"by":"bob"}]"#;
const BOBS: &str = r#"[{"by":"bob"}]"#;
const JSON: &str = "Content-Type: application/json";

#[derive(Default)]
struct Script {
    response: Vec<u8>,
    /// The app then stays silent, where it would otherwise hang up.
    stalls: bool,
    asked: Vec<String>,
}

/// doorward in front of an app that sends the bytes it is told to.
struct Stage {
    site: Scenario,
    script: Arc<Mutex<Script>>,
}

impl Stage {
    fn new(timeout: &str) -> Self {
        let script = Arc::new(Mutex::new(Script::default()));
        let shared = Arc::clone(&script);
        let port = upstream::listen(move |mut link| {
            let Ok((line, headers)) = read_head(&mut BufReader::new(&link)) else { return };
            let mut script = shared.lock().unwrap();
            script.asked.push(format!("{line} {headers:?}").to_lowercase());
            let _ = link.write_all(&script.response);
            if script.stalls {
                drop(script);
                let _ = link.read(&mut [0]);
            }
        });
        let mount = format!("proxy = \"http://127.0.0.1:{port}\"\ntimeout = \"{timeout}\"");
        Self { site: site(&mount, RULES, ""), script }
    }

    fn ask(&mut self, request: Request, status: u16, head: &str, body: impl AsRef<[u8]>) -> Reply {
        let head = format!("HTTP/1.1 {status} X\r\nConnection: close\r\n{head}\r\n\r\n");
        self.script.lock().unwrap().response = [head.as_bytes(), body.as_ref()].concat();
        self.site.send("-", request.basic("bob:pw"))
    }

    fn get(&mut self, target: &str, status: u16, head: &str, body: impl AsRef<[u8]>) -> Reply {
        self.ask(Request::get(target), status, head, body)
    }
}

fn chunked(text: &str) -> String {
    text.chars().map(|letter| format!("1\r\n{letter}\r\n")).collect()
}

#[test]
fn editors_see_and_change_only_their_own_stories() {
    run_case(include_str!("cases/guards.case"));
}

#[test]
fn every_framing_and_type_of_json_is_filtered() {
    let mut stage = Stage::new("30s");
    for (status, head, body) in [
        (200, format!("{JSON}\r\nContent-Length: {}", LIST.len()), LIST.to_owned()),
        (200, format!("{JSON}\r\nTransfer-Encoding: chunked"), chunked(LIST) + "0\r\n\r\n"),
        (201, format!("{JSON};charset=\"UTF-8\"\r\nContent-Encoding: identity"), LIST.to_owned()),
        (203, "Content-Type: Application/HAL+JSON; v=2".to_owned(), LIST.to_owned()),
    ] {
        let reply = stage.get("/list", status, &head, body);
        assert_eq!((reply.status, reply.text().as_str()), (status, BOBS), "{head}");
        assert_eq!(reply.header("Content-Length"), Some(&*BOBS.len().to_string()));
    }
}

#[test]
fn the_app_is_asked_for_the_whole_plain_response() {
    let mut stage = Stage::new("30s");
    let request = Request::new("HEAD", "/list")
        .header("Range", "bytes=0-9")
        .header("If-Range", "\"a\"")
        .header("If-None-Match", "\"a\"")
        .header("If-Modified-Since", "Fri, 01 Jan 2100 00:00:00 GMT")
        .header("Accept-Encoding", "gzip")
        .header("Connection", "Upgrade")
        .header("Upgrade", "h2c");
    let reply = stage.ask(request, 200, JSON, LIST);
    assert_eq!(reply.status, 200);
    assert_eq!(reply.header("Content-Length"), Some(&*BOBS.len().to_string()));
    let asked = stage.script.lock().unwrap().asked.concat();
    assert!(asked.starts_with("get /list "), "{asked}");
    assert!(!["range", "if-", "gzip", "h2c"].iter().any(|part| asked.contains(part)), "{asked}");
}

#[test]
fn what_is_not_whole_plain_json_is_502() {
    let mut stage = Stage::new("30s");
    let with = |more: &str| format!("{JSON}\r\n{more}");
    let long = format!("{LIST}{}", " ".repeat(200));
    let cases: [(u16, String, Vec<u8>); 17] = [
        (200, "Content-Type: text/html".into(), LIST.into()),
        (200, "X-Untyped: 1".into(), LIST.into()),
        (200, with("Content-Type: text/html"), LIST.into()),
        (200, format!("{JSON}; charset=utf-16"), LIST.into()),
        (200, JSON.into(), format!("show({LIST})").into()),
        (200, JSON.into(), "".into()),
        (200, with("Content-Encoding: gzip"), gzip(LIST)),
        (200, with("Content-Encoding: identity, br"), LIST.into()),
        (200, with("Content-Range: bytes 0-41/99"), LIST.into()),
        (206, JSON.into(), LIST.into()),
        (226, JSON.into(), LIST.into()),
        (304, with("ETag: \"scoop\""), "".into()),
        (101, "Upgrade: websocket".into(), LIST.into()),
        // What did arrive of these two is valid JSON.
        (200, with("Content-Length: 99"), LIST.into()),
        (200, with("Transfer-Encoding: chunked"), chunked(LIST).into()),
        (200, with("Transfer-Encoding: chunked"), (chunked(&long) + "0\r\n\r\n").into()),
        (200, with(&format!("Content-Length: {}", long.len())), long.into()),
    ];
    for (status, head, body) in cases {
        let reply = stage.get("/list", status, &head, body);
        assert_eq!(reply.status, 502, "{status} {head}");
        assert!(!format!("{:?}{}", reply.headers, reply.text()).contains("scoop"));
    }
    assert!(!stage.site.log().contains("scoop"));
}

#[test]
fn an_app_that_stalls_in_its_body_is_given_up() {
    let mut stage = Stage::new("1s");
    stage.script.lock().unwrap().stalls = true;
    let reply = stage.get("/list", 200, JSON, LIST);
    assert_eq!(reply.status, 504);
    stage.site.await_log("no answer in time");
}

#[test]
fn no_header_tells_of_the_unfiltered_body_or_lets_a_cache_keep_it() {
    let mut stage = Stage::new("30s");
    let telling = [
        "ETag",
        "Last-Modified",
        "Content-MD5",
        "Digest",
        "Content-Digest",
        "Repr-Digest",
        "X-Amz-Checksum-Sha256",
        "Cache-Control",
        "Expires",
        "CDN-Cache-Control",
        "Cloudflare-CDN-Cache-Control",
        "Surrogate-Control",
        "X-Accel-Expires",
        "X-Accel-Redirect",
    ];
    let head = format!("{}: scoop\r\nSet-Cookie: app=1\r\n{JSON}", telling.join(": scoop\r\n"));
    for status in [200, 302, 404] {
        let reply = stage.get("/list", status, &head, LIST);
        assert_eq!((reply.status, reply.header("Set-Cookie")), (status, Some("app=1")));
        assert_eq!(reply.all("Cache-Control"), ["private, no-store"]);
        assert!(!format!("{:?}", reply.headers).contains("scoop"), "{:?}", reply.headers);
    }
    let reply = stage.get("/one", 200, &format!("X-Title: scoop\r\n{head}"), r#"{"by":"ada"}"#);
    assert_eq!((reply.status, reply.header("Set-Cookie")), (403, None));
    assert!(!format!("{:?}", reply.headers).contains("scoop"));
}

#[test]
fn responses_that_return_no_object() {
    let mut stage = Stage::new("30s");
    for (target, wanted) in [("/list", 204), ("/maybe", 204), ("/one", 403)] {
        assert_eq!(stage.get(target, 204, "X-Done: 1", "").status, wanted, "{target}");
    }
    let moved = stage.get("/one", 303, &format!("Location: /two\r\n{JSON}"), LIST);
    assert_eq!((moved.status, moved.header("Location")), (303, Some("/two")));
    assert_eq!(moved.text(), "");
    let failed = stage.get("/one", 422, "Content-Type: text/plain", "no title");
    assert_eq!((failed.status, failed.text().as_str()), (422, "no title"));
}

#[test]
fn a_websocket_never_reaches_a_guarded_app() {
    let mut stage = Stage::new("30s");
    let handshake = Request::get("/list")
        .header("Connection", "Upgrade")
        .header("Upgrade", "websocket")
        .header("Sec-WebSocket-Version", "13")
        .header("Sec-WebSocket-Key", "AAAAAAAAAAAAAAAAAAAAAA==");
    assert_eq!(stage.ask(handshake, 101, "Upgrade: websocket", LIST).status, 403);
    assert!(stage.script.lock().unwrap().asked.is_empty());
}

#[test]
fn other_spellings_of_a_path_meet_its_guard_and_other_paths_do_not() {
    let mut stage = Stage::new("30s");
    for (target, wanted) in [("/LIST", BOBS), ("/list/", BOBS), ("/other", LIST)] {
        assert_eq!(stage.get(target, 200, JSON, LIST).text(), wanted, "{target}");
    }
}
