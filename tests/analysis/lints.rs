//! The warnings of `doorward check`.

use std::path::Path;

use doorward::config::{Config, Diagnostics};
use doorward::realm::Realm;

use super::random::{NAMES, Policy, paths};
use super::{APP, FOLDER, block, compile, question};
use crate::support::{Scenario, USERS};

fn lint(realm: &Realm) -> Diagnostics {
    let mut diagnostics = Diagnostics::default();
    doorward::analysis::lint(realm, &mut diagnostics);
    assert!(diagnostics.iter().all(|one| one.place.is_some() && one.help.is_some()));
    diagnostics
}

/// Asserts one warning, which holds this text; or none, if the text is empty.
#[track_caller]
pub fn warns(config: &str, wanted: &str) {
    let found = lint(&compile(config));
    let is_right = found.iter().count() == usize::from(!wanted.is_empty());
    assert!(
        is_right && found.to_string().contains(wanted),
        "wanted {wanted:?} for\n{config}\n{found}"
    );
}

fn open(keys: &str, patterns: &[&str]) -> String {
    block(keys, &patterns.iter().map(|one| format!("{one} => permitAll")).collect::<Vec<_>>())
}

#[test]
fn a_rule_is_hidden_only_if_all_its_requests_are_taken() {
    let hidden: [&[&str]; 9] = [
        &["/a/**", "/a/b/**"],
        &["/a", "/a"],
        &["/**/*.css", "/a/*.css"],
        &["/a/{x}", "/a/b?"],
        &["GET /a/**", "HEAD /a/b"],
        &["GET /a/**", "POST /**", "GET,POST /a/b"],
        &["/a", "/a/", "/a/*/**", "/a/**"],
        &["~/a/.*", "/a/b/**"],
        &["/a/**", "~^/a/\\d+$"],
    ];
    for patterns in hidden {
        let config = open("", patterns);
        warns(&config, &format!("doorward.toml:{}:", patterns.len() + 3));
        warns(&config, "at doorward.toml:4");
    }
    let reached: [&[&str]; 8] = [
        &["/a/b/**", "/a/**"],
        &["/a/*", "/a/**"],
        &["/a", "/a/"],
        &["/a/**", "/A/b"],
        &["GET /a/**", "/a/b"],
        &["HEAD /a", "GET /a"],
        &["/a/{n:\\d+}", "/a/{n}"],
        &["~/a/.*", "/a/**"],
    ];
    reached.iter().for_each(|patterns| warns(&open("", patterns), ""));
    warns(&open("lowercase-comparisons = true", &["/a/**", "/A/b"]), "hidden by `/a/**`");
    warns(&open("pattern = '/a/**'", &["/a/**", "/**"]), "hidden by `/a/**`");
    warns(&open("", &["~admin/.*"]), "matches no path");
}

#[test]
fn blocks_hide_blocks_and_confine_their_rules() {
    let two = |first, second| open(first, &["/**"]) + &open(second, &["/**"]);
    warns(&two("", "pattern = '/api/**'"), "hidden by the block at doorward.toml:1");
    warns(&two("host = '*.a.test'", "host = 'x.a.test'"), "this block is never reached");
    warns(&two("pattern = '/api/**'", ""), "");
    warns(&two("host = 'x.a.test'", "host = '*.a.test'"), "");
    warns(&two("host = 'localhost'", ""), "");
    warns(&(open("pattern = '/api/**'", &["/**"]) + &open("", &["/api/x"])), "hidden by the block");
    warns(&open("pattern = '/api/**'", &["/admin/**"]), "outside its block's `/api/**`");
    warns(&format!("{FOLDER}{}", open("pattern = '/api/**'", &["/API/x"])), "outside");
    warns(&format!("{APP}{}", open("pattern = '/api/**'", &["/API/x"])), "");
}

