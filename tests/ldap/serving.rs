//! The running server in front of a directory.

use std::process::Command;

use super::client::{MANAGER, PATTERN, SEARCH, config, url_of};
use super::slapd::{BASE, BEN, OPEN, Slapd, feed, group, group_of};
use crate::support::process::Signal;
use crate::support::{Daemon, Request, Scenario, free_port};

const LOG_IN: &str = "ben POST /login form=username=BEN&password=sample => 302 to=/";

/// `session` holds more lines for that table.
fn site(slapd: &Slapd, keys: &[&str], session: &str) -> Scenario {
    let session = format!("[session]\nrefresh-interval = '200ms'\n{session}");
    let scenario = Scenario::new(&config(&[&url_of(slapd), &keys.join("\n"), &session]));
    scenario.pages(&["/x", "/dev/x", "/open/x"]);
    scenario
}

#[test]
#[ignore = "needs slapd"]
fn the_example_works_as_documented() {
    let (mut example, port) = (Scenario::copy_of("conf/ldap"), free_port());
    std::fs::create_dir_all(example.path("data/slapd")).unwrap();
    let tool = |name: &str| {
        let mut command = Command::new(format!("/usr/sbin/{name}"));
        command.current_dir(example.path("")).args(["-f", "slapd.conf"]);
        command
    };
    feed(tool("slapadd").args(["-l", "directory.ldif"]), "");
    let url = format!("ldap://127.0.0.1:{port}");
    let _slapd = Daemon::start(
        tool("slapd").args(["-d", "0", "-h", &url]),
        port,
        &example.path("slapd.log"),
    );
    example
        .env
        .extend([("LDAP_URL".into(), url), ("LDAP_PASSWORD".into(), "reader-secret".into())]);
    example.run(
        r#"
        $ check --strict --connect => 0 has='sees users and groups'
        ben GET /dev/ => 302 to=/login
        ben POST /login form=username=ben@example.org&password=wrong => 302 to=/login?error
        ben POST /login form=username=ben@example.org&password=sample => 302 to=/dev/
        ben GET /dev/ => 200
        ben GET /staff/ => 200
        ben GET /ops/ => 403
        ben GET /_doorward/me => 200 has='"name":"ben"' has='"department":"42"'
        - GET /ops/ basic=ivy:sample => 200
        - GET /dev/ basic=ivy:sample => 403
        "#,
    );
}

#[test]
#[ignore = "needs slapd"]
fn a_session_follows_its_user() {
    let readable = format!("access to * by dn=cn=reader,{BASE} read by * break\n{OPEN}");
    let slapd = Slapd::with("", &readable);
    let mut site = site(&slapd, &[MANAGER, SEARCH], "");
    site.run(LOG_IN);
    site.run("! sleep 0.3\n ben GET /dev/x => 200");
    slapd.remove(&group("developers"));
    site.run("~ ben GET /dev/x => 403");
    slapd.change(&group_of("developers", BEN));
    site.run("~ ben GET /dev/x => 200");
    slapd.set(BEN, "userPassword", "another");
    site.run("~ ben GET /x => 302 to=/login\n ! forget ben");
    site.run("ben POST /login form=username=ben&password=another => 302\n ben GET /x => 200");
    slapd.remove(BEN);
    site.run("~ ben GET /x => 302 to=/login");
}

#[test]
#[ignore = "needs slapd"]
fn a_session_keeps_its_roles_where_a_refresh_sees_nothing() {
    let slapd = Slapd::with("", "access to * by users read by anonymous auth");
    let mut site = site(&slapd, &[PATTERN], "");
    site.run(LOG_IN);
    site.run(
        "! sleep 0.3\n ben GET /dev/x => 200\n ! restart\n ! sleep 0.3\n ben GET /dev/x => 200",
    );
}

#[test]
#[ignore = "needs slapd"]
fn an_outage_is_503_and_passes() {
    let mut slapd = Slapd::open();
    let mut site = site(&slapd, &[MANAGER, SEARCH, "timeout = '2s'"], "");
    slapd.stop();
    site.run("- GET /open/x => 200\n - GET /x basic=ben:sample => 503");
    slapd.start();
    site.run(LOG_IN);

    slapd.signal(Signal::STOP);
    let port = site.port;
    let waiting = std::thread::spawn(move || Request::get("/x").basic("ivy:sample").send(port));
    site.run("- GET /open/x => 200\n ! sleep 0.3\n ben GET /dev/x => 200");
    assert_eq!(waiting.join().unwrap().status, 503);
    slapd.signal(Signal::CONT);
    site.run("~ - GET /x basic=ivy:sample => 200\n - GET /x basic=ivy:not-hers => 401");

    slapd.stop();
    site.run("ivy POST /login form=username=ivy&password=sample => 503\n ben GET /dev/x => 200");
    for cause in ["cannot connect", "no answer in time", "wrong password"] {
        site.await_log(cause);
    }
    let log = site.log();
    assert!(!["reader-secret", "sample", "not-hers"].iter().any(|secret| log.contains(secret)));
}

#[test]
#[ignore = "needs slapd"]
fn a_session_outlives_the_directory_only_for_the_grace() {
    let mut slapd = Slapd::open();
    let mut site = site(&slapd, &[MANAGER, SEARCH], "outage-grace = '500ms'");
    site.run(LOG_IN);
    slapd.stop();
    site.run("~ ben GET /dev/x => 503");
    slapd.start();
    site.run("~ ben GET /dev/x => 200");
}

#[test]
#[ignore = "needs slapd"]
fn the_cache_holds_only_the_password_that_was_accepted() {
    let mut slapd = Slapd::open();
    let mut site = site(&slapd, &[MANAGER, SEARCH], "");
    let provider = "[[authentication-provider]]";
    let cached = site.read("doorward.toml").replace(provider, &format!("{provider}\ncache = '1h'"));
    site.write("doorward.toml", cached);
    site.run("- GET /dev/x basic=ben:sample => 200\n - GET /dev/x basic=ben:wrong => 401");
    slapd.stop();
    site.run("- GET /dev/x basic=ben:sample => 200\n - GET /dev/x basic=ben:wrong => 503");
}
