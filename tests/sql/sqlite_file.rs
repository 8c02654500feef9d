//! What is particular to a database that is a file.

use super::users::{SPRING, provider};
use crate::support::Scenario;

fn serving_its_own_folder() -> Scenario {
    let source =
        "[[mount]]\npath = '/'\ndirectory = '.'\n[data-source.main]\nurl = 'jdbc:sqlite:users.db'";
    Scenario::new(&format!("{source}{}", provider("")))
}

#[test]
fn it_is_never_created() {
    let mut scenario = serving_its_own_folder();
    scenario.run("- GET /x basic=ada:pw => 503\n$ check --connect => 1 'has=No such file'");
    assert!(!scenario.path("users.db").exists());
    scenario.write("users.db", "This is no database, however long one reads it. ".repeat(50));
    scenario.run("$ check --connect => 1 'has=not a database'");
}

#[test]
fn it_is_never_served() {
    let mut scenario = serving_its_own_folder();
    scenario.sql(&format!("pragma journal_mode = wal; {SPRING}"));
    scenario.write("notes.txt", "served");
    scenario.run("- GET /notes.txt basic=ada:pw => 200");
    scenario.write("users.db-journal", "");
    for suffix in ["", "-wal", "-shm", "-journal"] {
        assert!(scenario.path(&format!("users.db{suffix}")).exists());
        scenario.run(&format!("- GET /users.db{suffix} basic=ada:pw => 404"));
    }
    scenario.run("! sql 'delete from users'\n- GET /notes.txt basic=ada:pw => 401");
}

#[test]
fn a_replaced_file_is_read_at_once() {
    let (mut scenario, other) = (serving_its_own_folder(), Scenario::new(""));
    scenario.sql(SPRING);
    other.sql(&SPRING.replace("{noop}pw", "{noop}wp"));
    let [first, second] = [&scenario, &other].map(|it| std::fs::read(it.path("users.db")).unwrap());
    scenario.run("- GET /x basic=ada:pw => pass");
    scenario.save("users.db", second);
    scenario.run("- GET /x basic=ada:pw => 401\n- GET /x basic=ada:wp => pass");
    scenario.write("users.db", first);
    scenario.run("- GET /x basic=ada:wp => 401\n- GET /x basic=ada:pw => pass");
}

#[test]
fn its_path_starts_at_the_config() {
    let mut scenario = Scenario::new("");
    scenario.sql(SPRING);
    for url in
        ["sqlite:../users.db", "sqlite://../users.db?mode=rwc", "jdbc:sqlite:file:../users.db"]
    {
        scenario.write(
            "conf/other.toml",
            format!("[data-source.main]\nurl = '{url}'\n{}", provider("")),
        );
        scenario.run("$ check --connect -c conf/other.toml => 0");
    }
}
