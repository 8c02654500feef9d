//! Mistakes that are found without connecting.

use super::users::provider;
use crate::support::Scenario;

#[track_caller]
fn check(source: &str, keys: &str, code: i32, message: &str) {
    let scenario = Scenario::new(&format!("[data-source.main]\n{source}\n{}", provider(keys)));
    let output = scenario.command(&["check"]);
    let text = output.text();
    assert_eq!(output.code, code, "{source}: {text}");
    assert!(text.contains(message) && text.contains("doorward.toml:"), "{source}: {text}");
    assert!(!text.contains("hunter"), "{source} shows its password: {text}");
}

#[test]
fn bad_urls_are_explained_without_their_password() {
    for (url, message) in [
        ("jdbc:h2:mem:test", "not the URL of a SQLite"),
        ("users.db", "start it with `sqlite:`"),
        ("sqlite::memory:", "names no file"),
        ("sqlite:users.db?vfs=other", "`vfs` is not supported"),
        ("postgres://door:hunter/2@localhost/app", "not escaped"),
        ("postgres://door:12/hunter@localhost/app", "not escaped"),
        ("postgres://door:12#hunter@localhost/app", "not escaped"),
        ("postgres://door:12?hunter=2@localhost/app", "not escaped"),
        ("mysql://localhost/app?password=a&hunter=2", "not escaped"),
        ("jdbc:postgresql://localhost:1,localhost:2/app", "one host"),
        ("jdbc:mysql:loadbalance://localhost/app", "one host"),
        ("jdbc:mysql://localhost/app?sslmod=require&password=hunter", "`sslmod` is not supported"),
        ("jdbc:mysql://localhost/app?trustCertificateKeyStoreUrl=file:a.jks", "give a PEM file"),
        ("postgres://localhost/app?sslmode=verify", "`sslmode` is unknown"),
        ("postgres://localhost/app?ssl=perhaps", "neither on nor off"),
        ("postgres://localhost/app?sslrootcert=none.pem", "none.pem"),
    ] {
        check(&format!("url = '{url}'"), "", 1, message);
    }
}

#[test]
fn tls_that_verifies_nothing_draws_a_warning() {
    for url in [
        "postgres://door:hunter@localhost/app?sslmode=require",
        "jdbc:mysql://localhost/app?useSSL=true",
    ] {
        check(&format!("url = '{url}'"), "", 0, "accepts any certificate");
    }
}

#[test]
fn keys_that_cannot_work_are_refused() {
    check("url = 'sqlite:a.db'\npassword = 'hunter'", "", 1, "no effect on a SQLite file");
    check("url = 'sqlite:a.db'\ntimeout = 0", "", 1, "more than nothing");
    check(
        "url = 'mysql://localhost/a?useSSL=false'\nca-certificate = 'ca.pem'",
        "",
        1,
        "turns TLS off",
    );
    check(
        "url = 'mysql://localhost/a'\nca-certificate = 'doorward.toml'",
        "",
        1,
        "no PEM certificate",
    );
}

#[test]
fn bad_queries_are_refused() {
    for (keys, message) in [
        (r#"users-by-username-query = "select * from users where username = '?'""#, "has no `?`"),
        (r#"users-by-api-key-query = "select * from users""#, "has no `?`"),
        (r#"users-by-username-query = "select * from users where username = $1""#, "not `$1`"),
        (r#"authorities-by-username-query = "select 1; select ?""#, "more than one statement"),
        (r#"authorities-by-username-query = "select 'a""#, "never closed"),
        (r#"authorities-by-username-query = """#, "none could sign in"),
        ("group-authorities-by-username-query = 3", "a query or a boolean"),
        ("[acl-service]\ndata-source-ref = 'mian'", "no data source `mian`"),
    ] {
        check("url = 'sqlite:a.db'", keys, 1, message);
    }
}

#[test]
fn columns_that_look_secret_are_no_attributes() {
    let mut site = crate::support::Scenario::new(
        "data-source.main.url = 'sqlite:users.db'\n[[http]]\nhttp-basic = {}\n[[authentication-provider]]
         jdbc-user-service = { data-source-ref = 'main', users-by-username-query = 'select * from users where username = ?' }",
    );
    site.sql(
        "create table users (username, password, enabled, resetToken, pin_secret int, totp_seed, recovery_codes, totp_on boolean, passage);
         insert into users values ('eve', '{noop}pw', 1, 'a', 1234, 'b', 'c', true, 'd');
         create table authorities (username, authority);
         insert into authorities values ('eve', 'ROLE_A');",
    );
    site.run(r#"- GET /_doorward/me basic=eve:pw => 200 'has="attributes":{"totp_on":true,"passage":"d"}'"#);
}

#[test]
fn a_broken_data_source_is_one_error_without_its_password() {
    let provider =
        "[[http]]\n[[authentication-provider]]\njdbc-user-service.data-source-ref = 'main'";
    for url in ["${env:UNSET_URL}", "jdbc:oracle:thin:scott/tiger@127.0.0.1:1521:x"] {
        crate::support::Scenario::new(&format!("data-source.main.url = '{url}'\n{provider}"))
            .run("$ check => 1 'has=1 error' lacks=tiger");
    }
}
