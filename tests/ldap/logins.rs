//! Who may sign in, and under which name.

use doorward::providers::Failure;
use serde_json::json;

use super::client::{Client, MANAGER, MODES, PATTERN, SEARCH};
use super::slapd::{BASE, BEN, OPEN, Slapd};
use crate::support::eventually;

#[test]
#[ignore = "needs slapd"]
fn only_the_right_name_and_password_sign_in() {
    let slapd = Slapd::open();
    for mode in MODES {
        let client = Client::of(&slapd, &mode);
        assert_eq!(client.account("BEN").principal.name, "ben");
        assert_eq!(client.refusal("ben", "wrong"), Failure::WrongPassword);
        assert_eq!(client.refusal("ben", ""), Failure::WrongPassword);
        for name in ["nobody", "b*", "*", "ben)(uid=*", "ben,ou=people", r"\62en", "{0}", "#", "\\"]
        {
            assert!(!client.refusal(name, "sample").stops_the_search(), "{name}");
        }
    }
    let binds_as_ben = slapd.log().matches(&format!("BIND dn=\"{BEN}\" method=")).count();
    assert_eq!(binds_as_ben, 2 * MODES.len(), "an empty password reached the server");
}

#[test]
#[ignore = "needs slapd"]
fn names_with_special_characters_work() {
    let slapd = Slapd::open();
    let name = "Zoë, (x*) {1}+\\";
    slapd.add_user(r"uid=Zoë\, (x*) {1}\+\\", &format!("cn: z\nuid: {name}"));
    for mode in MODES {
        let client = Client::of(&slapd, &mode);
        assert_eq!(client.account(&name.to_uppercase()).principal.name, name);
        client.assert_found_again(name);
    }
}

#[test]
#[ignore = "needs slapd"]
fn every_alias_gives_one_name() {
    let slapd = Slapd::open();
    slapd.add_user("uid=zed", "cn: Zed\nuid: al\nuid: zed\nmail: z@example.org");
    slapd.add_user("cn=Jo", "cn: Jo\nuid: joanna\nuid: jo");
    let client = Client::of(&slapd, &[MANAGER, "user-search-filter = '(|(UID={0})(mail={0}))'"]);
    for (typed, name) in [("al", "zed"), ("Z@example.org", "zed"), ("joanna", "jo")] {
        assert_eq!(client.account(typed).principal.name, name);
        client.assert_found_again(typed);
    }
}

#[test]
#[ignore = "needs slapd"]
fn two_users_of_one_name_are_both_refused() {
    let slapd = Slapd::open();
    for twin in ["a", "b"] {
        slapd.add_user(&format!("cn={twin}"), &format!("cn: {twin}\nuid: ben\nmail: {twin}@x.org"));
    }
    let by_mail = "user-search-filter = '(mail={0})'\nusername-attribute = 'uid'";
    for manager in [MANAGER, ""] {
        for (search, typed) in [(SEARCH, "ben"), (by_mail, "a@x.org")] {
            let refusal = Client::of(&slapd, &[manager, search]).refusal(typed, "sample");
            assert!(refusal.to_string().contains("two users"), "{refusal}");
        }
    }
}

#[test]
#[ignore = "needs slapd"]
fn patterns_are_tried_in_turn_and_then_the_search() {
    let slapd = Slapd::open();
    let keys = "user-dn-pattern = ['uid={0},ou=groups', 'uid={0},ou=people,dc=example,dc=org']\n\
                user-search-filter = '(mail={0})'\nusername-attribute = 'uid'";
    for manager in [MANAGER, ""] {
        let client = Client::of(&slapd, &[manager, keys]);
        client.assert_found_again("ben");
        assert_eq!(client.account("ivy@example.org").principal.name, "ivy");
        client.refusal("ivy@example.org", "wrong");
    }
}

#[test]
#[ignore = "needs slapd"]
fn an_unknown_user_costs_a_bind_that_holds_no_password() {
    let slapd = Slapd::open();
    assert_eq!(Client::of(&slapd, &[MANAGER, SEARCH]).refusal("nobody", "x"), Failure::UnknownUser);
    eventually("slapd logs the bind", || {
        slapd.log().contains("BIND dn=\"cn=doorward-unknown-user,")
    });
}

#[test]
#[ignore = "needs slapd"]
fn attributes_are_read_whatever_their_case() {
    let slapd = Slapd::open();
    slapd.set(BEN, "mail", "ben@example.org\nmail: b@example.org");
    slapd.set(BEN, "title", "One\ntitle: Two");
    let attributes = |line| {
        let client = Client::of(&slapd, &[MANAGER, PATTERN, line]);
        json!(client.account("ben").principal.attributes)
    };
    assert_eq!(attributes(""), json!({ "mail": "ben@example.org", "displayName": "Ben Sample" }));
    assert_eq!(
        attributes(
            "attributes = { mail = '', displayName = 'SN', unit = 'DEPARTMENTNUMBER', \
             titles = 'title', room = 'roomNumber' }"
        ),
        json!({ "displayName": "Sample", "unit": "42", "titles": ["One", "Two"] })
    );
}

#[test]
#[ignore = "needs slapd"]
fn a_password_policy_is_obeyed() {
    let policy = format!("cn=policy,{BASE}");
    let slapd = Slapd::with(
        "moduleload ppolicy",
        &format!("{OPEN}\noverlay ppolicy\nppolicy_default {policy}"),
    );
    slapd.change(&format!(
        "dn: {policy}\nobjectClass: device\nobjectClass: pwdPolicy\ncn: policy\n\
         pwdAttribute: userPassword\npwdLockout: TRUE\npwdLockoutDuration: 600\npwdMustChange: TRUE\n"
    ));
    let client = Client::of(&slapd, &[MANAGER, SEARCH]);
    let stamp = client.account("ben").stamp.clone();

    slapd.set(BEN, "pwdAccountLockedTime", "000001010000Z");
    assert_eq!(client.refusal("ben", "sample"), Failure::Locked);
    assert_eq!(client.found("ben").barred, Some(Failure::Locked));

    // This lock has run out, but stays in the entry until the next bind.
    slapd.set(BEN, "pwdAccountLockedTime", "20200101000000Z");
    client.assert_found_again("ben");

    slapd.set(BEN, "userPassword", "another");
    assert_ne!(client.found("ben").stamp, stamp, "pwdChangedTime went unnoticed");
    slapd.set(BEN, "pwdReset", "TRUE");
    assert_eq!(client.refusal("ben", "another"), Failure::Expired);
}

#[test]
#[ignore = "needs slapd"]
fn an_expired_account_is_refused_though_the_server_lets_it_bind() {
    let slapd = Slapd::open();
    slapd.add_user("uid=old", "objectClass: shadowAccount\ncn: o\nuid: old\nshadowExpire: 1");
    for mode in MODES {
        let client = Client::of(&slapd, &mode);
        assert_eq!(client.refusal("old", "sample"), Failure::Expired);
        assert_eq!(client.found("old").barred, Some(Failure::Expired));
    }
}
