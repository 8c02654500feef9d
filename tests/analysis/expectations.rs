//! `[[test]]`.

use super::{FOLDER, block};
use crate::support::{Scenario, USERS};

fn config(access: &str, tests: &[&str]) -> String {
    let rules = [format!("/admin/** => {access}"), "POST /** => hasIpAddress('10.0.0.0/8')".into()];
    let tests: String = tests.iter().map(|test| format!("{{ {test} }},\n")).collect();
    format!("test = [\n{tests}]\n{FOLDER}{}{USERS}", block("http-basic = {}", &rules))
}

const BOB_IS_OUT: &str = "url = '/admin/x', user = 'bob', expect = 'deny'";

#[test]
fn tests_that_hold_pass() {
    let tests = [
        BOB_IS_OUT,
        "url = '/admin/x', expect = 'login'",
        "url = 'https://example.org/admin/x?a=b', authorities = ['ROLE_ADMIN'], expect = 'allow'",
        "url = '/admin/x', authorities = [], expect = 'deny'",
        "url = '/x', method = 'post', ip = '10.0.0.1', expect = 'allow'",
        "url = '/x/../admin/x', user = 'ada', expect = 'deny'",
    ];
    Scenario::new(&config("ROLE_ADMIN", &tests)).run("$ check => 0");
}

#[test]
fn a_test_that_fails_names_its_place_and_the_rule() {
    Scenario::new(&config("ROLE_USER", &[BOB_IS_OUT])).run(
        "$ check => 1 has=doorward.toml:2: 'has=GET /admin/x as bob gives `allow`, not `deny`' 'has=rule /admin/** [ROLE_USER] at doorward.toml:10'
         $ explain /admin/x --user bob => 0",
    );
}

#[test]
fn a_test_that_cannot_be_asked_is_an_error() {
    let tests = [
        "url = '/x', user = 'bbo', expect = 'deny'",
        "url = '/x', user = 'bob', authorities = 'ROLE_A', expect = 'deny'",
        "url = '/x', ip = '10.0.0.0/8', expect = 'login'",
        "url = 'admin', expect = 'deny'",
        "url = '/x', method = 'GET, POST', expect = 'login'",
    ];
    Scenario::new(&config("ROLE_ADMIN", &tests)).run(
        "$ check => 1 'has=unknown user `bbo`' 'has=one visitor' 'has=not an IP address' 'has=neither a path' 'has=not an HTTP method' 'has=5 errors'",
    );
}

#[test]
fn an_edit_that_breaks_a_test_is_refused_and_the_old_policy_serves_on() {
    let mut scenario = Scenario::new(&config("ROLE_ADMIN", &[BOB_IS_OUT]));
    scenario.write("loose.toml", config("ROLE_USER", &[BOB_IS_OUT]));
    scenario.write("untested.toml", config("ROLE_USER", &[]));
    scenario.run(
        "- GET /admin/x basic=bob:pw => 403
         ! save doorward.toml loose.toml
         ! log 'this test fails'
         - GET /admin/x basic=bob:pw => 403
         $ serve -c loose.toml --listen 127.0.0.1:0 --data-dir other => 1 'has=this test fails'
         ! save doorward.toml untested.toml
         ~ - GET /admin/x basic=bob:pw => pass",
    );
}
