//! The examples under `conf/`.

use crate::support::Scenario;

fn example(folder: &str, script: &str, file: &str) -> Scenario {
    let scenario = Scenario::copy_of(folder);
    let _ = std::fs::remove_file(scenario.path(file));
    scenario.sql(&scenario.read(script));
    std::fs::rename(scenario.path("users.db"), scenario.path(file)).unwrap();
    scenario
}

#[test]
fn sql_users() {
    example("conf/sql-users", "users.sql", "users.db").run(
        "$ check --strict --connect => 0
        - GET / => 302 to=/login
        - GET /admin/ basic=ada:example => 200
        - GET /admin/ basic=bob:example => 403
        - GET /departments/sales/ basic=BOB:example => 200
        - GET /departments/sales/ basic=ada:example => 403
        - GET / basic=cy:example => 401",
    );
}

#[test]
fn sql_rules() {
    example("conf/sql-rules", "rules.sql", "rules.db").run(
        "$ check --strict --connect => 0
        - GET / => 200
        - GET /reports/ => 302 to=/login
        - GET /reports/ basic=bob:example => 200
        - GET /admin/ basic=bob:example => 403
        - GET /admin/ basic=ada:example => 200",
    );
}
