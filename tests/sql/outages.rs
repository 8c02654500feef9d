//! A database that is down, hangs, or refuses the account.

use std::time::{Duration, Instant};

use doorward::providers::sql::Dialect;

use super::Database;
use super::database::PASSWORD;
use super::users::{SPRING, provider, user_query};
use crate::support::{Request, eventually};

pub fn stopped(database: &mut Database) {
    let session = "[session]\nrefresh-interval = \"1s\"\noutage-grace = \"${env:GRACE:-1h}\"";
    let mut scenario = database.scenario(SPRING, &provider(session));
    scenario.run("ada POST /login form=username=ada&password=pw => 302 to=/");
    database.stop();
    scenario.run(&format!(
        "- GET /x basic=ada:pw => 503
        - GET /x basic=ada:wrong => 503
        bob POST /login form=username=bob&password=pw => 503
        - GET /open/x => pass
        ! sleep 1.2
        ada GET /admin/x => pass
        $ check --connect => 1 'has={}' lacks=s3cr3t",
        database.pick(["cannot open", "unreachable", "unreachable"])
    ));
    scenario.env.insert("GRACE".into(), "1s".into());
    scenario.run("! restart\n~ ada GET /admin/x => 503");
    database.resume();
    scenario.run("- GET /x basic=ada:pw => pass\n~ ada GET /admin/x => pass");
    // A connection that died while it was idle costs no request.
    database.stop();
    database.resume();
    scenario.run("- GET /x basic=ada:pw => pass");
    assert!(!scenario.log().contains("s3cr3t"));
}

pub fn down_at_start_up(database: &mut Database) {
    let mut scenario = database.scenario(SPRING, &provider(""));
    database.stop();
    scenario.run("$ check => 0\n- GET /open/x => pass\n- GET /x basic=ada:pw => 503");
    database.resume();
    scenario.run("- GET /x basic=ada:pw => pass");
}

/// With one connection allowed, a query that was given up must not keep it.
pub fn endless_query(database: &mut Database) {
    let wait = database.pick([
        "(with recursive n(i) as (select 1 union all select i + 1 from n) select count(*) from n)",
        "(select 1 from pg_sleep(600))",
        "sleep(600)",
    ]);
    let query = format!(
        "select username, password, case when username = 'bob' then {wait} else 1 end from users where username = ?"
    );
    let mut scenario =
        database.scenario(SPRING, &format!("max-connections = 1\n{}", user_query(&query)));
    scenario.env.insert("DATABASE_TIMEOUT".into(), "1s".into());
    scenario
        .run("- GET /x basic=bob:pw => 503\n! log 'within 1s'\n~ - GET /x basic=ada:pw => pass");
    let running = database.pick([
        None,
        Some("select count(*) from pg_stat_activity where wait_event = 'PgSleep'"),
        Some("select count(*) from information_schema.processlist where state = 'User sleep'"),
    ]);
    let tasks = format!("/proc/{}/task", scenario.server().id());
    eventually("the query ends", || match running {
        Some(count) => database.numbers(count) == [0],
        None => {
            let names = std::fs::read_dir(&tasks).unwrap().flatten();
            let names =
                names.filter_map(|task| std::fs::read_to_string(task.path().join("comm")).ok());
            names.filter(|name| name.starts_with("sqlx-sqlite")).count() == 1
        }
    });
}

pub fn frozen(database: &mut Database) {
    let mut scenario = database.scenario(SPRING, &format!("max-connections = 2\n{}", provider("")));
    scenario.env.insert("DATABASE_TIMEOUT".into(), "2s".into());
    scenario.run("~ ada POST /login form=username=ada&password=pw => 302 to=/");
    database.freeze();
    let (port, started) = (scenario.port, Instant::now());
    std::thread::scope(|threads| {
        // One has the open connection, one makes a new one, and the rest wait for their turn.
        let login = move || Request::get("/x").basic("bob:pw").send(port).status;
        let logins: Vec<_> = (0..8).map(|_| threads.spawn(login)).collect();
        scenario.run("- GET /open/x => pass\nada GET /admin/x => pass");
        assert!(logins.iter().all(|login| !login.is_finished()));
        logins.into_iter().for_each(|login| assert_eq!(login.join().unwrap(), 503));
    });
    assert!(started.elapsed() < Duration::from_secs(7), "waiting counts towards the timeout");
    scenario.run("$ check --connect => 1 'has=no answer'");
    database.resume();
    // A late answer about bob must not be taken for the next question's.
    scenario.run("~ - GET /_doorward/me basic=ada:pw => 200\n- GET /_doorward/me basic=ada:pw => 200 lacks=bob");
}

pub fn credentials(database: &mut Database) {
    let mut scenario = database.scenario(SPRING, &provider(""));
    scenario.env.insert("DATABASE_PASSWORD".into(), "mistaken".into());
    scenario.run(
        "$ check --connect => 1 'has=bad credentials' lacks=mistaken
        - GET /x basic=ada:pw => 503
        ! log 'bad credentials'",
    );
    assert!(!scenario.log().contains("mistaken"));

    let (port, name) = (database.port, database.name());
    let password: String = form_urlencoded::byte_serialize(PASSWORD.as_bytes()).collect();
    let place = format!("localhost:{port}/{name}");
    let account = format!("user=door&password={password}");
    let urls = if database.dialect == Dialect::Postgres {
        database.sql("create schema app; alter table users set schema app");
        [
            format!("postgresql://door:{password}@{place}?search_path=app,public"),
            format!(
                "jdbc:postgresql://{place}?{account}&currentSchema=app,public&ApplicationName=x"
            ),
            format!(
                "postgres:///{name}?host={}&port={port}&user=door&currentSchema=app,public",
                database.path("").display()
            ),
        ]
    } else {
        [
            format!("jdbc:mariadb://door:{password}@{place}"),
            format!(
                "jdbc:mysql://{place}?{account}&useSSL=false&characterEncoding=UTF-8&serverTimezone=UTC"
            ),
            format!("mysql://root@localhost/{name}?socket={}", database.path("socket").display()),
        ]
    };
    for url in urls {
        scenario
            .write("other.toml", format!("[data-source.main]\nurl = '{url}'\n{}", provider("")));
        scenario.run("$ check --connect -c other.toml => 0 lacks=s3cr3t");
    }
}

pub fn reload_keeps_connections(database: &mut Database) {
    let mut scenario = database.scenario(SPRING, &provider(""));
    let query = database.pick([
        "",
        "select pid::int8 from pg_stat_activity where usename = 'door' and datname = current_database()",
        "select id from information_schema.processlist where user = 'door' and db = database()",
    ]);
    scenario.run("- GET /admin/x basic=bob:pw => 403");
    let before = database.numbers(query);
    assert_eq!(before.len(), 1);
    let config = scenario.read("doorward.toml");
    scenario.save("doorward.toml", config.replace("ROLE_ADMIN", "ROLE_USER"));
    scenario.run("~ - GET /admin/x basic=bob:pw => pass");
    assert_eq!(database.numbers(query), before);
    scenario.save("doorward.toml", config.replace("${env:DATABASE_PASSWORD}", "mistaken"));
    scenario.run("~ - GET /admin/x basic=bob:pw => 503");
    eventually("the old pool closes", || database.numbers(query).is_empty());
}
