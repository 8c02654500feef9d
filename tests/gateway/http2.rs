//! HTTP/2 clients, played by curl.

use std::io::Write;
use std::process::{Command, Stdio};

use super::apps::{self, Puppet};
use super::secure::Secure;
use crate::support::{SITE, eventually};

fn site(app: u16) -> Secure {
    let mount = format!("[[mount]]\npath = '/'\nproxy = 'http://127.0.0.1:{app}'\ntimeout = '10m'");
    Secure::new(&format!("{mount}\n{}", super::RULES)).start()
}

fn curl(secure: &Secure, path: &str, arguments: &[&str]) -> Command {
    let mut curl = Command::new("curl");
    curl.current_dir(secure.scenario.path(""))
        .args(["-q", "--http2", "--silent", "--include", "--no-buffer", "--noproxy", "*"])
        .args(["--max-time", "60", "--cacert", "ca.pem"])
        .args(arguments)
        .arg(format!("https://127.0.0.1:{}{path}", secure.port))
        .stdout(Stdio::piped());
    curl
}

fn fetch(curl: &mut Command) -> String {
    let output = curl.output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(
        output.status.success() && text.starts_with("HTTP/2 200"),
        "{}: {text:.500}",
        output.status
    );
    text
}

#[test]
#[ignore = "needs curl"]
fn an_http_2_request_becomes_a_proper_http_1_request() {
    let secure = site(apps::echo());
    let cookies = [
        "-u",
        "bob:pw",
        "-H",
        "Cookie: a=1",
        "-H",
        "Cookie: doorward-return=x",
        "-H",
        "Cookie: b=2",
    ];
    let echoed = fetch(&mut curl(&secure, "/a?q", &cookies));
    for line in [
        "GET /a?q ",
        &format!("host: 127.0.0.1:{}", secure.port),
        "cookie: a=1; b=2",
        "remote-user: bob",
    ] {
        assert!(echoed.lines().any(|found| found == line), "{line} in {echoed}");
    }
    assert!(!echoed.contains("transfer-encoding"));
    assert!(fetch(&mut curl(&secure, "/open/a", &["--head"])).contains("content-length: 1"));

    let body = "0123456789".repeat(50_000);
    secure.scenario.write("body", &body);
    let sized = fetch(&mut curl(&secure, "/open/a", &["-T", "body"]));
    assert!(sized.contains("content-length: 500000\n") && sized.ends_with(&body));
    let input = std::fs::File::open(secure.scenario.path("body")).unwrap();
    let endless = fetch(curl(&secure, "/open/a", &["-T", "-"]).stdin(input));
    assert!(endless.contains("transfer-encoding: chunked\n") && endless.ends_with(&body));
}

#[test]
#[ignore = "needs curl"]
fn a_response_cut_short_resets_its_stream() {
    let app = apps::canned(|_| {
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n".into()
    });
    const STREAM_ERROR: i32 = 92;
    assert_eq!(
        curl(&site(app), "/open/a", &[]).output().unwrap().status.code(),
        Some(STREAM_ERROR)
    );
}

#[test]
#[ignore = "needs curl"]
fn a_client_that_leaves_frees_the_apps_connection() {
    let app = Puppet::new();
    let secure = site(app.port);
    for (arguments, answer) in [(&[][..], ""), (&["-d", "a=1"], "HTTP/1.1 200 OK\r\n\r\nfirst")] {
        let mut client = curl(&secure, "/open/a", arguments).spawn().unwrap();
        let mut served = app.accept();
        served.message();
        served.say(answer);
        client.kill().unwrap();
        client.wait().unwrap();
        assert_eq!(served.rest(), "");
    }
}

#[test]
fn a_client_that_stops_reading_frees_the_file() {
    let limits = "[server.limits]\nsend-timeout = '1s'";
    let mut secure = Secure::new(&format!("{limits}{SITE}{}", super::RULES)).start();
    secure.scenario.write("site/open/large", vec![0; 2 << 20]);
    let descriptors = format!("/proc/{}/fd", secure.scenario.server().id());
    let is_open = || {
        let targets = std::fs::read_dir(&descriptors).unwrap().flatten();
        targets.filter_map(|one| one.path().read_link().ok()).any(|file| file.ends_with("large"))
    };
    let mut client = (*secure.client(None)).clone();
    client.alpn_protocols = vec![b"h2".to_vec()];
    let mut link = secure.connect(&client.into());
    // The preface, empty settings, and a GET on stream 1. No window is ever opened.
    let frames = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0\
        \0\0\x12\x01\x05\0\0\0\x01\x82\x87\x04\x0b/open/large\x01\x01a";
    link.get_mut().write_all(frames).unwrap();
    eventually("the file is opened", is_open);
    eventually("the file is closed", || !is_open());
}
