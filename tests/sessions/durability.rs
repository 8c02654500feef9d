use std::process::Command;

use rustix::process::{Pid, Resource, Rlimit, prlimit};

use crate::core::site;
use crate::support::http::Jar;
use crate::support::process::Signal;
use crate::support::{Request, Scenario};

/// Signs in and out until the server is gone. Returns each answered cookie, and whether it should work.
fn stream_of_logins(port: u16, progress: &std::sync::atomic::AtomicUsize) -> Vec<(Jar, bool)> {
    let mut answered = Vec::new();
    while let Ok(login) = Request::login("bob", "pw").try_send(port) {
        let mut jar = Jar::default();
        jar.keep(&login);
        let stays = answered.len() % 2 == 0;
        if !stays && jar.add_to(Request::new("POST", "/logout")).try_send(port).is_err() {
            break;
        }
        answered.push((jar, stays));
        progress.fetch_add(1, std::sync::atomic::Ordering::SeqCst);
    }
    answered
}

#[test]
fn answered_logins_and_logouts_survive_kill_9() {
    let (mut scenario, mut answered) = (site(""), Vec::new());
    for round in 1..=8 {
        scenario.server();
        let (port, progress) = (scenario.port, std::sync::atomic::AtomicUsize::new(0));
        std::thread::scope(|scope| {
            let streams = [(); 3].map(|()| scope.spawn(|| stream_of_logins(port, &progress)));
            crate::support::eventually("logins are answered", || {
                progress.load(std::sync::atomic::Ordering::SeqCst) > 3 * round
            });
            scenario.stop(Signal::KILL);
            answered.extend(streams.into_iter().flat_map(|stream| stream.join().unwrap()));
        });
    }
    for (jar, stays) in &answered {
        assert_eq!(
            scenario.send("-", jar.add_to(Request::get("/a.html"))).status,
            if *stays { 200 } else { 302 }
        );
    }
}

#[test]
fn a_login_that_cannot_be_written_is_refused_until_there_is_room() {
    let mut scenario = site("");
    let limited = format!(
        "ulimit -S -f 64; exec {} serve --listen 127.0.0.1:{}",
        env!("CARGO_BIN_EXE_doorward"),
        scenario.port
    );
    let folder = scenario.path("");
    scenario.start_with(Command::new("bash").args(["-c", &limited]).current_dir(folder));
    let port = scenario.port;
    let replies = std::iter::repeat_with(|| Request::login("bob", "pw").send(port)).take(2_000);
    let (mut accepted, mut refused) = (Vec::new(), None);
    for reply in replies {
        if reply.status != 302 {
            refused = Some(reply);
            break;
        }
        accepted.push(reply);
    }
    let refused = refused.expect("the disk fills");
    assert_eq!((refused.status, refused.header("Set-Cookie")), (503, None));
    scenario.run("- GET /open/a.html => 200");
    let server = Pid::from_raw(scenario.server().id().cast_signed());
    prlimit(server, Resource::Fsize, Rlimit { current: None, maximum: None }).unwrap();
    scenario.run(
        "~ bob POST /login form=username=bob&password=pw => 302\n! kill\nbob GET /a.html => 200",
    );
    assert!(!accepted.is_empty() && super::live_sessions(&accepted, port) == accepted.len());
}

fn stopped_after_a_login() -> Scenario {
    let mut scenario = site("");
    scenario.run("bob POST /login form=username=bob&password=pw => 302");
    assert!(scenario.stop(Signal::TERM).success());
    scenario
}

#[test]
fn a_newer_store_is_refused_untouched() {
    let mut scenario = stopped_after_a_login();
    scenario.write("data/format", "2\n");
    let before = std::fs::read(scenario.path("data/sessions/db")).unwrap();
    scenario.run("$ serve --listen 127.0.0.1:0 => 1 has='newer format version 2'");
    assert!(
        scenario.read("data/format") == "2\n"
            && std::fs::read(scenario.path("data/sessions/db")).unwrap() == before
    );
}

#[test]
fn a_damaged_store_says_what_to_do() {
    for file in ["data/format", "data/sessions/conf"] {
        let mut scenario = stopped_after_a_login();
        scenario.write(file, [0xFF; 100]);
        scenario.run("$ serve --listen 127.0.0.1:0 => 1 has=damaged has='move it away'");
    }
}

#[test]
fn a_user_who_was_removed_between_two_runs_stays_signed_out() {
    let mut scenario = stopped_after_a_login();
    let enabled = scenario.read("doorward.toml");
    scenario.write("doorward.toml", enabled.replace("\"bob\",", "\"rob\","));
    scenario.run("ada POST /login form=username=ada&password=pw => 302");
    scenario.save("doorward.toml", enabled);
    scenario.run("! log reloaded\nbob GET /a.html => 302 to=/login");
}

#[test]
fn planted_cookies_do_not_hide_a_session_from_its_logout() {
    let mut scenario = site("");
    let login = scenario.send("bob", Request::login("bob", "pw"));
    let own = login.header("Set-Cookie").unwrap().split(';').next().unwrap();
    let planted = "doorward-session=x; ".repeat(9);
    scenario.run(&format!(
        "- POST /logout 'header=Cookie: {planted}{own}' => 302\nbob GET /a.html => 302"
    ));
}
