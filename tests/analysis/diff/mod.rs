//! `doorward diff`.

mod brute_force;

use doorward::analysis::diff;

use super::{APP, FOLDER, block, compile};
use crate::support::{Scenario, USERS};

fn site(rules: &[&str]) -> String {
    format!("{FOLDER}{}{USERS}", block("http-basic = {}", rules))
}

#[track_caller]
fn reports(old: &str, new: &str, wanted: &[&str]) -> String {
    let difference = diff(&compile(old), &compile(new));
    let text = difference.to_string();
    assert!(!difference.is_surely_none() && !text.contains("no change"), "{text}");
    wanted.iter().for_each(|part| assert!(text.contains(part), "no {part:?} in\n{text}"));
    text
}

#[track_caller]
fn is_unchanged(old: &str, new: &str) {
    let difference = diff(&compile(old), &compile(new));
    assert!(difference.is_surely_none(), "{difference}");
}

#[test]
fn the_command_prints_gains_first_and_exits_0_only_without_change() {
    let mut scenario = Scenario::new(&site(&["/a/** => ROLE_USER", "/b/** => ROLE_ADMIN"]));
    scenario.write("new.toml", site(&["/a/** => ROLE_ADMIN", "/b/** => ROLE_USER"]));
    scenario.write("broken.toml", "[[http]]\nnonsense = 1");
    let output = scenario.command(&["diff", "doorward.toml", "new.toml"]);
    let at = |text| output.stdout.find(text).unwrap_or_else(|| panic!("{output:?}"));
    assert!(at("user bob gains GET /b") < at("loses") && at("loses") < at("user bob loses GET /a"));
    assert!(at("was rule /b/** [ROLE_ADMIN] at doorward.toml:8") < at("at new.toml:8"));
    scenario.run(
        "$ diff doorward.toml new.toml --json => 1 'has=\"who\":{\"kind\":\"user\",\"name\":\"bob\"}'
         $ diff doorward.toml doorward.toml => 0 'has=no change'
         $ diff doorward.toml broken.toml => 1 has=broken.toml:2 'lacks=no change'
         $ diff doorward.toml absent.toml => 1 has=absent.toml
         $ diff doorward.toml => 2",
    );
    assert!(!scenario.path("data").exists());
}

#[test]
fn another_wording_is_no_change() {
    for (old, new) in [
        (&["/** => ROLE_A,ROLE_B"][..], &["/** => hasRole('B') or hasAuthority('ROLE_A')"][..]),
        (&["/a/** => ROLE_A", "/b/** => ROLE_B"], &["/b/** => ROLE_B", "/a/** => ROLE_A"]),
        (&["/a/** => ROLE_A"], &["/a => ROLE_A", "/a/*/** => ROLE_A", "/a/ => ROLE_A"]),
        (&["/a/** => ROLE_A"], &["~/a(/.*)? => ROLE_A"]),
        (&["/** => ROLE_A", "/hidden => ROLE_B"], &["/** => ROLE_A", "/hidden => permitAll"]),
        (&["/a => ROLE_A"], &["/a => ROLE_A", "/** => denyAll"]),
        (&["/h/{a}/** => #a == authentication.name"], &["/h/{b}/** => authentication.name == #b"]),
        (
            &["/** => hasIpAddress('10.0.0.0/8')"],
            &["/** => hasIpAddress('10.0.0.0/9') or hasIpAddress('10.128.0.0/9')"],
        ),
    ] {
        is_unchanged(&site(old), &site(new));
    }
}

#[test]
fn each_kind_of_rule_change_has_its_example() {
    for (old, new, wanted) in [
        (
            &["/admin/** => ROLE_ADMIN", "/**/*.css => permitAll"][..],
            &["/**/*.css => permitAll", "/admin/** => ROLE_ADMIN"][..],
            "an anonymous visitor gains GET /admin/",
        ),
        (&["/a/* => ROLE_USER"], &["/a/** => ROLE_USER"], "user bob gains GET /a"),
        (&["GET /a => ROLE_USER"], &["/a => ROLE_USER"], "user bob gains POST /a"),
        (&["~/n/\\d{2} => ROLE_USER"], &["~/n/\\d{2,3} => ROLE_USER"], "gains GET /n/111"),
        (
            &["/a => hasRole('X') and hasRole('Y') and hasRole('Z')"],
            &["/a => hasRole('X') and hasRole('Y')"],
            "a user with ROLE_X and ROLE_Y gains",
        ),
        (
            &["/a => isFullyAuthenticated()"],
            &["/a => isAuthenticated()"],
            "user bob, when only remembered, gains",
        ),
        (
            &["/a => hasIpAddress('10.0.0.0/9')"],
            &["/a => hasIpAddress('10.0.0.0/8')"],
            "gains GET /a from 10.128.0.0",
        ),
        (
            &["/h/{n} => ROLE_ADMIN"],
            &["/h/{n} => #n == authentication.name"],
            "user bob gains GET /h/bob",
        ),
        (
            &["/d/index.html => ROLE_ADMIN", "/d/ => permitAll"],
            &["/d/ => permitAll", "/d/index.html => ROLE_ADMIN"],
            "gains GET /d/ where /d/index.html stands in",
        ),
    ] {
        reports(&site(old), &site(new), &[wanted]);
    }
}

