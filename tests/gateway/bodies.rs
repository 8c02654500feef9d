//! Bodies stream both ways, however they are framed.

use std::io::{self, Read, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::apps::{self, FINE, Peer, Puppet, head};
use super::gateway;
use crate::support::http::read_framed_body;
use crate::support::{Reply, Request};

const LARGE: u64 = 1 << 30;

/// Sends a large body to a reader that starts only once the sender has come to a halt.
fn pour(from: &mut Peer, to: &mut Peer) {
    let (block, sent) = (vec![7; 1 << 16], AtomicU64::new(0));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while sent.fetch_add(1 << 16, Ordering::Relaxed) < LARGE {
                from.0.get_mut().write_all(&block).unwrap();
            }
        });
        let mut before = 0;
        while before == 0 || before != sent.load(Ordering::Relaxed) {
            before = sent.load(Ordering::Relaxed);
            std::thread::sleep(Duration::from_millis(200));
        }
        to.head();
        let mut reader = io::BufReader::with_capacity(1 << 18, (&mut to.0).take(LARGE));
        assert_eq!(io::copy(&mut reader, &mut io::sink()).unwrap(), LARGE);
    });
}

#[test]
fn a_gigabyte_each_way_leaves_memory_flat() {
    let app = Puppet::new();
    let mut scenario = gateway(app.port, "");
    let before = scenario.server().memory("VmHWM");
    let length = format!("Content-Length: {LARGE}\r\n");
    let mut client = Peer::client(scenario.port, &head("PUT", "/open/a", &length));
    let mut served = app.accept();
    pour(&mut client, &mut served);
    served.say(&format!("HTTP/1.1 200 OK\r\n{length}\r\n"));
    pour(&mut served, &mut client);
    let growth = scenario.server().memory("VmHWM") - before;
    assert!(growth < 32 << 20, "grew by {growth} bytes");
}

#[test]
fn events_and_chunks_cross_as_they_come() {
    let app = Puppet::new();
    let scenario = gateway(app.port, "");
    let mut client =
        Peer::client(scenario.port, &head("POST", "/open/a", "Transfer-Encoding: chunked\r\n"));
    let mut served = app.accept();
    served.head();
    served.say(
        "HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n",
    );
    assert_eq!(client.head().0, "HTTP/1.1 200 OK");
    for word in ["one", "two"] {
        client.say(&format!("3\r\n{word}\r\n"));
        served.hear(word);
        served.say(&format!("b\r\ndata: {word}\n\n\r\n"));
        client.hear(&format!("data: {word}\n\n"));
    }
    client.say("0\r\n\r\n");
    served.hear("0\r\n\r\n");
    served.say("0\r\n\r\n");
    client.hear("0\r\n\r\n");
}

#[test]
fn replies_without_a_body_leave_both_connections_in_step() {
    let app = Puppet::new();
    let scenario = gateway(app.port, "");
    let mut client = Peer::client(scenario.port, &head("HEAD", "/open/a", ""));
    let mut served = app.accept();
    for (reply, status, length, next) in [
        ("200 OK\r\nContent-Length: 1234", 200, Some("1234"), "HEAD"),
        ("200 OK\r\nTransfer-Encoding: chunked", 200, None, "GET"),
        ("204 No Content", 204, None, "GET"),
        ("304 Not Modified\r\nContent-Length: 1234", 304, None, "GET"),
        ("103 Early Hints\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 0", 200, Some("0"), "GET"),
    ] {
        served.message();
        served.say(&format!("HTTP/1.1 {reply}\r\n\r\n"));
        let got = Reply::read(&mut client.0, true).unwrap();
        assert_eq!((got.status, got.header("Content-Length")), (status, length), "{reply}");
        assert_eq!(got.header("Transfer-Encoding"), None);
        client.say(&head(next, "/open/a", ""));
    }
    served.message();
    served.say(FINE);
    assert_eq!(Reply::read(&mut client.0, false).unwrap().text(), "fine");
    assert!(app.is_left_alone());
}

#[test]
fn a_body_that_ends_with_its_connection_arrives_whole() {
    let text = "word ".repeat(100_000);
    let reply = format!("HTTP/1.0 200 OK\r\n\r\n{text}");
    let scenario = gateway(apps::canned(move |_| reply.clone()), "");
    assert!(Request::get("/open/a").send(scenario.port).text() == text);
    let mut old_client =
        Peer::client(scenario.port, "GET /open/a HTTP/1.0\r\nConnection: keep-alive\r\n\r\n");
    assert!(old_client.rest().split_once("\r\n\r\n").unwrap().1 == text);
}

#[test]
fn expect_is_answered_here_and_not_passed_on() {
    let scenario = gateway(apps::echo(), "");
    let mut client = Peer::client(
        scenario.port,
        &head("PUT", "/open/a", "Expect: 100-continue\r\nContent-Length: 5\r\n"),
    );
    assert_eq!(client.head().0, "HTTP/1.1 100 Continue");
    client.say("hello");
    let echoed = Reply::read(&mut client.0, false).unwrap().text();
    assert!(echoed.ends_with("\nhello") && !echoed.contains("expect"), "{echoed}");
}

#[test]
fn a_body_is_framed_whatever_the_method_and_the_connection_header() {
    let scenario = gateway(apps::echo(), "");
    let inner = head("GET", "/admin/a", "");
    let length = inner.len();
    for (framing, body) in [
        (format!("Content-Length: {length}"), inner.clone()),
        ("Transfer-Encoding: chunked".into(), format!("{length:x}\r\n{inner}\r\n0\r\n\r\n")),
    ] {
        let headers = format!("Connection: Content-Length, Transfer-Encoding\r\n{framing}\r\n");
        let mut client = Peer::client(scenario.port, &(head("GET", "/open/a", &headers) + &body));
        let (headers, mut echoed) = (client.head().1, Vec::new());
        read_framed_body(&mut client.0, &headers, &mut echoed).unwrap();
        assert!(echoed.starts_with(b"GET /open/a ") && echoed.ends_with(inner.as_bytes()));
    }
}
