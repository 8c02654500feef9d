//! `import`, `user`, `schema`, `completions` and `man`.

mod beans;
mod files;
mod generated;
mod untranslatable;
mod users;
mod versions;

use crate::support::{Output, Scenario};

/// `ada` is an administrator and `bob` is not. Both have the password `pw`.
const PEOPLE: &str = r#"<authentication-manager><authentication-provider><user-service>
  <user name="ada" password="pw" authorities="ROLE_ADMIN,ROLE_USER"/>
  <user name="bob" password="pw" authorities="ROLE_USER,staff"/>
</user-service></authentication-provider></authentication-manager>"#;

/// A file whose `body` starts on line 2. `version` is like `-3.1`, or empty.
fn xml(version: &str, body: &str) -> String {
    const SPRING: &str = "http://www.springframework.org/schema";
    format!(
        "<b:beans xmlns='{SPRING}/security' xmlns:b='{SPRING}/beans' xmlns:p='{SPRING}/p' \
         xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance' \
         xsi:schemaLocation='{SPRING}/security {SPRING}/security/spring-security{version}.xsd'>\n{body}\n</b:beans>"
    )
}

/// Imports `spring.xml` as the config, which must pass `check` whatever the exit code is.
#[track_caller]
fn adopt(scenario: &Scenario, code: i32) -> Output {
    let output = scenario.command(&["import", "spring.xml", "--directory", "site"]);
    assert_eq!(output.code, code, "{}", output.text());
    scenario.write("doorward.toml", &output.stdout);
    let checked = scenario.command(&["check"]);
    assert_eq!(checked.code, 0, "{}{}", output.stdout, checked.text());
    output
}

#[track_caller]
fn imported(version: &str, body: &str, code: i32) -> (Scenario, Output) {
    let scenario = Scenario::new("");
    scenario.write("spring.xml", xml(version, body));
    let output = adopt(&scenario, code);
    (scenario, output)
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "wanted {part:?} in:\n{text}");
    }
}
