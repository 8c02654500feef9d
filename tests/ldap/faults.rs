//! Servers that are down, silent, busy or set up wrongly.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use doorward::config::Secret;
use doorward::providers::Failure;
use futures_util::future::join_all;

use super::client::{Client, MANAGER, MODES, PATTERN, SEARCH};
use super::slapd::{BASE, BEN, OPEN, Slapd};
use crate::support::process::Signal;
use crate::support::{eventually, free_port};

/// A listener that gives each connection, and its number, to `serve`. Returns its URL and the count.
fn mock(serve: impl Fn(TcpStream, usize) + Send + Sync + 'static) -> (String, Arc<AtomicUsize>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("ldap://{}", listener.local_addr().unwrap());
    let (count, serve) = (Arc::new(AtomicUsize::new(0)), Arc::new(serve));
    let counter = Arc::clone(&count);
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let (number, serve) = (counter.fetch_add(1, SeqCst), Arc::clone(&serve));
            std::thread::spawn(move || serve(stream, number));
        }
    });
    (url, count)
}

fn stay_silent(mut stream: TcpStream, _: usize) {
    _ = std::io::copy(&mut stream, &mut std::io::sink());
}

#[test]
#[ignore = "needs slapd"]
fn a_wrong_setting_is_an_outage_and_check_names_it() {
    let slapd = Slapd::open();
    let wrong_password = MANAGER.replace("reader-secret", "not-the-secret");
    let no_users = "user-search-base = 'ou=nowhere'\nuser-search-filter = 'uid={0}'";
    let no_parent = "user-dn-pattern = 'uid={0},ou=nowhere'";
    for (keys, cause) in [
        ([wrong_password.as_str(), SEARCH, ""], "cannot bind as `manager-dn`"),
        ([MANAGER, no_users, ""], "ou=nowhere"),
        (["", no_users, ""], "ou=nowhere"),
        ([MANAGER, no_parent, ""], "ou=nowhere"),
        (["", no_parent, ""], "ou=nowhere"),
        ([MANAGER, SEARCH, "group-search-base = 'ou=nowhere'"], "ou=nowhere"),
        (["", PATTERN, "group-search-base = 'ou=nowhere'"], "ou=nowhere"),
    ] {
        let client = Client::of(&slapd, &keys);
        client.assert_unavailable("ben", cause);
        let output = client.scenario.command(&["check", "--connect"]);
        assert!(output.code == 1 && output.stderr.contains(cause), "{keys:?} {output:?}");
        assert!(!output.text().contains("-secret"));
    }
    let mut client = Client::of(&slapd, &[MANAGER, "user-search-filter = '(uidd={0})'"]);
    client.scenario.run("$ check --connect => 1 has='no entry under'");
}

#[test]
#[ignore = "needs slapd"]
fn a_busy_server_is_an_outage() {
    for (code, operation, cause) in [(51, "bind", "busy"), (52, "search", "unavailable")] {
        let overlay =
            format!("{OPEN}\noverlay retcode\nretcode-parent ou=codes,{BASE}\nretcode-indir");
        let slapd = Slapd::with("moduleload retcode", &overlay);
        slapd.change(&format!(
            "dn: {BEN}\nchangetype: modify\nadd: objectClass\nobjectClass: errAuxObject\n-\n\
             add: errCode\nerrCode: {code}\n-\nadd: errOp\nerrOp: {operation}\n"
        ));
        for mode in MODES {
            Client::of(&slapd, &mode).assert_unavailable("ben", cause);
        }
    }
}

#[test]
#[ignore = "needs slapd"]
fn logins_resume_after_a_stop_and_a_freeze() {
    let mut slapd = Slapd::open();
    let client = Client::of(&slapd, &[MANAGER, SEARCH, "timeout = '2s'"]);
    client.account("ben");
    slapd.stop();
    slapd.start();
    client.account("ben");
    slapd.stop();
    client.assert_unavailable("ben", "cannot connect");
    client.assert_unavailable("nobody", "cannot connect");
    slapd.start();
    client.account("ben");
    slapd.signal(Signal::STOP);
    client.assert_unavailable("ben", "no answer in time");
    slapd.signal(Signal::CONT);
    client.account("ben");
}