#[test]
fn no_rule_that_judges_a_request_is_called_unreachable() {
    let (all_paths, mut warnings) = (paths(&NAMES, 2), 0);
    for seed in 0..80 {
        let text = Policy::new(&mut fastrand::Rng::with_seed(seed)).text();
        let realm = compile(&text);
        let found = lint(&realm);
        let dead = found.iter().filter(|one| one.message.contains("never reached"));
        let lines: Vec<usize> = dead.map(|one| one.place.as_ref().unwrap().line()).collect();
        warnings += lines.len();
        for path in all_paths.iter().filter(|_| !lines.is_empty()) {
            for (host, method) in ["h.test", "other"]
                .iter()
                .flat_map(|host| ["GET", "HEAD", "POST", "PUT"].map(|method| (host, method)))
            {
                let asked = question(&realm, method, &format!("http://{host}{path}"), "::1");
                for check in realm.policy.route(&asked.request()).checks {
                    let places = check
                        .rule()
                        .map(|rule| &rule.place)
                        .into_iter()
                        .chain(check.block.map(|block| &block.place));
                    for place in places {
                        assert!(
                            !lines.contains(&place.line()),
                            "{method} {host}{path}\n{text}\n{found}"
                        );
                    }
                }
            }
        }
    }
    assert!(warnings > 25, "{warnings}");
}

#[test]
fn a_role_must_be_within_somebodys_reach() {
    let asking = |access: &str| block("", &[format!("/** => {access}")]) + USERS;
    warns(&asking("ROLE_ADMN"), "did you mean `ROLE_ADMIN`");
    warns(&asking("hasAuthority('ADMIN')"), "did you mean `ROLE_ADMIN`");
    warns(&asking("hasAnyRole('USER', 'STAFF')"), "no user can hold `ROLE_STAFF`");
    warns(&(asking("ROLE_STAFF") + "[role-hierarchy]\nROLE_ADMIN = 'ROLE_STAFF'"), "");
    warns(&(asking("ROLE_STAFF") + "[role-hierarchy]\nROLE_BOSS = 'ROLE_STAFF'"), "ROLE_STAFF");
    warns(&(asking("ROLE_USER") + "[admin]\naccess = 'ROLE_OPS'"), "ROLE_OPS");
    warns(&asking("ROLE_ANONYMOUS,RUN_AS_X"), "");
}

#[test]
fn rules_that_cannot_do_what_they_seem_to() {
    warns(&open("", &["~/a\\?x=1"]), "reordering the query");
    let permission = block("", &["/{id} => hasPermission(#id, 'Doc', 'read')"]);
    warns(&permission, "there is no access control list");
    warns(&(permission + "[[acl]]\nclass = 'Doc'\nid = 1"), "");
    let guarded = |pattern, key: &str| {
        open("", &[pattern]).replace("access =", &format!("{key} = 'isAuthenticated()', access ="))
    };
    warns(&guarded("/a", "post-authorize"), "`post-authorize` runs after the app has acted");
    warns(&guarded("GET,DELETE /a", "post-filter"), "`post-filter` runs after the app has acted");
    warns(&guarded("GET /a", "post-authorize"), "");
    warns(&guarded("POST /a", "pre-authorize"), "");
}

#[test]
fn a_page_for_the_signed_out_must_be_open_to_them() {
    for key in [
        "form-login.authentication-failure-url",
        "logout.logout-success-url",
        "session-management.invalid-session-url",
        "session-management.concurrency-control.expired-url",
    ] {
        let rules = ["/open => permitAll", "/** => ROLE_USER"];
        let leading_to =
            |url| block(&format!("auto-config = true\n{key} = '{url}'"), &rules) + USERS;
        warns(&leading_to("/shut?why"), "refused there by rule /**");
        for url in ["/open", "/login?x", "https://example.org/shut"] {
            warns(&leading_to(url), "");
        }
    }
}

#[test]
fn a_mount_needs_a_block() {
    let docs = FOLDER.replace("'/'", "'/docs'");
    let with = |mount: &str, keys| format!("{mount}{}", open(keys, &["/**"]));
    warns(&with(&docs, "pattern = '/api/**'"), "no block covers this mount");
    warns(&with(&format!("{docs}host = 'a.test'\n"), "host = 'b.test'"), "no block covers");
    warns(&with(&docs, "pattern = '/**/*.html'"), "");
    warns(&with(&docs, "host = 'b.test'"), "");
}

#[test]
fn passwords_need_a_provider_and_a_private_line() {
    let login = open("auto-config = true", &["/**"]);
    warns(&login, "the block has no provider");
    let serving = |keys: &str| format!("[server]\n{keys}\n{login}{USERS}");
    let public = "listen = '0.0.0.0:80'\n";
    warns(&serving(public), "over plain HTTP");
    warns(&serving("listen = '[::1]:80'"), "");
    warns(&serving(&format!("{public}trusted-proxies = '10.0.0.1'")), "");
    warns(&serving(public).replace("access =", "requires-channel = 'https', access ="), "");
    warns(&serving(public).replace("auto-config = true", ""), "");
}

