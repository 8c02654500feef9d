//! Mistakes in the `ldap` table.

use super::client::{PATTERN, config};
use crate::support::Scenario;

const URL: &str = "url = 'ldap://127.0.0.1:1/dc=example,dc=org'";

/// The first line is the one at fault.
#[track_caller]
fn assert_error(lines: &[&str], message: &str) {
    let text = config(lines);
    let number = text.lines().position(|line| line == lines[0]).unwrap() + 1;
    let output = Scenario::new(&text).command(&["check"]);
    let parts = [message, &format!("doorward.toml:{number}:"), "help:", "has 1 error"];
    assert!(parts.iter().all(|part| output.stderr.contains(part)), "{lines:?}\n{}", output.stderr);
    assert!(output.code == 1 && !output.text().contains("hunter2"), "{output:?}");
}

#[test]
fn a_bad_url_is_reported() {
    for (url, message) in [
        ("ldap:///dc=org", "no host"),
        ("ldap:dc=org", "no host"),
        ("http://localhost/dc=org", "not an `ldap://`"),
        ("localhost", "not a URL"),
        ("ldap://me:hunter2@localhost/dc=org", "credentials belong"),
        ("ldap://localhost/dc=org?uid?sub", "nothing after the base DN"),
        ("ldap://localhost/example.org", "not a DN"),
        ("ldap://localhost/dc=a ldap://localhost/dc=b", "different base DNs"),
        ("ldaps://[::1]/dc=org", "IPv6"),
        ("", "`url` is missing"),
    ] {
        assert_error(&[&format!("url = '{url}'"), PATTERN], message);
    }
}

#[test]
fn a_bad_key_is_reported() {
    for (line, message) in [
        ("user-search-filter = '(uid={0}'", "not an LDAP filter"),
        ("user-search-filter = '(uid=ben)'", "does not compare"),
        ("user-search-filter = '(uid={1})'", "`{1}` stands for nothing"),
        ("user-search-base = 'ou=people'", "no effect"),
        ("group-search-filter = '(objectClass=group)'", "does not compare"),
        ("group-search-base = 'groups'", "not a DN"),
        ("group-role-attribute = 'c n'", "not an attribute"),
        ("username-attribute = 'uid)('", "not an attribute"),
        ("attributes = { hash = 'USERPASSWORD' }", "would be shown"),
        ("manager-dn = 'cn=reader'", "`manager-password` is missing"),
        ("manager-password = 'hunter2'", "`manager-dn` is missing"),
        ("ca-certificate = 'ca.pem'", "no effect"),
        ("timeout = 0", "no time"),
    ] {
        assert_error(&[line, URL, PATTERN], message);
    }
    for pattern in ["uid=ben", "{0}", "{0}=x", "uid={0},ou={1}"] {
        assert_error(&[&format!("user-dn-pattern = '{pattern}'"), URL], "not a DN with `{0}`");
    }
    assert_error(&["manager-password = ''", "manager-dn = 'cn=x'", URL, PATTERN], "anonymously");
    assert_error(&["ca-certificate = 'ca.pem'", "start-tls = true", URL, PATTERN], "cannot read");
    assert_error(&["active-directory-domain = 'dc=corp'", URL], "not a domain name");
    assert_error(&[PATTERN, "active-directory-domain = 'corp.example.org'", URL], "no effect");
    Scenario::new(&config(&[URL])).run("$ check => 1 has='how to find a user'");
}

#[test]
fn plain_text_to_another_machine_draws_a_warning() {
    let url = "url = 'ldap://ldap.example.org/dc=example,dc=org'";
    Scenario::new(&config(&[url, PATTERN])).run("$ check => 0 has=unencrypted");
    for lines in [[url, "start-tls = true", PATTERN], [URL, "", PATTERN]] {
        Scenario::new(&config(&lines)).run("$ check => 0 lacks=unencrypted");
    }
}
