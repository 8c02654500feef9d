use std::io::Write;

use super::{config, site};
use crate::support::process::Signal;

fn admins_only() -> String {
    config("").replace("access = \"ROLE_USER\"", "access = \"ROLE_ADMIN\"")
}

#[test]
fn a_swapped_link_is_followed_as_kubernetes_swaps_it() {
    let mut scenario = site("");
    scenario.write("first/doorward.toml", config(""));
    scenario.write("second/doorward.toml", admins_only());
    scenario.run(
        "! link ..data first
         ! link doorward.toml ..data/doorward.toml
         - GET /a.html basic=bob:pw => 200
         ! link ..data second
         ~ - GET /a.html basic=bob:pw => 403",
    );
}

#[test]
fn a_replaced_folder_is_watched_anew() {
    let mut scenario = site("[[authentication-provider]]\nuser-service.properties = 'users/list'");
    for password in ["one", "two", "three"] {
        scenario.write("next/list", format!("cy={{noop}}{password},ROLE_USER"));
        let _ = std::fs::remove_dir_all(scenario.path("users"));
        std::fs::rename(scenario.path("next"), scenario.path("users")).unwrap();
        scenario.run(&format!("~ - GET /a.html basic=cy:{password} => 200"));
    }
    scenario.run("- GET /a.html basic=cy:two => 401");
}

/// No event names the watched folder when a file is written through a hard link elsewhere.
#[test]
fn a_change_that_raises_no_event_is_found_by_polling() {
    let mut scenario = site("");
    scenario.run("- GET /a.html basic=bob:pw => 200");
    std::fs::hard_link(scenario.path("doorward.toml"), scenario.path("site/admin/twin")).unwrap();
    scenario.await_log("reloaded");
    scenario.write("site/admin/twin", admins_only());
    scenario.run("~ - GET /a.html basic=bob:pw => 403");
}

#[test]
fn a_half_written_file_is_not_loaded() {
    let mut scenario = site("");
    scenario.run("bob POST /login form=username=bob&password=pw => 302");
    let mut file = std::fs::File::create(scenario.path("doorward.toml")).unwrap();
    // Valid by itself, and without any user.
    write!(file, "{}{}", crate::support::SITE, super::BLOCK).unwrap();
    scenario.run("! sleep 0.6");
    write!(file, "{}", crate::support::USERS).unwrap();
    drop(file);
    scenario.run("! log reloaded\nbob GET /a.html => 200");
}

#[test]
fn a_broken_edit_says_why_and_sighup_reloads() {
    let mut scenario = site("");
    scenario.server().signal(Signal::HUP);
    scenario.await_log("reloaded");
    scenario.save("doorward.toml", admins_only() + "relm = 'x'");
    scenario.run("! log 'old config keeps serving'\n! log 'did you mean `realm`'\n- GET /a.html basic=bob:pw => 200");
    scenario.save("doorward.toml", admins_only() + "[server]\nworkers = 1");
    scenario.run("! log '`workers` needs a restart'\n- GET /a.html basic=bob:pw => 403");
}

#[test]
fn a_missing_file_that_appears_completes_the_edit() {
    let mut scenario = site("");
    scenario.server();
    scenario.save(
        "doorward.toml",
        config("[[authentication-provider]]\nuser-service.properties = 'later'"),
    );
    scenario.await_log("old config keeps serving");
    scenario.write("later", "cy={noop}pw,ROLE_USER");
    scenario.run("~ - GET /a.html basic=cy:pw => 200");
}

#[test]
fn undoing_an_edit_does_not_revive_a_session_or_a_cached_password() {
    let mut scenario = site("remember-me = {}");
    let original = scenario.read("doorward.toml");
    scenario.run("bob POST /login form=username=bob&password=pw&remember-me=on => 302\nada POST /login form=username=ada&password=pw => 302\n- GET /a.html basic=bob:pw => 200");
    scenario.save(
        "doorward.toml",
        original.replace("name = \"bob\",", "name = \"bob\", disabled = true,"),
    );
    scenario.run("! log reloaded\n- GET /a.html basic=bob:pw => 401");
    scenario.save("doorward.toml", original);
    scenario.run("~ - GET /a.html basic=bob:pw => 200\nbob GET /a.html => 302 to=/login\nada GET /a.html => 200");
}

#[test]
fn an_edit_that_failed_for_a_passing_cause_is_tried_again() {
    let mut scenario = site("");
    scenario.run("- GET /a.html basic=bob:pw => 200");
    scenario.save("doorward.toml", admins_only() + "[audit]\npath = 'logs/audit'");
    scenario.await_log("old config keeps serving");
    std::fs::create_dir(scenario.path("logs")).unwrap();
    scenario.run("~ - GET /a.html basic=bob:pw => 403");
}