#[test]
fn changes_to_users_and_the_hierarchy_show() {
    let old =
        site(&["/admin/** => ROLE_ADMIN", "/d/{d} => #d == principal.unit", "/** => ROLE_USER"]);
    let bob = r#"authorities = "ROLE_USER" }"#;
    let with = |keys: &str| old.replace(bob, &format!("{keys} }}"));
    for (new, wanted) in [
        (with("authorities = 'ROLE_USER, ROLE_ADMIN'"), "user bob gains GET /admin"),
        (with("authorities = 'ROLE_USER', disabled = true"), "user bob loses GET /"),
        (with("authorities = 'ROLE_USER', allowed-networks = '10.0.0.0/8'"), "user bob loses"),
        (with("authorities = 'ROLE_USER', attributes.unit = 'tax'"), "user bob gains GET /d/tax"),
        (old.replace("\"bob\"", "\"eve\""), "user eve gains GET /"),
        (old.replace("\"bob\"", "\"eve\""), "user bob loses GET /"),
        (
            old.clone() + "[role-hierarchy]\nROLE_USER = 'ROLE_ADMIN'",
            "a user with ROLE_USER gains GET /admin",
        ),
    ] {
        assert!(!reports(&old, &new, &[wanted]).contains("user ada"));
    }
    is_unchanged(&old, &old.replace("{noop}pw", "{noop}other"));
    is_unchanged(&old, &with("authorities = 'ROLE_USER, ROLE_UNUSED'"));
}

#[test]
fn hosts_providers_and_loose_readings_count() {
    let on = |host: &str| block(&format!("host = '{host}'"), &["/** => permitAll"]);
    reports(&on("a.example.org"), &on("*.example.org"), &["gains GET https://x.example.org/"]);

    let providers = "[[authentication-provider]]\nid = 'staff'\nuser-service.user = [{ name = 'sam' }]\n\
                     [[authentication-provider]]\nid = 'guests'\nuser-service.user = [{ name = 'gus' }]";
    let scoped = |keys| block(keys, &["/** => isAuthenticated()"]) + providers;
    let text = reports(
        &scoped("authentication-provider-ref = 'staff'"),
        &scoped(""),
        &["user gus gains", "a user from guests with no role gains"],
    );
    assert!(!text.contains("sam"));

    let rules = block("", &["/admin => denyAll", "/** => permitAll"]);
    reports(
        &format!("{APP}{rules}"),
        &format!("{APP}exact-paths = true\n{rules}"),
        &["gains GET /admin/"],
    );
}

#[test]
fn what_it_cannot_decide_it_says() {
    let plain = site(&["/a/{id} => ROLE_USER"]);
    let with = |key: &str| plain.replace("access =", &format!("{key}, access ="));
    let acl = |who: &str| {
        site(&["/a/{id} => hasPermission(#id, 'Doc', 'read')"])
            + &format!(
                "[[acl]]\nclass = 'Doc'\nid = 7\nentries = [{{ principal = '{who}', permission = 'read' }}]"
            )
    };
    let guarded = with("post-filter = 'filterObject.open == true'");
    for (old, new, wanted) in [
        (
            plain.clone(),
            site(&["/a/{id} => hasRole('USER') or request.getHeader('K') != null"]),
            "a header",
        ),
        (site(&["~/a\\?x=1 => permitAll"]), site(&["~/a\\?x=2 => permitAll"]), "the regex"),
        (site(&["~/a\\?x=1 => permitAll"]), site(&["~/a\\?x=2 => permitAll"]), "gains GET /a?x=2"),
        (site(&["~/a\\b.* => permitAll"]), site(&["~/a\\B.* => permitAll"]), "the regex"),
        (guarded.clone(), plain.clone(), "the guards on data differ"),
        (plain.clone(), with("requires-channel = 'https'"), "requires-channel"),
        (plain.clone(), site(&["/a/{id} => ROLE_USER,RUN_AS_X"]), "RUN_AS"),
        (acl("ada"), acl("bob"), "an access control list"),
        (acl("ada"), acl("bob"), "user bob gains GET /a/7"),
        (plain.clone(), plain.replace("'site'", "'.'"), "the mounts differ"),
        (plain.clone(), plain.replace("http-basic = {}", ""), "the ways to sign in"),
        (
            plain.clone(),
            plain.replace(
                "http-basic",
                "custom-filter = [{ url = 'http://127.0.0.1:1', before = 'csrf' }]\nhttp-basic",
            ),
            "custom filters",
        ),
        (plain.clone(), plain.clone() + "[admin]\naccess = 'ROLE_USER'", "[admin]"),
    ] {
        reports(&old, &new, &["cannot decide", wanted]);
        is_unchanged(&new, &format!("# Moved down.\n\n{new}"));
    }
}

#[test]
fn other_ways_to_a_page_are_never_no_change() {
    let old = site(&["/** => ROLE_USER"]);
    let with = |keys: &str| old.replace("http-basic", &format!("{keys}\nhttp-basic"));
    reports(&old, &with("access-denied-page = '/admin/x'"), &["access-denied-page"]);
    reports(&old, &with("csrf.disabled = true"), &["`csrf` or `cors`"]);
    reports(&old, &with("cors.allowed-origins = '*'"), &["`csrf` or `cors`"]);
    let password = r#""bob", password = "{noop}pw""#;
    let key = format!("{password}, api-keys = 'sha256:{}'", "0".repeat(64));
    reports(&old.replace(password, "'bob'"), &old, &["bob has gained or lost"]);
    reports(&old, &old.replace(password, &key), &["bob has gained or lost"]);
    is_unchanged(&old, &old.replace("{noop}pw", "{noop}new"));
}
