//! Apps and clients that die, stall or leave.

use std::io::Write;

use super::apps::{self, FINE, Peer, Puppet, head};
use super::gateway;
use crate::support::{Reply, Request, Scenario, free_port};

fn status(client: &mut Peer) -> u16 {
    Reply::read(&mut client.0, false).unwrap().status
}

#[test]
fn a_dead_app_is_502_and_the_log_has_the_cause_but_no_query() {
    let port = free_port();
    let mut scenario = gateway(port, "");
    scenario.run(&format!(
        r#"- GET /open/a?token=hush => 502 "header=Content-Type: text/html" lacks={port}
           ! log "cannot connect""#
    ));
    assert!(scenario.log().contains("/open/a") && !scenario.log().contains("hush"));
}

#[test]
fn a_slow_app_is_504_while_other_mounts_answer() {
    let app = Puppet::new();
    let mut scenario = gateway(
        app.port,
        "timeout = '1s'\n[[mount]]\npath = '/open/other'\nproxy = '${env:UPSTREAM}'",
    );
    let mut client = Peer::client(scenario.port, &head("GET", "/open/a", ""));
    let mut served = app.accept();
    served.message();
    scenario.run("- GET /open/other => 200");
    assert_eq!(status(&mut client), 504);
    assert_eq!(served.rest(), "");
}

#[test]
fn the_timeout_is_for_silence_and_not_for_the_whole_exchange() {
    let app = Puppet::new();
    let scenario = gateway(app.port, "timeout = '2s'");
    let mut client = Peer::client(scenario.port, &head("PUT", "/open/a", "Content-Length: 6\r\n"));
    let mut served = app.accept();
    let drip = |peer: &mut Peer| {
        for _ in 0..6 {
            std::thread::sleep(std::time::Duration::from_millis(400));
            peer.say("x");
        }
    };
    drip(&mut client);
    served.message();
    served.say("HTTP/1.1 200 OK\r\nContent-Length: 7\r\n\r\n");
    drip(&mut served);
    client.head();
    assert_eq!(client.rest(), "xxxxxx");
    scenario.await_log("no answer in time");
}

#[test]
fn what_is_not_a_proper_reply_is_502() {
    let app = apps::canned(|target| {
        match target {
            "/open/nothing" => "",
            "/open/text" => "hello there\r\n\r\n",
            "/open/lengths" => {
                "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab"
            }
            "/open/coding" => {
                "HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n"
            }
            _ => "HTTP/1.1 101 Switching\r\nUpgrade: websocket\r\nConnection: upgrade\r\n\r\n",
        }
        .into()
    });
    let mut scenario = gateway(app, "");
    for path in ["nothing", "text", "lengths", "coding", "switch"] {
        scenario.run(&format!("- GET /open/{path} => 502"));
    }
}

#[test]
fn a_response_cut_short_is_never_complete() {
    let app = apps::canned(|target| {
        let rest = match target {
            "/open/sized" => "Content-Length: 10\r\n\r\nhalf",
            "/open/chunked" => "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n",
            _ => "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\nnonsense\r\n",
        };
        format!("HTTP/1.1 200 OK\r\n{rest}")
    });
    let scenario = gateway(app, "");
    for path in ["/open/sized", "/open/chunked", "/open/damaged"] {
        let error = Request::get(path).try_send(scenario.port).unwrap_err();
        assert_eq!(error.kind(), std::io::ErrorKind::UnexpectedEof, "{path}");
        scenario.await_log(&format!("cutting short the response to GET {path}"));
    }
}

#[test]
fn an_app_may_answer_before_it_has_read_the_upload() {
    let app = Puppet::new();
    let scenario = gateway(app.port, "");
    for _ in 0..10 {
        let mut client =
            Peer::client(scenario.port, &head("PUT", "/open/a", "Content-Length: 8000000\r\n"));
        let mut uploader = client.0.get_ref().try_clone().unwrap();
        std::thread::spawn(move || uploader.write_all(&vec![0; 8_000_000]));
        let mut served = app.accept();
        served.head();
        served.say("HTTP/1.1 413 Too Large\r\nContent-Length: 4\r\n\r\nless");
        drop(served);
        let reply = Reply::read(&mut client.0, false).unwrap();
        assert_eq!((reply.status, reply.text().as_str()), (413, "less"));
    }
}

