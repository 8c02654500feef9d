//! Rules from a database.

use super::Database;
use crate::support::{SITE, Scenario, USERS};

pub const RULES: &str = "create table rules (pattern char(30), access varchar(50), method char(8));
    insert into rules values ('/**', 'ROLE_USER', null), ('/admin/**', 'ROLE_ADMIN', null),
      ('/admin/news', 'ROLE_USER', 'GET'), ('/orphan', null, null);";

pub fn config(query: &str) -> String {
    format!(
        r#"{USERS}
        [[http]]
        http-basic = {{}}
        intercept-url = [{{ data-source-ref = "main", refresh-interval = "1s", query = "{query}" }}]"#
    )
}

pub fn refreshed_and_kept(database: &mut Database) {
    let mut scenario =
        database.scenario(RULES, &config("select pattern, access, method from rules"));
    scenario.run(
        "- GET /x basic=bob:pw => pass
        - GET /admin/x basic=bob:pw => 403
        - GET /admin/news basic=bob:pw => pass
        - POST /admin/news basic=bob:pw => 403
        - GET /orphan basic=ada:pw => 403",
    );
    database.sql("insert into rules values ('/admin/**', 'ROLE_USER', null)");
    scenario.run("~ - GET /admin/x basic=bob:pw => pass");
    let unchanged = "- GET /admin/x basic=bob:pw => pass\n- GET /orphan basic=ada:pw => 403";
    database.sql(
        "insert into rules values ('/broken', 'hasRole(', null), ('/orphan', 'ROLE_ADMIN', null)",
    );
    scenario.run(&format!("! log /broken\n{unchanged}"));
    database.stop();
    scenario.await_log(database.pick(["cannot open", "unreachable", "unreachable"]));
    scenario.run(unchanged);
    database.resume();
    database.sql("delete from rules where access <> 'ROLE_ADMIN'");
    scenario.run("~ - GET /admin/x basic=bob:pw => 403\n- GET /orphan basic=ada:pw => pass");
}

pub fn faults_at_start_up(database: &mut Database) {
    let mut scenario = database.scenario(RULES, &config("${env:QUERY}"));
    for (query, fault) in [
        ("select pattern from rules where 1 = 0", "its columns are 1"),
        ("select pattern, access, method, 1 from rules", "its columns are 4"),
        ("select pattern, access from ruled", "ruled"),
        ("select pattern, access from rules where method = ?", "no value"),
    ] {
        scenario.env.insert("QUERY".into(), query.into());
        scenario.run(&format!("$ check => 1 'has={fault}' has=doorward.toml:"));
    }
}

#[test]
fn under_a_prefix_every_value_is_a_roles_name() {
    let rules = config("select * from rules").replace("query =", "role-prefix = 'ROLE_', query =");
    let mut site = Scenario::new(&format!("data-source.main.url = 'sqlite:users.db'{SITE}{rules}"));
    site.sql(
        "create table rules (pattern, access);
         insert into rules values ('/a', 'anonymous'), ('/a', 'permitAll'), ('/a', 'true'),
           ('/a', 'Sales (EU) and Men''s'), ('/a', 'ADMIN');",
    );
    site.run("- GET /a => 401\n- GET /a basic=bob:pw => 403\n- GET /a basic=ada:pw => pass");
}
