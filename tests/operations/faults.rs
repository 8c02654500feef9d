use std::io::{BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::core::{config, site};
use crate::support::http::connect;
use crate::support::process::Signal;
use crate::support::{Reply, Request, Scenario, eventually};

/// Sends a request over one connection for as long as `goes_on`, and counts the answers.
fn load(port: u16, request: &Request, status: u16, goes_on: impl Fn() -> bool) -> usize {
    let (mut link, mut count) = (BufReader::new(connect(port).unwrap()), 0);
    while goes_on() {
        assert_eq!(request.send_over(&mut link, "127.0.0.1").unwrap().status, status);
        count += 1;
    }
    count
}

#[test]
fn forty_reloads_under_load_fail_no_request() {
    let mut scenario = site("");
    scenario.run("bob POST /login form=username=bob&password=pw => 302");
    let (request, port, done) = (
        scenario.jars["bob"].add_to(Request::get("/a.html")),
        scenario.port,
        AtomicBool::new(false),
    );
    let deadline = Instant::now() + Duration::from_secs(120);
    std::thread::scope(|scope| {
        let clients = [(); 2].map(|()| {
            scope.spawn(|| {
                load(port, &request, 200, || {
                    !done.load(Ordering::SeqCst) && Instant::now() < deadline
                })
            })
        });
        for round in 1..=40 {
            scenario.save("doorward.toml", config(&format!("realm = 'round {round}'")));
            eventually("it reloads", || scenario.log().matches("reloaded").count() >= round);
        }
        done.store(true, Ordering::SeqCst);
        assert!(clients.map(|client| client.join().unwrap()).iter().all(|answered| *answered > 40));
    });
}

fn stalled(port: u16, sent: &str) -> TcpStream {
    let mut link = connect(port).unwrap();
    link.write_all(sent.as_bytes()).unwrap();
    link
}

#[test]
fn a_thousand_stalled_connections_hold_up_nobody_and_are_dropped() {
    let most_files = rustix::process::getrlimit(rustix::process::Resource::Nofile).maximum;
    rustix::process::setrlimit(
        rustix::process::Resource::Nofile,
        rustix::process::Rlimit { current: most_files, maximum: most_files },
    )
    .unwrap();
    let mut scenario = site("[server.limits]\nhead-timeout = '3s'");
    scenario.server();
    let stalls = [
        "",
        "GET /a HTTP/1.1\r\nHos",
        "GET /open/a.html HTTP/1.1\r\nHost: x\r\n\r\nGET /",
        "POST /login HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nuser",
    ];
    let links: Vec<TcpStream> =
        stalls.iter().cycle().take(1_000).map(|sent| stalled(scenario.port, sent)).collect();
    scenario.run("bob POST /login form=username=bob&password=pw => 302\nbob GET /a.html => 200");
    for mut link in links {
        let mut answer = String::new();
        link.read_to_string(&mut answer).unwrap();
        assert!(answer.contains("408"), "{answer}");
    }
}

fn with_large_file(more: &str) -> (Scenario, BufReader<TcpStream>) {
    let mut scenario = site(more);
    std::fs::File::create(scenario.path("site/open/large")).unwrap().set_len(64 << 20).unwrap();
    scenario.server();
    let mut link =
        BufReader::new(stalled(scenario.port, "GET /open/large HTTP/1.1\r\nHost: x\r\n\r\n"));
    std::io::BufRead::fill_buf(&mut link).unwrap();
    (scenario, link)
}

#[test]
fn a_client_that_stops_reading_is_dropped() {
    let (mut scenario, mut link) = with_large_file("[server.limits]\nsend-timeout = '1s'");
    let descriptors = format!("/proc/{}/fd", scenario.server().id());
    let holds_file = || {
        std::fs::read_dir(&descriptors)
            .unwrap()
            .flatten()
            .any(|entry| entry.path().read_link().is_ok_and(|target| target.ends_with("large")))
    };
    eventually("the file is closed", || !holds_file());
    assert!(Reply::read(&mut link, false).is_err());
}

#[test]
fn sigterm_and_sigint_let_a_download_finish() {
    for signal in [Signal::TERM, Signal::INT] {
        let (mut scenario, mut link) = with_large_file("");
        scenario.server().signal(signal);
        eventually("no new connection is taken", || connect(scenario.port).is_err());
        assert_eq!(Reply::read(&mut link, false).unwrap().body.len(), 64 << 20);
        assert!(scenario.stop(signal).success());
    }
}

#[test]
fn anonymous_load_leaves_memory_flat() {
    let mut scenario = site("remember-me = {}");
    scenario.server();
    let mut link = BufReader::new(connect(scenario.port).unwrap());
    let mut visit_for = |seconds| {
        let deadline = Instant::now() + Duration::from_secs(seconds);
        while Instant::now() < deadline {
            let unique = fastrand::u128(..);
            let cookies = format!("doorward-session={unique}; remember-me={unique}.x");
            for (folder, status) in [("", 302), ("/open", 404)] {
                let request =
                    Request::get(&format!("{folder}/{unique}")).header("Cookie", &cookies);
                assert_eq!(request.send_over(&mut link, "127.0.0.1").unwrap().status, status);
            }
        }
    };
    visit_for(2);
    let before = scenario.server().memory("VmRSS");
    visit_for(20);
    assert!(scenario.server().memory("VmRSS") < before + 5_000_000);
}

#[test]
fn running_out_of_file_descriptors_passes() {
    let mut scenario = site("[server]\nworkers = 1");
    let limited = format!(
        "ulimit -n 64; exec {} serve --listen 127.0.0.1:{}",
        env!("CARGO_BIN_EXE_doorward"),
        scenario.port
    );
    let folder = scenario.path("");
    scenario.start_with(Command::new("bash").args(["-c", &limited]).current_dir(folder));
    let mut early = BufReader::new(connect(scenario.port).unwrap());
    let mut ask = |path| {
        Request::get(path).basic("bob:pw").send_over(&mut early, "127.0.0.1").unwrap().status
    };
    assert_eq!(ask("/open/a.html"), 200);
    let hoard: Vec<TcpStream> = (0..100).map(|_| stalled(scenario.port, "GET")).collect();
    let descriptors = format!("/proc/{}/fd", scenario.server().id());
    eventually("no descriptor is left", || std::fs::read_dir(&descriptors).unwrap().count() >= 64);
    assert_eq!([ask("/a.html"), ask("/admin/a.html")], [503, 403]);
    drop(hoard);
    scenario.run("~ - GET /a.html basic=bob:pw => 200");
}

#[test]
fn input_past_a_limit_is_refused_under_a_cap_on_time_and_memory() {
    let rule = |key: &str, value: &str| {
        config(&format!(
            "[[http]]\nrequest-matcher = 'regex'\n[[http.intercept-url]]\n{key} = '{value}'\n{}",
            if key == "access" { "pattern = '/'" } else { "access = 'denyAll'" }
        ))
    };
    let excesses = [
        (rule("access", &"(".repeat(100_000)), "nested more than 64"),
        (rule("access", &"not ".repeat(100_000)), "nested more than 64"),
        (rule("pattern", "(a{1000}){1000}"), "too large"),
        (rule("pattern", &"(".repeat(100_000)), "not a regular expression"),
        (format!("a = {}", "[".repeat(100_000)), "not valid TOML"),
        (config("realm = '${file:/dev/zero}'"), "larger than 64 MiB"),
    ];
    for (text, cause) in excesses {
        let scenario = Scenario::new(&text);
        let capped =
            format!("ulimit -t 20 -d 2000000; exec {} check", env!("CARGO_BIN_EXE_doorward"));
        let output = Command::new("bash")
            .args(["-c", &capped])
            .current_dir(scenario.path(""))
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && said.contains(cause), "{cause}: {said:.500}");
    }
    let mut scenario = site("");
    assert_eq!(
        scenario
            .send("-", Request::get("/open/a.html").header("X-Large", &"x".repeat(300_000)))
            .status,
        431
    );
    assert_eq!(
        scenario
            .send(
                "-",
                (0..200)
                    .fold(Request::get("/open/a.html"), |request, _| request.header("X-Many", "x"))
            )
            .status,
        431
    );
}

#[test]
fn a_chunked_body_that_never_ends_does_not_hold_its_connection() {
    let mut scenario = site("[[mount]]\npath = '/open/app'\nproxy = 'http://127.0.0.1:1'");
    scenario.server();
    for start in ["GET /open/a.html", "POST /a", "POST /open/app"] {
        let head = format!("{start} HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n");
        let mut answer = String::new();
        stalled(scenario.port, &format!("{head}5\r\nab")).read_to_string(&mut answer).unwrap();
        assert!(answer.starts_with("HTTP/1.1 "), "{start}");
    }
}

#[test]
fn an_audit_log_that_nobody_reads_holds_up_nobody() {
    let mut scenario = site("[audit]\npath = 'pipe'\naccess-log = true");
    assert!(Command::new("mkfifo").arg(scenario.path("pipe")).status().unwrap().success());
    let _reader =
        std::fs::File::options().read(true).write(true).open(scenario.path("pipe")).unwrap();
    scenario.server();
    let sent = std::cell::Cell::new(0);
    load(scenario.port, &Request::get("/open/a.html"), 200, || {
        sent.replace(sent.get() + 1) < 6_000
    });
    scenario.await_log("events are being lost");
}
