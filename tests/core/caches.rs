//! Nothing that is kept for speed outlives what it stands for.

use std::io::Write;
use std::net::TcpStream;

use super::site;
use crate::support::http::connect;
use crate::support::{Scenario, eventually};

const WARM: &str = "eve POST /login form=username=eve&password=pw => 302
    eve GET /a.html => 200
    - GET /a.html basic=eve:pw => 200
    - GET /a.html basic=eve:pw => 200";

/// eve's password is a real hash, since only those are remembered.
fn warm(more: &str) -> (Scenario, String) {
    let hash = bcrypt::hash("pw", 4).unwrap();
    let user = format!("{{ name = 'eve', password = '{hash}', authorities = 'ROLE_USER' }}");
    let mut scenario =
        site(&format!("[[authentication-provider]]\nuser-service.user = [{user}]\n{more}"));
    scenario.run(WARM);
    (scenario, hash)
}

fn edit(scenario: &Scenario, old: &str, new: &str) {
    let reloads = || scenario.log().matches("reloaded").count();
    let (before, text) = (reloads(), scenario.read("doorward.toml"));
    assert!(text.contains(old), "{old}");
    scenario.save("doorward.toml", text.replace(old, new));
    eventually("it reloads", || reloads() > before);
}

#[test]
fn a_new_password_holds_at_once() {
    let (mut scenario, hash) = warm("");
    scenario.run("- GET /a.html basic=eve:new => 401");
    edit(&scenario, &hash, &bcrypt::hash("new", 4).unwrap());
    scenario.run(
        "- GET /a.html basic=eve:pw => 401
         - POST /login form=username=eve&password=pw => 302 to=/login?error
         eve GET /a.html => 302 to=/login
         - GET /a.html basic=eve:new => 200",
    );
}

#[test]
fn a_new_role_or_rule_holds_at_once() {
    for (old, new) in [("'ROLE_USER'", "'ROLE_GUEST'"), ("\"/admin/**\"", "\"/a.*\"")] {
        let (mut scenario, _) = warm("");
        edit(&scenario, old, new);
        scenario.run("eve GET /a.html => 403\n- GET /a.html basic=eve:pw => 403");
    }
}

#[test]
fn a_logout_and_a_lockout_hold_at_once() {
    warm("[lockout]\nmax-failures = 1").0.run(
        "! copy eve thief
         eve POST /logout => 302
         thief GET /a.html => 302 to=/login
         - POST /login form=username=eve&password=no => 302
         - GET /a.html basic=eve:pw => 429",
    );
}

#[test]
fn a_changed_or_deleted_file_shows_within_a_second() {
    let (mut scenario, _) = warm("");
    let packed = "eve GET /a.html 'header=Accept-Encoding: gzip'";
    scenario.write("site/a.html", "page /b.html");
    scenario.write("site/a.html.gz", "packed");
    scenario
        .run(&format!("! sleep 1\neve GET /a.html => 200 has=/b.html\n{packed} => 200 has=packed"));
    scenario
        .run(&format!("! remove site/a.html\n! sleep 1\neve GET /a.html => 404\n{packed} => 404"));
}

#[test]
fn guesses_beyond_the_hashing_pool_are_turned_away_while_sessions_go_on() {
    let (mut scenario, hash) = warm("[lockout]\nenabled = false");
    edit(&scenario, &hash, &bcrypt::hash("pw", 10).unwrap());
    scenario.run(WARM);
    let guess = |_| {
        let mut link = connect(scenario.port).unwrap();
        let wrong = "Authorization: Basic ZXZlOm5v";
        write!(link, "GET /a.html HTTP/1.1\r\nHost: x\r\n{wrong}\r\n\r\n").unwrap();
        link.set_nonblocking(true).unwrap();
        link
    };
    let guesses: Vec<_> = (0..200).map(guess).collect();
    let is_turned_away = |link: &TcpStream| {
        let mut start = [0; 12];
        link.peek(&mut start).is_ok() && start.ends_with(b"503")
    };
    eventually("a guess gets 503", || guesses.iter().any(is_turned_away));
    scenario.run("eve GET /a.html => 200\n- GET /a.html basic=eve:pw => 200");
}

#[test]
fn a_remembered_password_clears_the_failures_as_any_other_does() {
    let round = "- GET /a.html basic=eve:no => 401\n- GET /a.html basic=eve:pw => 200\n";
    warm("[lockout]\nmax-failures = 2").0.run(&round.repeat(3));
}
