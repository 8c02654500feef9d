use std::os::unix::fs::PermissionsExt;

use super::site;
use crate::support::{Scenario, free_port};

#[test]
fn init_makes_a_site_that_its_printed_password_opens() {
    let mut scenario = Scenario::new("");
    scenario.run("! remove doorward.toml");
    let output = scenario.command(&["init"]);
    let password =
        output.stdout.lines().find_map(|line| line.trim().strip_prefix("password: ")).unwrap();
    assert!(!scenario.read("doorward.toml").contains(password));
    scenario.run(&format!(
        "$ check --strict => 0
         - GET / => 302 to=/login
         - GET / basic=admin:admin => 401
         - GET / basic=admin:{password} => 200 has='You are in'
         $ init => 1 has='already exists'
         $ init other => 0 lacks={password}"
    ));
    for private in ["doorward.toml", "data", "data/sessions"] {
        assert_eq!(
            scenario.path(private).metadata().unwrap().permissions().mode() & 0o077,
            0,
            "{private}"
        );
    }
}

#[test]
fn hash_password_hashes_one_line_and_refuses_what_bcrypt_would_cut() {
    let scenario = Scenario::new("");
    let hash = scenario.command_with_input(&["hash-password"], "pä ss\r\n").stdout;
    assert!(bcrypt::verify("pä ss", hash.trim()).unwrap());
    for (input, cause) in
        [("\n", "empty"), (&"x".repeat(73), "72 bytes"), ("one\ntwo\n", "line break")]
    {
        let output = scenario.command_with_input(&["hash-password"], input);
        assert_eq!((output.code, output.stdout.as_str()), (1, ""));
        assert!(output.stderr.contains(cause), "{}", output.stderr);
    }
}

#[test]
fn a_taken_port_and_a_locked_data_directory_get_one_line_each() {
    let mut scenario = Scenario::copy_of("conf");
    let taken = format!("127.0.0.1:{}", scenario.port);
    scenario.server();
    scenario.await_log(&format!("http://{taken}/"));
    let free = format!("127.0.0.1:{}", free_port());
    for (arguments, cause) in [
        (vec!["serve", "--listen", &taken, "--data-dir", "other"], "cannot listen on"),
        (vec!["serve", "--listen", &free], "is locked"),
    ] {
        let output = scenario.command(&arguments);
        assert_eq!((output.code, output.stderr.lines().count()), (1, 1), "{output:?}");
        assert!(output.stderr.contains(cause), "{output:?}");
    }
    scenario.run("$ check --strict => 0");
}

#[test]
fn the_config_is_looked_for_in_conf_too_and_its_paths_start_there() {
    let mut scenario = site("");
    scenario.write("conf/doorward.toml", scenario.read("doorward.toml"));
    scenario.write("conf/site/a.html", "the one in conf");
    scenario.run(
        "! remove doorward.toml
         - GET /a.html basic=bob:pw => 200 has='the one in conf'
         $ check --strict => 1 has='weak scheme'
         $ serve --listen nowhere => 2",
    );
    assert!(scenario.path("conf/data").is_dir());
}
