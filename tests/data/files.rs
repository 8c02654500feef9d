//! Guards on the JSON files of a directory mount.

use super::{FOLDER, gzip, site};
use crate::support::{Request, Scenario};

const RULES: &str = r#"
  { pattern = "/list/**", access = "ROLE_USER", post-filter = "filterObject.by == authentication.name" },
  { pattern = "/small.json", access = "ROLE_USER", post-filter = "true", max-body = 16 },
  { pattern = "/deep/*", access = "ROLE_USER", post-filter = "filterObject > 1", filter-target = "/a~1b/1" },
  { pattern = "/open/*", access = "permitAll", post-filter = "filterObject.secret != true" },
  { pattern = "/one/{by}.json", access = "ROLE_USER", post-authorize = "returnObject.by == #by and #by == authentication.name" },
  { pattern = "/both.json", access = "ROLE_USER", post-filter = "filterObject.key != 'pay'", post-authorize = "returnObject.pay == null" },
  { pattern = "/app/index.json", access = "ROLE_USER", post-filter = "filterObject.by == authentication.name" },
  { pattern = "/**", access = "permitAll" },
"#;
const LIST: &str = r#"[{"by":"ada"},{"by":"bob"}]"#;
const BOBS: &str = r#"[{"by":"bob"}]"#;

fn guarded() -> Scenario {
    let mount = format!("{FOLDER}\nlisting = true\nindex = \"index.json\"");
    site(&mount, RULES, "[audit]\npath = \"audit.log\"")
}

fn get(target: &str) -> Request {
    Request::get(target).basic("bob:pw")
}

#[test]
fn kept_records_are_copied_byte_for_byte() {
    let mut site = guarded();
    let kept = r#"{ "z": 1.10, "b\u0079": "b\u006fb", "a": [1e999, -0, 12345678901234567890123], "cut": "\ud83d", "By": "]\\" }"#;
    site.write(
        "site/list/a.json",
        format!("\u{feff}[\n {{\"by\":\"ada\"}},\n {kept},\n 7, null\n]\n"),
    );
    assert_eq!(site.send("-", get("/list/a.json")).text(), format!("[{kept}]\n"));
}

#[test]
fn no_range_condition_or_compression_goes_round_a_guard() {
    let mut site = guarded();
    let large = LIST.replace("\"ada\"", &format!("\"{}\"", "ada ".repeat(300_000)));
    for (name, text) in [("/list/small.json", LIST), ("/list/large.json", &large)] {
        site.write(&format!("site{name}"), text);
        site.write(&format!("site{name}.gz"), gzip(text));
        for (header, value) in [
            ("Range", "bytes=0-12"),
            ("Range", "bytes=99999999-"),
            ("If-None-Match", "*"),
            ("If-Match", "\"other\""),
            ("If-Modified-Since", "Fri, 01 Jan 2100 00:00:00 GMT"),
            ("Accept-Encoding", "gzip, br"),
        ] {
            for (method, body) in [("GET", BOBS), ("HEAD", "")] {
                let reply = site
                    .send("-", Request::new(method, name).basic("bob:pw").header(header, value));
                assert_eq!((reply.status, reply.text().as_str()), (200, body), "{method} {header}");
                assert_eq!(reply.header("Content-Length"), Some(&*BOBS.len().to_string()));
                assert_eq!(reply.all("Cache-Control"), ["private, no-store"]);
                for gone in ["ETag", "Last-Modified", "Accept-Ranges", "Content-Encoding"] {
                    assert_eq!(reply.header(gone), None);
                }
            }
        }
    }
}

#[test]
fn other_urls_of_a_guarded_file_are_guarded_too() {
    let mut site = guarded();
    site.write("site/app/index.json", LIST);
    site.write("site/app/index.json.gz", gzip(LIST));
    site.write("site/list/a.json", LIST);
    assert_eq!(site.send("-", get("/app/")).text(), BOBS);
    site.run(
        "- GET /app/index.json.gz basic=bob:pw => 502
         - GET /list/ basic=bob:pw => 502 lacks=a.json
         - GET /list/missing.json basic=bob:pw => 404",
    );
}

