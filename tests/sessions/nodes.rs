//! Several doorward processes on one Redis.

use std::io::{Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::redis::Redis;
use super::{at_once, live_sessions};
use crate::core::site;
use crate::support::certificates::Authority;
use crate::support::http::connect;
use crate::support::process::Signal;
use crate::support::{Request, Scenario, eventually, free_port};

fn node(redis: &Redis, keys: &str) -> Scenario {
    let mut node =
        site(&format!("remember-me = {{}}\n{keys}\n[session]\nstore = '{}'", redis.url()));
    node.server();
    node
}

#[test]
#[ignore = "needs Redis"]
fn any_node_serves_any_request() {
    let redis = Redis::start("");
    let [mut one, mut two] = [(); 2].map(|()| node(&redis, "[lockout]\nmax-failures = 2"));
    one.run("bob POST /login form=username=bob&password=pw&remember-me=on => 302\nbob GET /a.html => 200\n! copy bob closed\n! forget closed");
    two.jars = one.jars.clone();
    two.run("bob GET /a.html => 200\nbob GET /admin/a.html => 403\nclosed GET /a.html => 200");

    one.run("- GET /a basic=ada:pw => pass\n- GET /a basic=ada:1 => 401");
    two.run("- GET /a basic=ada:2 => 401");
    for key in redis.ask::<Vec<String>>(&["KEYS", "*"]) {
        assert!(key.starts_with("doorward:v1:") && redis.ask::<i64>(&["PTTL", &key]) > 0, "{key}");
    }
    two.run("bob POST /logout => 302\n! sleep 1");
    one.run("bob GET /a.html => 302 to=/login\nclosed GET /a.html => 302 to=/login\n- GET /a basic=ada:pw => 429");
    assert!(!one.path("data").exists());
}

#[test]
#[ignore = "needs Redis"]
fn limits_hold_across_nodes() {
    let redis = Redis::start("");
    let nodes = [(); 2].map(|()| node(&redis, "session-management.concurrency-control = {}"));
    let logins = at_once((0..50).map(|turn| (Request::login("bob", "pw"), nodes[turn % 2].port)));
    assert!(logins.iter().all(|reply| reply.header("Location") == Some("/")));
    std::thread::sleep(std::time::Duration::from_secs(1));
    assert_eq!(nodes.each_ref().map(|node| live_sessions(&logins, node.port)), [1, 1]);
    let guesses = at_once(
        (0..40)
            .map(|turn| (Request::get("/a").basic(&format!("ada:{turn}")), nodes[turn % 2].port)),
    );
    assert_eq!(guesses.iter().filter(|reply| reply.status == 401).count(), 10);
}

#[test]
#[ignore = "needs Redis"]
fn an_outage_is_503_for_what_needs_a_session_and_passes_by_itself() {
    const DURING: &str = "! sleep 0.6
        bob GET /a.html => 503
        bob GET /open/a.html => 200
        bob GET /_doorward/me => 503
        bob POST /logout => 503 no-header=Set-Cookie
        - GET /login => 200
        - POST /login form=username=ada&password=pw => 503 no-header=Set-Cookie";
    let mut redis = Redis::start("");
    let mut node = node(&redis, "");
    node.run("bob POST /login form=username=bob&password=pw => 302\nbob GET /a.html => 200");
    redis.server.take().unwrap().stop(Signal::TERM);
    node.run(DURING);
    node.run("! restart\n- GET /open/a.html => 200");
    redis.resume();
    node.run("~ bob GET /a.html => 200");

    redis.server.as_ref().unwrap().signal(Signal::STOP);
    node.run(DURING);
    redis.server.as_ref().unwrap().signal(Signal::CONT);
    node.run("~ bob GET /a.html => 200");

    redis.ask::<()>(&["CONFIG", "SET", "maxmemory", "1"]);
    node.run("- POST /login form=username=ada&password=pw => 503 no-header=Set-Cookie\nbob GET /a.html => 200");
}

#[test]
#[ignore = "needs Redis"]
fn tls_is_verified_and_the_password_stays_out_of_the_log() {
    let (authority, files, port) = (Authority::new("ours"), Scenario::new(""), free_port());
    let issued = authority.localhost();
    files.write("cert", issued.certificate);
    files.write("key", issued.key);
    let (cert, key) = (files.path("cert"), files.path("key"));
    let _redis = Redis::start(&format!(
        "requirepass hunter2\ntls-port {port}\ntls-cert-file {cert:?}\ntls-key-file {key:?}\ntls-auth-clients no"
    ));
    for (password, trusted, status) in [
        ("hunter2", &authority, 302),
        ("hunter3", &authority, 503),
        ("hunter2", &Authority::new("other"), 503),
    ] {
        let mut node = site(&format!(
            "[session]\nstore = 'rediss://:{password}@localhost:{port}/2'\nca-certificate = 'ca.pem'"
        ));
        node.write("ca.pem", trusted.pem());
        node.run(&format!("- POST /login form=username=bob&password=pw => {status}"));
        assert!(!node.log().contains("hunter"), "{}", node.log());
    }
}

#[test]
#[ignore = "needs Redis"]
fn sessions_outlive_a_failover_through_sentinel() {
    let mut master = Redis::start("");
    let replica = Redis::start(&format!("replicaof 127.0.0.1 {}", master.port));
    eventually("the replica is in step", || {
        replica.ask::<String>(&["INFO", "replication"]).contains("master_link_status:up")
    });
    let sentinel = Redis::start(&format!(
        "sentinel monitor main 127.0.0.1 {} 1\nsentinel down-after-milliseconds main 1000\nsentinel failover-timeout main 2000",
        master.port
    ));
    let mut node = site(&format!(
        "[session]\nstore = 'redis://main'\nsentinels = ['redis://127.0.0.1:{}', '{}']",
        free_port(),
        sentinel.url()
    ));
    node.run("~ bob POST /login form=username=bob&password=pw => 302");
    eventually("the session is replicated", || {
        !replica.ask::<Vec<String>>(&["KEYS", "doorward:v1:session:*"]).is_empty()
    });
    eventually("the Sentinel knows the replica", || {
        sentinel.server.as_ref().unwrap().log().contains("+slave")
    });
    master.server.take().unwrap().stop(Signal::KILL);
    node.run("~ ada POST /login form=username=ada&password=pw => 302\nbob GET /a.html => 200\nbob GET /admin/a.html => 403");
}

#[test]
#[ignore = "needs Redis"]
fn a_node_whose_config_is_behind_ends_no_session() {
    let redis = Redis::start("");
    let eve = "[[authentication-provider]]\nuser-service.user = [{ name = 'eve', password = '{noop}pw', authorities = 'ROLE_USER' }]";
    let (mut ahead, mut behind) = (node(&redis, eve), node(&redis, ""));
    ahead.run("eve POST /login form=username=eve&password=pw => 302");
    behind.jars = ahead.jars.clone();
    behind.run("eve GET /a.html => 302 to=/login");
    ahead.run("! restart\neve GET /a.html => 200\n$ check --connect => 0 'has=Redis answers'");
    drop(redis);
    ahead.run("$ check --connect => 1 'has=session store'");
}

#[test]
#[ignore = "needs Redis"]
fn a_commit_whose_reply_is_lost_is_not_taken_for_a_conflict() {
    let redis = Redis::start("");
    let (port, loses_a_reply) = (redis.port, Arc::new(AtomicBool::new(false)));
    let is_armed = Arc::clone(&loses_a_reply);
    let relay = crate::support::upstream::listen(move |mut client| {
        let (mut server, mut buffer) = (connect(port).unwrap(), [0; 65_536]);
        while let Ok(length @ 1..) = client.read(&mut buffer) {
            let is_commit = buffer[..length].windows(4).any(|word| word == b"EVAL");
            server.write_all(&buffer[..length]).unwrap();
            let length = server.read(&mut buffer).unwrap();
            if is_commit && is_armed.swap(false, Ordering::SeqCst) {
                return;
            }
            client.write_all(&buffer[..length]).unwrap();
        }
    });
    let mut node =
        site(&format!("remember-me.grace = 0\n[session]\nstore = 'redis://127.0.0.1:{relay}'"));
    node.run("bob POST /login form=username=bob&password=pw&remember-me=on => 302\n! forget bob");
    loses_a_reply.store(true, Ordering::SeqCst);
    node.run("bob GET /a.html => 200\n! forget bob\nbob GET /a.html => 200");
    assert!(!loses_a_reply.load(Ordering::SeqCst));
}
