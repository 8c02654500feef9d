//! `jdbc-user-service`.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::Database;
use crate::support::{Request, Scenario};

pub const SPRING: &str = "
create table users (username varchar(50) primary key, password varchar(100), enabled boolean);
create table authorities (username varchar(50), authority varchar(50));
insert into users values ('ada', '{noop}pw', true), ('bob', '{noop}pw', true), ('off', '{noop}pw', false),
  ('bare', '{noop}pw', true), ('o''neil', '{noop}pw', true), ('raw', 'pw', true), ('keyed', null, true);
insert into authorities values ('ada', 'ROLE_ADMIN'), ('ada', 'ROLE_USER'), ('bob', 'ROLE_USER'), ('bob', null),
  ('o''neil', 'ROLE_USER'), ('raw', 'ROLE_USER'), ('keyed', 'ROLE_USER');
";

/// A config that ends inside its `jdbc-user-service`, with these keys there.
pub fn provider(keys: &str) -> String {
    format!(
        r#"
[[http]]
auto-config = true
api-key = {{ header = "X-Key" }}
intercept-url = [
  {{ pattern = "/open/**", access = "permitAll" }},
  {{ pattern = "/admin/**", access = "ROLE_ADMIN" }},
  {{ pattern = "/**", access = "isAuthenticated()" }},
]

[[authentication-provider]]
cache = "${{env:USER_CACHE:-0s}}"

[authentication-provider.jdbc-user-service]
data-source-ref = "main"
{keys}
"#
    )
}

/// As [`provider`], for a user query that needs no table of authorities.
pub fn user_query(query: &str) -> String {
    provider(&format!(
        "users-by-username-query = '''{query} '''\nauthorities-by-username-query = \"select 'ROLE_USER'\""
    ))
}

#[track_caller]
pub fn me(scenario: &mut Scenario, credentials: &str) -> Value {
    let reply = scenario.send("-", Request::get("/_doorward/me").basic(credentials));
    assert_eq!(reply.status, 200, "{credentials}");
    reply.json()
}

pub fn springs_schema(database: &mut Database) {
    let groups = database.pick(["groups", "groups", "`groups`"]);
    let script = format!(
        "{SPRING}
        create table {groups} (id bigint, group_name varchar(50));
        create table group_members (username varchar(50), group_id bigint);
        create table group_authorities (group_id bigint, authority varchar(50));
        insert into {groups} values (1, 'editors'), (2, 'chiefs');
        insert into group_members values ('bob', 1);
        insert into group_authorities values (1, 'ROLE_EDITOR'), (2, 'ROLE_ADMIN');"
    );
    let next = r#"group-authorities-by-username-query = true
        [[authentication-provider]]
        user-service.user = [
          { name = "off", password = "{noop}pw", authorities = "ROLE_USER" },
          { name = "guest", password = "{noop}pw", authorities = "ROLE_USER" },
        ]"#;
    let mut scenario = database.scenario(&script, &provider(next));
    scenario.run(
        r#"
        - GET /admin/x basic=ada:pw => pass
        - GET /admin/x basic=bob:pw => 403
        - GET /x basic=ada:wrong => 401
        - GET /x basic=off:pw => 401
        - GET /x basic=guest:pw => pass
        - GET /x basic=bare:pw => 401
        - GET /x basic=raw:pw => 401
        - GET /x basic=keyed:null => 401
        - GET /x "basic=o'neil:pw" => pass
        - GET /x "basic=x' or username = 'ada:pw" => 401
        - GET /x "basic=\' or 1=1 -- x:pw" => 401
        - GET /x basic=ad%:pw => 401
        "#,
    );
    assert_eq!(me(&mut scenario, "bob:pw")["authorities"], json!(["ROLE_EDITOR", "ROLE_USER"]));
}

pub fn own_queries(database: &mut Database) {
    let digest = hex::encode(Sha256::digest("pw{pepper}"));
    let script = format!(
        "create table staff (login varchar(20), mail varchar(50), pass varchar(64), salt varchar(9),
           old_password varchar(64), password_expired integer, job varchar(9));
        insert into staff values ('Kim', 'kim@example.org', '{digest}', 'pepper', 'old', 0, 'ADMIN'),
          ('lee', 'lee@example.org', '{digest}', 'pepper', 'old', 0, null);"
    );
    let keys = r#"
        role-prefix = "ROLE_"
        allow-no-authorities = true
        users-by-username-query = """
          select 'why?' as note, 1 as enabled, pass as password, login as username, -- who?
            salt, old_password, password_expired, pass as twin /* it's ? */
          from staff where lower(login) = lower(?) or mail = ?; -- done?"""
        authorities-by-username-query = "select job from staff where login = ?"
        [authentication-provider.password-encoder]
        hash = "sha-256"
        salt-source.user-property = "salt"
    "#;
    let mut scenario = database.scenario(&script, &provider(keys));
    let attributes = json!({ "note": "why?", "password_expired": 0 });
    let kim = json!({ "name": "Kim", "authorities": ["ROLE_ADMIN"], "attributes": attributes });
    for typed in ["Kim:pw", "kIM:pw", "kim@example.org:pw"] {
        assert_eq!(me(&mut scenario, typed), kim);
    }
    scenario.run(
        "- GET /x basic=kim:pepper => 401
        - GET /x basic=lee:pw => pass
        - GET /admin/x basic=lee:pw => 403",
    );
}