#[test]
fn what_cannot_be_judged_is_withheld_and_the_log_says_why() {
    let mut site = guarded();
    let nested = |depth| format!("{}{}", "[".repeat(depth), "]".repeat(depth));
    let cases: [(&str, Vec<u8>, &str); 10] = [
        ("/list/a.txt", LIST.into(), "that of JSON"),
        ("/list/empty.json", "".into(), "EOF while parsing a value"),
        ("/list/two.json", format!("[]{LIST}").into(), "trailing characters"),
        ("/list/latin.json", b"[\"\xe9\"]".into(), "not UTF-8 at byte 2"),
        (
            "/list/twice.json",
            r#"[{"by":"ada","b\u0079":"bob"}]"#.into(),
            "repeats a key at byte 13",
        ),
        ("/list/deep.json", nested(129).into(), "128 levels deep"),
        ("/list/abyss.json", nested(500_000).into(), "128 levels deep"),
        ("/list/text.json", "\"ada\"".into(), "no array or object"),
        ("/deep/lacks.json", r#"{"a/b":[["ada"]]}"#.into(), "guard on /deep/*"),
        ("/small.json", LIST.into(), "`max-body` of 16 bytes"),
    ];
    for (name, body, why) in cases {
        site.write(&format!("site{name}"), body);
        site.run(&format!("- GET {name} basic=bob:pw => 502 'lacks=\"ada\"'"));
        site.await_log(why);
    }
    site.write("site/list/deep-enough.json", nested(128));
    site.run("- GET /list/deep-enough.json basic=bob:pw => 200 json=[]");
}

#[test]
fn a_repeated_key_is_found_among_very_many() {
    let mut site = guarded();
    let members: String = (0..100_000).map(|key| format!("\"{key}\":0,")).collect();
    site.write("site/list/fine.json", format!("[{{{members}\"by\":\"ada\"}}]"));
    site.write("site/list/twice.json", format!("[{{{members}\"5\":0}}]"));
    site.run(
        "- GET /list/fine.json basic=bob:pw => 200 json=[]
         - GET /list/twice.json basic=bob:pw => 502",
    );
}

#[test]
fn only_the_target_is_filtered_and_an_error_removes_its_element() {
    let mut site = guarded();
    site.write("site/deep/a.json", r#"{"n":[0],"a/b":[[0],[1,2,"x",{},3.0],[0]],"z":0}"#);
    let reply = site.send("-", get("/deep/a.json"));
    assert_eq!(reply.text(), r#"{"n":[0],"a/b":[[0],[2,3.0],[0]],"z":0}"#);
}

#[test]
fn a_record_in_an_unexpected_wrapper_is_not_kept() {
    let mut site = guarded();
    site.write("site/open/object.json", r#"{"items":[{"secret":true}]}"#);
    site.write("site/open/array.json", r#"[[{"secret":true}],{"id":1}]"#);
    site.run(
        r#"- GET /open/object.json => 200 json={} "header=Cache-Control: private, no-store"
           - GET /open/array.json => 200 'json=[{"id":1}]'"#,
    );
}

#[test]
fn a_denial_carries_nothing_and_is_recorded_with_its_rule() {
    let mut site = guarded();
    site.write("site/one/ada.json", r#"{"by":"ada","text":"scoop"}"#);
    site.run(
        "- GET /one/ada.json basic=ada:pw => 200 has=scoop no-header=ETag
         - GET /one/ada.json basic=bob:pw => 403 lacks=scoop no-header=ETag no-header=Last-Modified
         - HEAD /one/ada.json basic=bob:pw => 403",
    );
    crate::support::eventually("the denial is in the audit log", || {
        let parts = ["denial", "\"bob\"", "doorward.toml:", "/one/{by}.json", "post-authorize"];
        site.read("audit.log").lines().any(|line| parts.iter().all(|part| line.contains(part)))
    });
}

#[test]
fn post_authorize_sees_what_post_filter_left() {
    let mut site = guarded();
    site.write("site/both.json", r#"{"z":1,"p\u0061y":9,"a":2}"#);
    assert_eq!(site.send("-", get("/both.json")).text(), r#"{"z":1,"a":2}"#);
}
