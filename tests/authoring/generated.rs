//! `schema`, `completions` and `man`.

use super::assert_has;
use crate::support::Scenario;

#[test]
fn the_schema_describes_keys_and_refuses_unknown_ones() {
    let schema: serde_json::Value =
        serde_json::from_str(&Scenario::new("").command(&["schema"]).stdout).unwrap();
    let http = &schema["properties"]["http"]["items"];
    assert_eq!(http["additionalProperties"], false);
    assert_has(http["properties"]["auto-config"]["description"].as_str().unwrap(), &["form-login"]);
}

#[test]
fn completions_and_manual_pages_cover_the_commands() {
    let folder = Scenario::new("");
    for shell in ["bash", "zsh", "fish"] {
        assert_has(
            &folder.command(&["completions", shell]).stdout,
            &["hash-password", "spring-version"],
        );
    }
    assert_eq!(folder.command(&["completions", "cmd"]).code, 2);
    assert_has(&folder.command(&["man"]).stdout, &[".TH doorward 1"]);
    assert_eq!(folder.command(&["man", "pages/man1"]).code, 0);
    assert_has(&folder.read("pages/man1/doorward-user-add.1"), &["roles"]);
}
