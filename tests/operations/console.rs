use crate::core::{config, site};
use crate::support::browser::Browser;
use crate::support::{Request, Scenario};

const ADMIN: &str = "remember-me = {}\n[admin]\naccess = 'ROLE_ADMIN'";

fn button(scenario: &mut Scenario, label: &str) -> String {
    let page = scenario.send("ada", Request::get("/_doorward/admin/")).text();
    let button =
        regex::Regex::new(&format!(r#"name="(\w+)" value="([^"]+)" aria-label="{label}"#)).unwrap();
    let found = button.captures(&page).unwrap_or_else(|| panic!("no {label} in {page}"));
    format!("{}={}", &found[1], &found[2])
}

#[test]
fn the_console_is_off_by_default_and_needs_a_full_login() {
    site("").run(
        "- GET /_doorward/admin/ basic=ada:pw => 404\n- GET /_doorward/metrics basic=ada:pw => 404",
    );
    site(ADMIN).run(
        "- GET /_doorward/admin/ => 302 to=/login
         - GET /_doorward/admin/ basic=bob:pw => 403 lacks=/open/
         - POST /_doorward/admin/ basic=bob:pw form=reload=now => 403
         ada POST /login form=username=ada&password=pw&remember-me=on => 302
         ada GET /_doorward/admin => 302 to=/_doorward/admin/
         ada GET /_doorward/admin/ => 200 has=/open/** 'has=session → logout' lacks={noop}
         ada POST /_doorward/admin/ form=reload=now 'header=Origin: https://other.example' => 403
         ada POST /_doorward/admin/ form=dance=now => 400
         ! forget ada
         ada GET /_doorward/admin/ => 302 to=/login",
    );
}

#[test]
fn an_administrator_revokes_unlocks_explains_and_reloads() {
    let mut scenario = site(&format!("{ADMIN}\n[lockout]\nmax-failures = 1"));
    scenario.run(
        "ada POST /login form=username=ada&password=pw => 302
         bob POST /login form=username=bob&password=pw&remember-me=on => 302
         - GET /a.html basic=<b>:x => 401
         - GET /a.html basic=bob:x => 401
         - GET /a.html basic=bob:pw => 429
         ada GET /_doorward/admin/ => 200 has='Live sessions: 2' has='Lockouts: 2' lacks=<b>
         ada GET /_doorward/admin/?sessions=BO&rules=admin => 200 has='Live sessions: 1' lacks=/open/**
         ada GET /_doorward/admin/?url=/admin/x&user=bob => 200 has=<strong>deny has=doorward.toml:
         ada GET /_doorward/admin/?url=/admin/x&authorities=ROLE_ADMIN => 200 has=<strong>allow
         ada GET /_doorward/admin/?url=/x&user=%3Cb%3E => 200 has='unknown user' lacks=<b>",
    );
    let (revoke, unlock) =
        (button(&mut scenario, "Revoke: bob"), button(&mut scenario, "Unlock: bob"));
    scenario.run(&format!(
        "ada POST /_doorward/admin/ form={revoke} => 302
         bob GET /a.html => 302 to=/login
         ada POST /_doorward/admin/ form={unlock} => 302
         - GET /a.html basic=bob:pw => 200
         - GET /a.html basic=<b>:x => 429
         ! log 'revoked a session of bob'"
    ));
    scenario
        .save("doorward.toml", config(&format!("{ADMIN}\n[session]\nstore = 'redis://:hunter2@'")));
    scenario.run(
        "ada POST /_doorward/admin/ form=reload=now => 302
         ada GET /_doorward/admin/ => 200 has='was refused' has='not a Redis URL' lacks=hunter2",
    );
}

#[test]
fn the_grid_shows_roles_against_rules_from_the_file_and_a_database() {
    let block = r#"
[[http]]
pattern = "/app/**"
intercept-url = [
  { pattern = "/app/{name}", access = "hasRole('BOSS') or isAuthenticated() and #name == authentication.name" },
  { data-source-ref = "main", query = "select * from rules" },
]
[data-source.main]
url = "sqlite:users.db"
[role-hierarchy]
ROLE_BOSS = "ROLE_CLERK"
"#;
    let mut scenario = Scenario::new(&format!("{block}{}", config(ADMIN)));
    scenario.sql(
        "create table rules (url, role); insert into rules values ('/app/till/**', 'ROLE_CLERK')",
    );
    let page = scenario.send("-", Request::get("/_doorward/admin/").basic("ada:pw")).text();
    let cells = |pattern: &str| {
        let row = page.split("<tr>").find(|row| row.contains(pattern)).unwrap();
        regex::Regex::new(r"<td><[^>]+>(\w+)")
            .unwrap()
            .captures_iter(row)
            .map(|cell| cell[1].to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(cells("/app/{name}"), ["refuse", "depends", "allow", "depends"]);
    assert_eq!(cells("/app/till/**"), ["refuse", "refuse", "allow", "allow"]);
    scenario.run("! sql 'drop table rules'\n- GET /_doorward/admin/ basic=ada:pw => 200 has=failing has=/app/till/**");
}

#[test]
#[ignore = "needs Chromium"]
fn the_console_works_in_a_browser() {
    let mut demo = Scenario::copy_of("conf");
    demo.run("member POST /login form=username=member&password=let-me-in => 302");
    let browser = Browser::start();
    browser.open(&format!("http://127.0.0.1:{}/_doorward/admin/", demo.port));
    browser.fill("Username", "admin");
    browser.fill("Password", "open-sesame\n");
    browser.shows("Live sessions: 2");
    browser.fill("URL", "/admin/");
    browser.fill("User", "member\n");
    browser.shows("deny");
    browser.inspect("console");
    browser.click("Revoke");
    browser.shows("Live sessions: 1");
    demo.run("member GET /members/ => 302 to=/login");
}
