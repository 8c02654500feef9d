//! `api-key`.

use sha2::{Digest, Sha256};

use crate::support::Scenario;

pub fn digest(key: &str) -> String {
    hex::encode(Sha256::digest(key))
}

#[test]
fn callers_name_a_key_from_their_own_networks() {
    super::run_case(include_str!("cases/api-keys.case"));
}

#[test]
fn a_key_signs_in_and_reaches_neither_the_app_nor_a_log() {
    let mut scenario = Scenario::new(&format!(
        r#"audit = {{ path = "-", access-log = true }}
        data-source.db.url = "sqlite:users.db"
        [[mount]]
        path = "/"
        proxy = "${{env:UPSTREAM}}"
        [[http]]
        pattern = "/bearer/**"
        api-key.header = "Authorization"
        http-basic = {{}}
        intercept-url = [{{ pattern = "/**", access = "ROLE_API" }}]
        [[http]]
        api-key = {{ header = "X-API-Key", parameter = "key" }}
        intercept-url = [{{ pattern = "/none", filters = "none" }}, {{ pattern = "/open", access = "permitAll" }}, {{ pattern = "/**", access = "ROLE_API" }}]
        [[authentication-provider]]
        user-service.user = [
          {{ name = "robot", password = "{{noop}}pw", api-keys = "sha256:{}", authorities = "ROLE_API" }},
          {{ name = "retired", api-keys = "sha256:{}", authorities = "ROLE_API", disabled = true }},
        ]
        [[authentication-provider]]
        jdbc-user-service.data-source-ref = "db"
        jdbc-user-service.users-by-api-key-query = "select username, password, enabled from users where api_key = ?""#,
        digest("hush-1"),
        digest("hush-2"),
    ));
    scenario.sql(&format!(
        "create table users (username, password, enabled, api_key);
         create table authorities (username, authority);
         insert into users values ('stored', null, 1, '{}');
         insert into authorities values ('stored', 'ROLE_API');",
        digest("hush-3")
    ));
    scenario.run(
        r#"- GET /a "header=X-API-Key: hush-1" "header=X_API_Key: hush-1" => 200 "has=remote-user: robot" lacks=hush no-header=Set-Cookie
           - GET /a?x=%20+&k%65y=hush%2D1&y => 200 "has=GET /a?x=%20+&y " lacks=hush
           - GET /a?key=hush-3 => 200 "has=GET /a " "has=remote-user: stored"
           - GET /bearer/a "header=Authorization: Bearer hush-1" => 200 "has=remote-user: robot" lacks=hush
           - GET /bearer/a basic=robot:pw => 200 lacks=authorization
           - GET /a "header=Authorization: Bearer app-token" "header=X-API-Key: hush-1" => 200 has=app-token
           - GET /a?key=hush-1 "header=Referer: http://site/a?b=1&key=hush-1" => 200 "has=referer: http://site/a?b=1" lacks=hush
           - GET /open "header=Referer: http://site/a?b=é&key=hush-1" => 200 "has=b=é" lacks=hush
           - GET /none?key=hush-1 "header=X-API-Key: hush-1" => 200 lacks=hush lacks=remote-user
           - GET /a?key=hush-2 => 401 lacks=hush
           - GET /a?key=hush-1&key=hush-3 => 401
           - GET /a?key= => 401
           - GET /open?key=hush-9 => 401 lacks=hush
           - GET /open => 200 lacks=remote-user
           - GET /last => 401
           ! log 'unknown key'
           ! log /last"#,
    );
    scenario.run(&format!("- GET /a?key={} => 401", digest("hush-1")));
    assert!(!scenario.log().contains("hush"), "{}", scenario.log());
}
