use serde_json::{Value, json};

use crate::core::{config, site};
use crate::support::process::Signal;
use crate::support::{Request, Scenario};

const AUDIT: &str = "[audit]\npath = 'site/audit.log'";

fn lines(scenario: &Scenario, file: &str) -> Vec<Value> {
    scenario.read(file).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn every_kind_of_event_is_recorded_with_its_cause_and_no_secret() {
    let mut scenario =
        site(&format!("{AUDIT}\n[lockout]\nmax-failures = 1\n[admin]\naccess = 'ROLE_ADMIN'"));
    scenario.run(
        "bob POST /login form=username=bob&password=pw => 302
         bob GET /admin/a.html?token=hunter2 => 403
         bob GET /audit.log => 404
         ! copy bob earlier
         bob POST /logout => 302
         - POST /login form=username=bob&password=hunter2 => 302
         - POST /_doorward/admin/ basic=ada:pw form=reload=now => 302",
    );
    scenario.save("doorward.toml", config("password = 'hunter2'"));
    crate::support::eventually("the failed reload is recorded", || {
        scenario.read("site/audit.log").contains("reload-failure")
    });
    let expected = [
        json!({ "v": 1, "event": "login", "user": "bob", "via": "form", "address": "127.0.0.1" }),
        json!({ "event": "denial", "user": "bob", "path": "/admin/a.html", "pattern": "/admin/**", "rule": "doorward.toml:15" }),
        json!({ "event": "logout", "user": "bob" }),
        json!({ "event": "login-failure", "user": "bob", "cause": "wrong password" }),
        json!({ "event": "lockout", "user": "bob" }),
        json!({ "event": "reload" }),
        json!({ "event": "admin-action", "user": "ada", "action": "asked for a reload" }),
        json!({ "event": "reload-failure", "cause": "unknown key `password`" }),
    ];
    let found = lines(&scenario, "site/audit.log");
    assert_eq!(found.len(), expected.len(), "{found:?}");
    for (found, expected) in found.iter().zip(expected) {
        assert!(
            expected.as_object().unwrap().iter().all(|(key, value)| found[key] == *value),
            "{found}"
        );
    }
    let (text, id) = (
        scenario.read("site/audit.log") + &scenario.log(),
        &scenario.jars["earlier"].0["doorward-session"].0,
    );
    assert!(!text.contains("hunter2") && !text.contains(id), "{text}");
}

#[test]
fn sighup_opens_a_rotated_log_anew() {
    let mut scenario = site(&format!("{AUDIT}\naccess-log = true"));
    scenario.run("- GET /open/a.html?key=hunter2 => 200");
    std::fs::rename(scenario.path("site/audit.log"), scenario.path("rotated")).unwrap();
    scenario.server().signal(Signal::HUP);
    scenario.run("! log reloaded\n- GET /a.html basic=bob:pw => 200");
    let (old, new) = (lines(&scenario, "rotated"), lines(&scenario, "site/audit.log"));
    assert_eq!(
        (old.len(), &old[0]["path"], &old[0]["status"]),
        (1, &json!("/open/a.html"), &json!(200))
    );
    assert_eq!((&new[1]["event"], &new[1]["user"]), (&json!("request"), &json!("bob")));
}

#[test]
fn an_unwritable_log_stops_a_start_but_not_a_running_site() {
    site("[audit]\npath = 'missing/audit.log'")
        .run("$ serve => 1 has='audit log cannot be written'");
    let mut scenario = site("[audit]\npath = '/dev/full'");
    scenario.run("bob POST /login form=username=bob&password=pw => 302\nbob GET /admin/a.html => 403\nbob GET /a.html => 200");
    assert_eq!(scenario.log().matches("events are being lost").count(), 1);
}

#[test]
fn the_documented_fail2ban_filter_finds_the_real_address() {
    let mut scenario = site("[audit]");
    scenario.send("-", Request::login("x%22,%22address%22:%22192.0.2.7", "no"));
    scenario.send("-", Request::login("bob", "pw"));
    let filter = include_str!("../../docs/operations.md")
        .lines()
        .find_map(|line| line.strip_prefix("failregex = "))
        .unwrap();
    let filter = regex::Regex::new(&filter.replace("<ADDR>", "([0-9a-f.:]+)")).unwrap();
    let log = scenario.log();
    let banned: Vec<_> =
        log.lines().filter_map(|line| Some(filter.captures(line)?[1].to_owned())).collect();
    assert_eq!(banned, ["127.0.0.1"]);
}

#[test]
fn metrics_are_guarded_and_their_labels_are_bounded() {
    let mut scenario = site("[metrics]\naccess = 'ROLE_ADMIN'");
    scenario.run(
        r#"- GET /_doorward/metrics 'header=Accept: */*' => 401
           - GET /_doorward/metrics basic=bob:pw => 403
           - GET /odd-path basic=odd-name:x => 401
           - GET /a.html basic=bob:pw => 200
           - GET /_doorward/metrics basic=ada:pw => 200 lacks=odd- 'has=doorward_requests_total{status="4xx"} 3' 'has=doorward_events_total{event="login-failure"} 1' 'has=_bucket{le="+Inf"} 4'"#,
    );
    site("[metrics]\naccess = \"hasIpAddress('127.0.0.1')\"")
        .run("- GET /_doorward/metrics => 200 'has=doorward_last_reload_successful 1'");
}

#[test]
fn standard_output_works_again_once_its_disk_has_room() {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};
    let mut scenario = site("[audit]\npath = '-'\naccess-log = true");
    scenario.run("- GET /open/first => 404\n! log /open/first");
    let server = Pid::from_raw(scenario.server().id().cast_signed());
    let limit = |current| prlimit(server, Resource::Fsize, Rlimit { current, maximum: None });
    limit(Some(1)).unwrap();
    scenario.run("- GET /open/lost => 404");
    limit(None).unwrap();
    scenario.run("- GET /open/last => 404\n! log /open/last\n! log '1 events were lost'");
}
