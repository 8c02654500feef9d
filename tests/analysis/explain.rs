//! `doorward explain`.

use super::{APP, FOLDER, block};
use crate::support::{Scenario, USERS};

fn site(keys: &str, rules: &[&str]) -> Scenario {
    Scenario::new(&format!("{FOLDER}{}{USERS}", block(keys, rules)))
}

#[test]
fn it_shows_the_block_filters_rule_votes_and_verdict() {
    let mut scenario = site(
        "auto-config = true",
        &["POST /a/** => ROLE_X,ROLE_ADMIN,RUN_AS_APP", "/a/** => ROLE_USER"],
    );
    scenario.run(
        "$ explain /a/x --user bob --method post => 1 'has=ROLE_ADMIN => denies' 'has=RUN_AS_APP => abstains' has=doorward.toml:7 'has=verdict  deny' lacks=allow
         $ explain /a/x --user ADA --method POST => 0 'has=ROLE_ADMIN => grants' has=ROLE_RUN_AS_APP
         $ explain /a/x => 1 'has=verdict  login' 'has=form-login, http-basic, anonymous, authorization'
         $ explain /a/x --authorities ROLE_Y,ROLE_USER => 0 has=doorward.toml:8
         $ explain /b --user ada => 1 'has=the lack of a matching rule'
         $ explain /login => 0 'has=the login page'
         $ explain /_doorward/health => 0
         $ explain /_doorward/account => 1 'has=verdict  login'
         $ explain /_doorward/nothing --user ada => 1
         $ explain /_doorward/admin/ --user ada => 1 'has=no `[admin]`'",
    );
    let json = scenario.command(&["explain", "/a/x", "--json", "--user", "bob"]).stdout;
    let json: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(json["verdict"], "allow");
    assert_eq!(json["checks"][0]["place"], "doorward.toml:8");
    assert_eq!(json["checks"][0]["evaluations"][0]["value"], "grants");
    assert!(!scenario.path("data").exists());
}

#[test]
fn it_shows_each_sub_expression() {
    let rules = [
        "/h/{name} => hasIpAddress('10.0.0.0/8') or #name == authentication.name",
        "/full => isFullyAuthenticated()",
        "/q => request.getParameter('p') == '1'",
    ];
    site("http-basic = {}", &rules).run(
        r##"$ explain /h/ada --user bob => 1 "has=#name => 'ada'" "has=authentication.name => 'bob'" "has=/8') => false"
           $ explain /h/ada --user bob --ip 10.1.1.1 => 0
           $ explain /full --user bob --remembered => 1 'has=verdict  login'
           $ explain /q?p=1 => 0
           $ explain /q?p=1&p=1 => 1 has=repeated"##,
    );
}

#[test]
fn it_shows_loose_matches_guards_and_channels() {
    let rules = block("", &["/admin/** => ROLE_ADMIN", "/** => permitAll"]).replace(
        "access = \"permitAll\"",
        "access = 'permitAll', requires-channel = 'https', post-filter = 'filterObject.open'",
    );
    Scenario::new(&format!("{APP}{rules}{USERS}")).run(
        "$ explain /ADMIN/x --user bob => 1 'has=letter case' 'has=refused by rule /admin/**'
         $ explain http://localhost/x => 0 'has=post-filter: filterObject.open' 'has=redirected to https'",
    );
}

#[test]
fn bad_questions_and_barred_users_get_clear_answers() {
    let users = "[[authentication-provider]]\nid = 'a'\nuser-service.user = [{ name = 'off', disabled = true }, \
                 { name = 'shut', locked = true }, { name = 'far', allowed-networks = '10.0.0.0/8' }]\n\
                 [[authentication-provider]]\nid = 'b'\nuser-service.user = [{ name = 'guest' }]";
    let rules =
        block("http-basic = {}\nauthentication-provider-ref = 'a'", &["/** => isAuthenticated()"]);
    Scenario::new(&format!("{FOLDER}{rules}{users}")).run(
        "$ explain /a/../b => 1 has=deny has=400 'has=`..` segment'
         $ explain a/b => 2 'has=neither a path'
         $ explain /a --method 'GE T' => 2
         $ explain /a --ip nowhere => 2
         $ explain /a --user off --authorities ROLE_A => 2
         $ explain /a --user nobody => 1 'has=unknown user `nobody`'
         $ explain /a --user nobody --json => 1 'has={\"error\":'
         $ explain /a --user off => 1 'has=verdict  deny' has=disabled
         $ explain /a --user shut => 1 'has=verdict  deny' has=locked
         $ explain /a --user far => 1 has=allowed-networks
         $ explain /a --user far --ip 10.0.0.1 => 0
         $ explain /a --user guest => 1 'has=does not accept the provider `b`'
         $ explain /a --authorities ROLE_A => 0
         $ explain /a --forward-auth => 1 'has=not turned on'",
    );
}

#[test]
fn what_no_mount_serves_is_judged_as_forward_auth_would() {
    let rules = block("", &["/admin/** => denyAll", "/** => permitAll"]);
    Scenario::new(&format!("[forward-auth]\n{FOLDER}host = 'files.test'\n{rules}")).run(
        "$ explain https://wiki.test/ADMIN => 1 'has=through forward-auth'
         $ explain https://wiki.test/page => 0
         $ explain https://files.test/ADMIN => 0 lacks=forward-auth
         $ explain https://files.test/ADMIN --forward-auth => 1",
    );
}

#[test]
fn a_folders_index_file_is_judged_too() {
    let mut scenario = site("", &["/d/index.html => ROLE_ADMIN", "/** => permitAll"]);
    scenario.run("$ explain /d/ --user bob => 0");
    scenario.pages(&["/d/index.html"]);
    scenario.run(
        "$ explain /d/ --user bob => 1 'has=file stands in' 'has=refused by rule /d/index.html'
         $ explain /d/ --user ada => 0 'has=file stands in'",
    );
}