/// A client and the app's end of a pooled connection, after one exchange.
fn warmed_up(app: &Puppet, scenario: &Scenario) -> (Peer, Peer) {
    let mut client = Peer::client(scenario.port, &head("GET", "/open/a", ""));
    let mut served = app.accept();
    served.message();
    served.say(FINE);
    assert_eq!(status(&mut client), 200);
    (client, served)
}

#[test]
fn a_read_that_meets_a_closing_connection_is_sent_again_once() {
    let app = Puppet::new();
    let scenario = gateway(app.port, "");
    for (second_answer, wanted) in [("", 502), (FINE, 200)] {
        let (mut client, mut served) = warmed_up(&app, &scenario);
        client.say(&head("GET", "/open/b", ""));
        served.message();
        drop(served);
        let mut served = app.accept();
        assert_eq!(served.message(), "GET /open/b HTTP/1.1");
        served.say(second_answer);
        drop(served);
        assert_eq!(status(&mut client), wanted);
        assert!(app.is_left_alone());
    }
}

#[test]
fn a_write_that_may_have_arrived_is_never_sent_again() {
    let app = Puppet::new();
    let scenario = gateway(app.port, "");
    for method in ["POST", "DELETE"] {
        let (mut client, served) = warmed_up(&app, &scenario);
        client.say(&head(method, "/open/b", "Content-Length: 0\r\n"));
        // On a slow machine the pooled connection is too old for a write, which gets a new one.
        served.0.get_ref().set_read_timeout(Some(std::time::Duration::from_secs(3))).unwrap();
        if served.0.get_ref().peek(&mut [0]).is_err() {
            app.accept().message();
        }
        drop(served);
        assert_eq!(status(&mut client), 502);
        assert!(app.is_left_alone());
    }
}

#[test]
fn a_connection_that_was_closed_or_spoke_out_of_turn_is_not_used() {
    for last_words in ["", "HTTP/1.1 408 Timeout\r\nContent-Length: 0\r\n\r\n"] {
        let app = Puppet::new();
        let scenario = gateway(app.port, "");
        let (mut client, mut served) = warmed_up(&app, &scenario);
        served.say(last_words);
        served.0.get_ref().shutdown(std::net::Shutdown::Write).unwrap();
        client.say(&(head("POST", "/open/b", "Content-Length: 2\r\n") + "hi"));
        let mut served = app.accept();
        served.hear("hi");
        served.say(FINE);
        assert_eq!(status(&mut client), 200);
    }
}

#[test]
fn a_client_that_leaves_frees_the_apps_connection() {
    let app = Puppet::new();
    let scenario = gateway(app.port, "timeout = '10m'");
    for answer in ["", "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n"] {
        let mut client = Peer::client(scenario.port, &head("GET", "/open/a", ""));
        let mut served = app.accept();
        served.message();
        served.say(answer);
        client.hear(if answer.is_empty() { "" } else { "\r\na\r\n" });
        drop(client);
        assert_eq!(served.rest(), "");
    }
}

#[test]
fn an_upload_that_stalls_or_breaks_never_reaches_the_app_as_complete() {
    let app = Puppet::new();
    let scenario = gateway(app.port, "timeout = '1s'");
    for (ending, wanted) in [("", 408), ("nonsense\r\n", 400)] {
        let start = head("PUT", "/open/a", "Transfer-Encoding: chunked\r\n") + "4\r\nhalf\r\n";
        let mut client = Peer::client(scenario.port, &start);
        let mut served = app.accept();
        served.hear("half\r\n");
        client.say(ending);
        assert_eq!(status(&mut client), wanted);
        assert_eq!(served.rest(), "");
    }
}

#[test]
fn a_bad_proxy_mount_is_a_config_error() {
    for (keys, message) in [
        ("proxy = 'http://app/?a=b'", "may not have a query"),
        ("proxy = 'http://me:hush@app/'", "credentials"),
        ("proxy = 'ftp://app/'", "http"),
        ("proxy = 'http://app/'\ntimeout = 0", "cannot be zero"),
        ("proxy = 'http://app/'\nca-certificate = 'ca.pem'", "no effect"),
        ("proxy = 'https://app/'\nca-certificate = 'ca.pem'", "cannot read"),
    ] {
        let output = Scenario::new(&format!("[[mount]]\npath = '/'\n{keys}\n{}", super::RULES))
            .command(&["check"]);
        let text = output.text();
        assert!(output.code == 1 && text.contains(message) && !text.contains("hush"), "{text}");
    }
}