pub fn one_name_is_one_person(database: &mut Database) {
    let script = "create table staff (login varchar(20), mail varchar(20), pass varchar(20));
        insert into staff values ('sam', 'one', '{noop}first'), ('sam', 'two', '{noop}second'),
          ('ada', 'three', '{noop}pw'), ('ada ', 'four', '{noop}mine'), (null, 'five', '{noop}pw'),
          ('eve', 'six', '{noop}pw'), ('eve', 'six', '{noop}pw');";
    let config = user_query("select login, pass, 1 from staff where login = ? or mail = ?");
    database.scenario(script, &config).run(
        "- GET /x basic=sam:first => 401
        - GET /x basic=sam:second => 401
        - GET /x basic=two:second => 401
        - GET /x basic=four:mine => 401
        - GET /x basic=five:pw => 401
        - GET /x basic=eve:pw => pass",
    );
}

pub fn api_keys(database: &mut Database) {
    let [good, off] = ["good", "off"].map(|key| hex::encode(Sha256::digest(key)));
    let script = format!(
        "{SPRING} create table api_keys (digest char(64), owner varchar(50));
        insert into api_keys values ('{good}', 'keyed'), ('{off}', 'off');"
    );
    let keys = r#"users-by-api-key-query = "select * from users join api_keys on owner = username where digest = ?""#;
    let mut scenario = database.scenario(&script, &provider(keys));
    scenario.run(&format!(
        r#"- GET /_doorward/me "header=X-Key: good" => 200 has=keyed has=ROLE_USER lacks={good}
        - GET /admin/x "header=X-Key: good" => 403
        - GET /x "header=X-Key: off" => 401
        - GET /x "header=X-Key: {good}" => 401"#
    ));
    database.sql("delete from api_keys");
    scenario.run(r#"- GET /x "header=X-Key: good" => 401"#);
    database.sql("drop table api_keys");
    scenario.run(r#"$ check --connect => 1 has=api_keys has=users-by-api-key-query"#);
}

pub fn cache(database: &mut Database) {
    let mut scenario = database.scenario(SPRING, &provider(""));
    scenario.env.insert("USER_CACHE".into(), "1h".into());
    scenario.run("- GET /admin/x basic=ada:pw => pass\n- GET /x basic=bob:pw => pass");
    database.sql("delete from authorities where authority = 'ROLE_ADMIN'");
    database.sql("update users set password = '{noop}new' where username = 'bob'");
    scenario.run(
        "- GET /admin/x basic=ada:pw => pass
        - GET /x basic=bob:new => pass
        - GET /x basic=bob:pw => 401",
    );
    scenario.env.insert("USER_CACHE".into(), "1s".into());
    scenario.run("! restart\n- GET /admin/x basic=ada:pw => 403");
    database.sql("delete from users");
    scenario.run("~ - GET /x basic=ada:pw => 401");
}

pub fn sessions_follow_the_table(database: &mut Database) {
    let mut scenario = database.scenario(SPRING, &provider("[session]\nrefresh-interval = \"1s\""));
    scenario.run(
        "ada POST /login form=username=ada&password=pw => 302 to=/
        bob POST /login form=username=bob&password=pw => 302 to=/
        neil POST /login form=username=o%27neil&password=pw => 302 to=/
        ada GET /admin/x => pass
        bob GET /admin/x => 403",
    );
    database.sql(
        "update authorities set username = 'bob' where authority = 'ROLE_ADMIN';
        update users set password = '{noop}new' where username = 'o''neil'",
    );
    scenario.run(
        "~ ada GET /admin/x => 403\n~ bob GET /admin/x => pass\n~ neil GET /x => 302 to=/login",
    );
    database.sql("update users set enabled = false where username = 'ada'; delete from users where username = 'bob'");
    scenario.run("~ ada GET /x => 302 to=/login\n~ bob GET /x => 302 to=/login");
}

pub fn check_names_the_fault(database: &mut Database) {
    let keys =
        r#"users-by-username-query = "select ${env:COLUMNS_READ} from users where username = ?""#;
    let mut scenario = database.scenario(&format!("{SPRING} delete from users;"), &provider(keys));
    let product = database.pick(["SQLite", "PostgreSQL", "MariaDB"]);
    for (columns, steps) in [
        (
            "username, password, enabled, 1 as floor",
            &*format!("$ check --connect => 0 has={product} 'has=attributes: floor'"),
        ),
        (
            "username, password, activ",
            "$ check --connect => 1 has=activ has=users-by-username-query",
        ),
        (
            "username, password",
            "$ check --connect => 1 'has=too few columns'\n- GET /x basic=ada:pw => 503",
        ),
    ] {
        scenario.env.insert("COLUMNS_READ".into(), columns.into());
        scenario.run(steps);
    }
    scenario.env.insert("COLUMNS_READ".into(), "*".into());
    database.sql("drop table authorities");
    scenario.run("$ check --connect => 1 has=authorities-by-username-query\n$ check => 0");
}

pub fn nothing_is_written(database: &mut Database) {
    let function =
        "create function wipe() returns int language sql as 'delete from users returning 1';";
    let script = format!("{SPRING} {}", database.pick(["", function, ""]));
    let delete = "delete from users where username <> ? returning username, password, enabled";
    let query = database.pick([delete, "select ?, wipe(), 1", delete]);
    let mut scenario = database.scenario(&script, &user_query(query));
    let refusal = database.pick(["readonly", "read-only", "READ ONLY"]);
    scenario.run(&format!("$ check --connect => 1 'has={refusal}'"));
    assert_eq!(database.numbers("select count(*) from users"), [7]);
}
