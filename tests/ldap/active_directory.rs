//! Samba as a domain controller.

use std::process::Command;

use doorward::providers::{Failure, Lookup};
use serde_json::json;

use super::client::Client;
use super::slapd::feed;
use crate::support::Daemon;
use crate::support::certificates::Authority;

const INSIDE: &str = "DOORWARD_TEST_IN_NAMESPACE";
const URL: &str = "url = 'ldaps://127.0.0.1'";
const MANAGER: &str = "manager-dn = 'reader@corp.example.org'\nmanager-password = 'sample'";

/// Samba's ports are fixed and privileged, so the test runs itself again in a user and network
/// namespace, which has only a loopback interface.
#[test]
#[ignore = "needs samba"]
fn a_domain_signs_its_users_in() {
    if std::env::var_os(INSIDE).is_some() {
        return with_a_domain();
    }
    let output = Command::new("unshare")
        .args(["--map-root-user", "--net", "sh", "-ec", "ip link set lo up; exec \"$@\"", "sh"])
        .arg(std::env::current_exe().unwrap())
        .args(["--ignored", "--exact", "ldap::active_directory::a_domain_signs_its_users_in"])
        .env("PATH", format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap()))
        .env(INSIDE, "1")
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(text.contains("ok. 1 passed"), "{text}");
}

fn with_a_domain() {
    let (folder, authority) = (tempfile::tempdir().unwrap(), Authority::new("Domain CA"));
    let (path, issued) = (|name: &str| folder.path().join(name), authority.localhost());
    for (name, text) in [
        ("ca.pem", authority.pem()),
        ("server.pem", issued.certificate),
        ("server.key", issued.key),
    ] {
        std::fs::write(path(name), text).unwrap();
    }
    feed(Command::new("/usr/bin/python3").arg("-").arg(folder.path()), include_str!("domain.py"));
    let mut samba = Command::new("samba");
    samba.args(["--foreground", "--model=single", "--debug-stdout", "-s"]).arg(path("smb.conf"));
    let _samba = Daemon::start(&mut samba, 636, &path("log"));

    let common = format!(
        "active-directory-domain = 'corp.example.org'\nca-certificate = '{}'\ntimeout = '30s'",
        path("ca.pem").display()
    );
    let client = |lines: &[&str]| Client::new(&[&common, &lines.join("\n")]);
    for manager in [MANAGER, ""] {
        check_logins(&client(&[URL, manager]));
        let staff = "url = 'ldap://127.0.0.1/ou=Staff,dc=corp,dc=example,dc=org'\nstart-tls = true";
        let nested = client(&[staff, manager, "nested-groups = true"]);
        assert_eq!(nested.roles("ada"), "ROLE_STAFF ROLE_WEB TEAM");
        nested.refusal("bob", "sample");
        let only_team = "user-search-filter = '(&(sAMAccountName={0})\
                         (memberOf=cn=Web Team,cn=Users,dc=corp,dc=example,dc=org))'";
        let only_team = client(&[URL, manager, only_team]);
        assert_eq!(only_team.account(r"CORP\ada").principal.name, "Ada");
        only_team.refusal("bob", "sample");
    }
    assert!(matches!(client(&[URL]).find("Ada"), Lookup::Hidden));
    client(&[URL]).scenario.run("$ check --connect => 0 has='only users may search'");
    client(&[URL, &MANAGER.replace("'sample'", "'wrong'")]).assert_unavailable("ada", "manager-dn");

    let mut client = client(&[URL, MANAGER]);
    client.scenario.run("$ check --connect => 0 has='sees users and groups'");
    client.assert_found_again("a.sample@example.org");
    assert!(matches!(client.find(r"OTHER\ada"), Lookup::Missing(_)));
    for (name, failure) in [
        ("disabled", Failure::Disabled),
        ("expired", Failure::Expired),
        ("locked", Failure::Locked),
    ] {
        assert_eq!(client.found(name).barred, Some(failure));
    }
    let stamp = client.account("bob").stamp.clone();
    let mut change = Command::new("samba-tool");
    change
        .args(["user", "setpassword", "bob", "--newpassword=another", "-s"])
        .arg(path("smb.conf"));
    feed(&mut change, "");
    assert_ne!(client.found("bob").stamp, stamp);
}

fn check_logins(client: &Client) {
    for typed in ["ADA", r"corp\ada", "ada@corp.example.org", "a.sample@example.org"] {
        let principal = &client.account(typed).principal;
        assert_eq!(
            json!([principal.name, principal.authorities, principal.attributes]),
            json!(["Ada", ["ROLE_WEB TEAM"], { "mail": "ada@example.org", "displayName": "Ada Sample" }])
        );
    }
    for typed in ["nobody", "ad*", r"OTHER\ada", "ada@other.org", r"CORP\", "@corp.example.org"] {
        assert!(!client.refusal(typed, "sample").stops_the_search(), "{typed}");
    }
    assert_eq!(client.refusal("ada", "wrong"), Failure::WrongPassword);
    assert_eq!(client.refusal("disabled", "sample"), Failure::Disabled);
    assert_eq!(client.refusal("expired", "sample"), Failure::Expired);
    assert_eq!(client.refusal("reset", "sample"), Failure::Expired);
    (0..5).for_each(|_| _ = client.refusal("locked", "wrong"));
    assert_eq!(client.refusal("locked", "sample"), Failure::Locked);
}
