//! What can be learnt about a user without their password.

use doorward::providers::{Failure, Lookup};

use super::client::{Client, MANAGER, MODES, PATTERN, SEARCH};
use super::slapd::{BASE, BEN, OPEN, Slapd, group, group_of};

#[test]
#[ignore = "needs slapd"]
fn a_lookup_agrees_with_the_login_and_follows_changes() {
    let slapd = Slapd::open();
    let clients = MODES.map(|mode| Client::of(&slapd, &mode));
    clients.iter().for_each(|client| client.assert_found_again("BEN"));
    slapd.remove(&group("developers"));
    assert!(clients.iter().all(|client| client.found("ben").principal.authorities.is_empty()));
    slapd.remove(BEN);
    for client in &clients {
        assert!(matches!(client.find("ben"), Lookup::Missing(Failure::UnknownUser)));
    }
}

#[test]
#[ignore = "needs slapd"]
fn the_stored_name_finds_the_entry_and_the_filter_still_holds() {
    let slapd = Slapd::open();
    slapd.add_user("cn=Jo Doe", "cn: Jo Doe\nuid: jo");
    let filter = "user-search-filter = '(&(mail={0}@example.org)(!(title=gone)))'";
    for manager in [MANAGER, ""] {
        slapd.set(BEN, "title", "here");
        let by_cn = "user-dn-pattern = 'cn={0},ou=people'\nusername-attribute = 'uid'";
        Client::of(&slapd, &[manager, by_cn]).assert_found_again("jo doe");
        Client::of(&slapd, &[manager, filter]).assert_found_again("ben");
        let client = Client::of(&slapd, &[manager, filter, "username-attribute = 'cn'"]);
        client.assert_found_again("ben");
        assert_eq!(client.found("ben").principal.name, "Ben Sample");
        slapd.set(BEN, "title", "gone");
        assert!(matches!(client.find("Ben Sample"), Lookup::Missing(_)));
    }
}

#[test]
#[ignore = "needs slapd"]
fn the_stamp_changes_with_the_password_alone() {
    let readable = format!("access to * by dn=cn=reader,{BASE} read by * break\n{OPEN}");
    let slapd = Slapd::with("", &readable);
    let client = Client::of(&slapd, &[MANAGER, SEARCH]);
    let stamp = client.account("ben").stamp.clone();
    slapd.set(BEN, "title", "Boss");
    assert_eq!(client.found("ben").stamp, stamp);
    slapd.set(BEN, "userPassword", "another");
    assert_ne!(client.found("ben").stamp, stamp);
}

#[test]
#[ignore = "needs slapd"]
fn what_anonymous_searches_cannot_see_is_hidden_and_not_missing() {
    for (global, private) in [
        ("", "*".to_owned()),
        ("", format!("dn.children=ou=people,{BASE}")),
        ("", format!("dn.subtree=ou=people,{BASE}")),
        ("", format!("dn.subtree=ou=groups,{BASE}")),
        ("", "attrs=member,uniqueMember,memberUid".to_owned()),
        ("require authc", "attrs=title".to_owned()),
    ] {
        let access = format!("access to {private} by users read by anonymous auth\n{OPEN}");
        let slapd = Slapd::with(global, &access);
        let client = Client::of(&slapd, &[PATTERN, "group-search-base = 'ou=groups'"]);
        assert!(matches!(client.find("ben"), Lookup::Hidden), "before a login: {private}");
        assert_eq!(client.roles("BEN"), "ROLE_DEVELOPERS", "{private}");
        assert_eq!(client.account("BEN").principal.name, "ben");
        assert!(matches!(client.find("ben"), Lookup::Hidden), "after a login: {private}");
        client.refusal("ben", "wrong");
        let report = client.scenario.command(&["check", "--connect"]);
        assert!(report.stdout.contains("cannot follow"), "{report:?}");
    }
}

#[test]
#[ignore = "needs slapd"]
fn a_login_teaches_what_is_hidden_in_part() {
    for private in [format!("dn={}", group("secret")), "attrs=mail".to_owned()] {
        let slapd = Slapd::with("", &format!("access to {private} by users read\n{OPEN}"));
        slapd.change(&group_of("secret", BEN));
        let client = Client::of(&slapd, &[PATTERN]);
        let account = client.account("ben");
        assert_eq!(account.principal.authorities, ["ROLE_DEVELOPERS", "ROLE_SECRET"]);
        assert!(account.principal.attributes.contains_key("mail"));
        assert!(matches!(client.find("ben"), Lookup::Hidden));
        let reloaded = Client::of(&slapd, &[PATTERN]);
        assert!(matches!(reloaded.find("ben"), Lookup::Hidden));
        // What the search does see still counts.
        slapd.remove(&group("developers"));
        let found = client.found("ben");
        assert!(!found.principal.authorities.contains(&"ROLE_DEVELOPERS".into()));
        assert_eq!(found.stamp, account.stamp);
        slapd.remove(BEN);
        assert!(matches!(client.find("ben"), Lookup::Missing(_)));
    }
}