#[test]
#[ignore = "needs slapd"]
fn search_connections_are_reused_and_keep_their_identity() {
    let slapd = Slapd::open();
    let client = Client::of(&slapd, &[MANAGER, SEARCH]);
    for _ in 0..3 {
        client.assert_found_again("ben");
        client.refusal("ivy", "wrong");
    }
    let log = slapd.log();
    let binds = regex::Regex::new(r#"conn=\d+ op=(\d+) BIND dn="(.*)" method="#).unwrap();
    let binds: Vec<_> = binds.captures_iter(&log).collect();
    assert!(binds.iter().all(|bind| &bind[1] == "0"), "a connection was bound again:\n{log}");
    assert_eq!(binds.iter().filter(|bind| bind[2].starts_with("cn=reader")).count(), 1);
}

#[test]
#[ignore = "needs slapd"]
fn a_connection_that_a_firewall_forgot_is_replaced() {
    let slapd = Slapd::open();
    let (port, forgotten) = (slapd.port, Arc::new(AtomicUsize::new(0)));
    let limit = Arc::clone(&forgotten);
    let (url, count) = mock(move |mut client, number| {
        let mut server = TcpStream::connect(("127.0.0.1", port)).unwrap();
        let (mut from, mut to) = (server.try_clone().unwrap(), client.try_clone().unwrap());
        std::thread::spawn(move || std::io::copy(&mut from, &mut to));
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = client.read(&mut buffer) {
            if number >= limit.load(SeqCst) {
                _ = server.write_all(&buffer[..length]);
            }
        }
    });
    let client = Client::new(&[&format!("url = '{url}/{BASE}'"), MANAGER, SEARCH]);
    client.account("ben");
    forgotten.store(count.load(SeqCst), SeqCst);
    client.account("ben");
}

#[test]
#[ignore = "needs slapd"]
fn dead_servers_are_passed_over_and_then_left_alone() {
    let slapd = Slapd::open();
    let (silent, connections) = mock(stay_silent);
    let (closed, live) = (format!("ldap://127.0.0.1:{}", free_port()), slapd.url());
    let in_array = format!("url = ['{closed}/{BASE}', '{silent}/{BASE}', '{live}/{BASE}']");
    let in_string = format!("url = '{silent} {closed} {live}/{BASE}'");
    for urls in [in_array, in_string] {
        connections.store(0, SeqCst);
        let client = Client::new(&[&urls, MANAGER, SEARCH]);
        client.assert_found_again("ben");
        assert_eq!(client.refusal("ben", "wrong"), Failure::WrongPassword);
        assert_eq!(connections.load(SeqCst), 1);
    }
    let urls = format!("url = '{closed} {live}/{BASE}'");
    Client::new(&[&urls, MANAGER, SEARCH])
        .scenario
        .run("$ check --connect => 1 has='cannot connect' has='the manager sees users and groups'");
}

#[test]
fn a_silent_server_gets_a_bounded_number_of_connections() {
    let (url, connections) = mock(stay_silent);
    let client = Client::new(&[&format!("url = '{url}/{BASE}'"), PATTERN, "timeout = '1m'"]);
    let password = Secret::new("sample");
    let logins = join_all((0..100).map(|_| client.directory().sign_in("ben", &password)));
    let a_while = std::time::Duration::from_millis(500);
    assert!(
        client.runtime.block_on(async { tokio::time::timeout(a_while, logins).await }).is_err()
    );
    eventually("the connections are counted", || connections.load(SeqCst) >= 16);
    assert_eq!(connections.load(SeqCst), 16);
}

#[test]
fn nonsense_from_the_server_is_an_outage() {
    let empty_bind_result = b"\x30\x05\x02\x01\x01\x61\x00";
    for answer in [&b"HTTP/1.1 400 Bad Request\r\n\r\n"[..], b"\x30\x00", empty_bind_result, b""] {
        let (url, _) = mock(move |mut stream, _| {
            _ = stream.read(&mut [0; 512]);
            _ = stream.write_all(answer);
        });
        Client::new(&[&format!("url = '{url}/{BASE}'"), MANAGER, SEARCH])
            .assert_unavailable("ben", &url);
    }
}
