//! Questions about configs whose users or rules lie in a database.

use super::{FOLDER, block};
use crate::support::{Scenario, free_port};

const SQL_USERS: &str = "[data-source.db]\nurl = 'sqlite:users.db'\n\
    [[authentication-provider]]\njdbc-user-service.data-source-ref = 'db'\n";

fn with_database(config: &str) -> Scenario {
    let scenario = Scenario::new(config);
    scenario.sql(
        "create table users (username text, password text, enabled int);
         create table authorities (username text, authority text);
         create table rules (pattern text, access text);
         insert into users values ('sue', '{noop}pw', 1);
         insert into authorities values ('sue', 'ROLE_SALES');
         insert into rules values ('/sales/**', 'ROLE_SALES');",
    );
    scenario
}

fn with_rows(rules: &[&str]) -> String {
    let entry = "= [\n{ data-source-ref = 'db', query = 'select pattern, access from rules' },";
    format!("{FOLDER}{}{SQL_USERS}", block("http-basic = {}", rules).replace("= [", entry))
}

#[test]
fn explain_reads_users_and_rules_from_the_database() {
    with_database(&with_rows(&["/** => ROLE_OTHER"])).run(
        "$ explain /sales/x --user sue => 0 'has=database rule /sales/** [ROLE_SALES]'
         $ explain /x --user sue => 1
         $ check --strict => 0
         ! sql 'drop table rules'
         $ explain /x --user sue => 1 'has=no verdict'",
    );
}

#[test]
fn a_test_whose_backend_is_unreachable_is_skipped_with_a_warning() {
    let users =
        SQL_USERS.replace("sqlite:users.db", &format!("postgres://127.0.0.1:{}/x", free_port()));
    let test = "[[test]]\nurl = '/'\nuser = 'sue'\nexpect = 'allow'";
    let config = format!("{FOLDER}{}{users}{test}", block("", &["/** => denyAll"]));
    Scenario::new(&config.replace("[data-source.db]", "[data-source.db]\ntimeout = '1s'")).run(
        "$ check => 0 'has=warning: this test is skipped'
         $ explain / --user sue => 1 has=unavailable lacks=verdict",
    );
}

#[test]
fn diff_is_never_sure_of_a_database_once_something_changes() {
    let old = with_rows(&["/a => ROLE_A", "/b => ROLE_B"]);
    let mut scenario = with_database(&old);
    scenario.write("query.toml", old.replace("from rules", "from rules where 1 = 1"));
    scenario.write("fewer.toml", old.replace("from rules", "from rules where 1 = 0"));
    scenario.write("roles.toml", old.clone() + "[role-hierarchy]\nROLE_X = 'ROLE_Y'");
    scenario.write("prefix.toml", old.clone() + "jdbc-user-service.role-prefix = 'ROLE_'");
    let bar =
        "[[authentication-provider]]\nuser-service.user = [{ name = 'sue', locked = true }]\n";
    scenario.write("barred.toml", format!("{bar}{old}"));
    scenario.write("moved.toml", format!("# A comment.\n{old}"));
    scenario.run(
        "$ diff doorward.toml moved.toml => 0
         $ diff doorward.toml query.toml => 1 'has=cannot decide: the rules in the database'
         $ diff doorward.toml fewer.toml => 1 'has=ROLE_SALES loses GET /sales'
         $ diff doorward.toml roles.toml => 1 'has=cannot decide'
         $ diff doorward.toml barred.toml => 1 'has=users cannot be listed'
         $ diff doorward.toml prefix.toml => 1 'has=users cannot be listed'
         ! sql 'drop table rules'
         $ diff doorward.toml query.toml => 1 'has=could not be read'",
    );
}

#[test]
fn a_weak_encoder_draws_a_warning() {
    let rules = block("http-basic = {}", &["/** => ROLE_ANY"]);
    let encoded = |hash| format!("{rules}{SQL_USERS}password-encoder.hash = '{hash}'");
    super::lints::warns(&encoded("md5"), "md5, a weak scheme");
    super::lints::warns(&encoded("bcrypt"), "");
}