#[test]
fn warnings_fail_only_a_strict_check() {
    Scenario::new(&format!("{FOLDER}{}", open("", &["/**", "/a"])))
        .run("$ check => 0 has=doorward.toml:8: 'has=1 warning'\n$ check --strict => 1");
}

#[test]
fn no_lint_fires_on_the_shipped_examples() {
    let placeholder = regex::Regex::new(r"\$\{env:(\w+)\}").unwrap();
    let secret = bcrypt::hash("secret", 4).unwrap().replace('$', "$$");
    let (mut folders, mut examples) = (vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("conf")], 0);
    while let Some(folder) = folders.pop() {
        let inside = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
        folders.extend(inside.filter(|path| path.is_dir()));
        let file = folder.join("doorward.toml");
        let Ok(text) = std::fs::read_to_string(&file) else { continue };
        let (config, mut reader) =
            Config::from_text(&file, &placeholder.replace_all(&text, secret.as_str()));
        let realm = Realm::compile(config.unwrap(), None, &mut reader);
        assert!(!reader.diagnostics.has_errors(), "{}", reader.diagnostics);
        assert_eq!(lint(&realm).to_string(), "");
        examples += 1;
    }
    assert!(examples > 0);
}

#[test]
fn a_pattern_that_misleads_is_named() {
    for (pattern, warning) in [
        ("/my%20docs/**", "write \"/my docs/**\""),
        ("/admin\u{200b}/**", "U+200B"),
        ("/cafe\u{301}/**", "separate characters"),
        ("/a.html?secret=1", "never sees the query"),
        ("/pub/**,/q/**", "one pattern with a comma"),
        ("/100%/caf\u{e9}/a?c/a,b/{n:a?=}", ""),
    ] {
        warns(&open("", &[pattern]), warning);
    }
}

#[test]
fn a_gateway_that_cannot_work_is_named() {
    let example = include_str!("../../conf/forward-auth/doorward.toml");
    let example = example.replace("${env:ADA_PASSWORD_HASH}", &bcrypt::hash("pw", 4).unwrap());
    for (old, new, warning) in [
        ("trusted-proxies", "#", "trusted proxies only"),
        ("cookie-domain", "#", "does not reach wiki.example.org"),
        ("https://login.example.org", "https://login.example.com", "refuse a cookie"),
        ("host = \"login.", "host = \"other.", "no block has a form there"),
        ("redirect-hosts", "#", "no login can return"),
    ] {
        let found = lint(&compile(&example.replace(old, new))).to_string();
        assert!(found.contains(warning), "{warning} in {found}");
    }
    warns(&(APP.replace(":1'", ":8080'") + &open("", &["/**"])), "doorward's own address");
}

#[test]
fn logins_and_lists_that_cannot_work_are_named() {
    let hash = bcrypt::hash("pw", 4).unwrap();
    let provider = |id: &str| {
        format!(
            "[[authentication-provider]]\nid = '{id}'\nuser-service.user = [{{ name = '{id}', password = '{hash}' }}]\n"
        )
    };
    let users = provider("staff") + &provider("guest");
    let missing = open("form-login.login-page = '/nowhere.html'", &["/**"]);
    warns(&format!("{FOLDER}{missing}{users}"), "no such page");
    let of = |id: &str, keys: &str| {
        open(&format!("authentication-provider-ref = '{id}'\n{keys}"), &["/**"])
    };
    for (form, warning) in
        [("{}", "`staff` cannot sign in"), ("{ login-processing-url = '/a/in' }", "")]
    {
        let first = of("staff", &format!("pattern = '/a/**'\nform-login = {form}"));
        warns(&format!("{first}{}{users}", of("guest", "form-login = {}")), warning);
    }
    let list = "[[acl]]\nclass = 'A'\nid = '1'\nentries = [{ principal = 'STAFF', permission = 'read' }]\n";
    warns(&format!("{}{users}{list}", open("", &["/**"])), "spelled `staff`");
    let guard = "[[http]]\nintercept-url = [{ pattern = '/**', method = 'GET', access = 'permitAll', pre-filter = 'true' }]";
    warns(guard, "refuses a GET");
}
