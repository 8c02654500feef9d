//! Groups as roles.

use super::client::{Client, MANAGER, MODES, SEARCH};
use super::slapd::{BASE, BEN, OPEN, Slapd, group, group_of};

const NESTED: &str = "nested-groups = true";

#[test]
#[ignore = "needs slapd"]
fn each_kind_of_group_gives_a_role() {
    let slapd = Slapd::open();
    for mode in MODES {
        let client = Client::of(&slapd, &mode);
        assert_eq!(client.roles("ben"), "ROLE_DEVELOPERS");
        assert_eq!(client.roles("IVY"), "ROLE_OPS ROLE_STAFF");
    }
    let roles = |keys| Client::of(&slapd, &[MANAGER, SEARCH, keys]).roles("ivy");
    assert_eq!(roles("group-search-base = 'ou=people'"), "");
    assert_eq!(roles("group-search-filter = 'memberUid={1}'\nrole-prefix = 'none'"), "OPS");
    assert_eq!(roles("group-role-attribute = 'GIDNUMBER'\nrole-prefix = 'G'"), "G5000");
}

#[test]
#[ignore = "needs slapd"]
fn nested_groups_may_form_a_cycle() {
    let slapd = Slapd::open();
    slapd.change(&group_of("all", &group("staff")));
    slapd.set(&group("developers"), "member", &format!("{BEN}\nmember: {}", group("all")));
    // `ops` lists the user ivy, which must not admit a group of that name.
    slapd.change(&group_of("ivy", BEN));
    let client = Client::of(&slapd, &[MANAGER, SEARCH, NESTED]);
    assert_eq!(client.roles("ben"), "ROLE_ALL ROLE_DEVELOPERS ROLE_IVY ROLE_STAFF");
}

#[test]
#[ignore = "needs slapd"]
fn many_groups_are_paged_and_never_cut_short() {
    let groups: String = (0..120).map(|number| group_of(&format!("g{number}"), BEN)).collect();
    let limited = |limits: &str| {
        let slapd = Slapd::with(&format!("sizelimit size=25 {limits}"), OPEN);
        slapd.change(&groups);
        slapd
    };
    let slapd = limited("size.pr=25 size.prtotal=unlimited");
    let account = Client::of(&slapd, &[MANAGER, SEARCH, NESTED]).account("ben");
    assert_eq!(account.principal.authorities.len(), 122);

    for (limits, cause) in [("", "sizeLimitExceeded"), ("size.prtotal=disabled", "LimitExceeded")] {
        let slapd = limited(limits);
        for mode in MODES {
            let client = Client::of(&slapd, &mode);
            client.assert_unavailable("ben", cause);
            assert!(client.runtime.block_on(client.directory().find("ben")).is_err());
            assert_eq!(client.roles("ivy"), "ROLE_OPS ROLE_STAFF");
        }
    }
}

#[test]
#[ignore = "needs slapd"]
fn referrals_are_skipped() {
    let (slapd, elsewhere) = (Slapd::open(), Slapd::open());
    for parent in ["ou=people", "ou=groups"] {
        slapd.change(&format!(
            "dn: ou=far,{parent},{BASE}\nobjectClass: referral\nobjectClass: extensibleObject\n\
             ou: far\nref: {}/{parent},{BASE}\n",
            elsewhere.url()
        ));
    }
    assert_eq!(Client::of(&slapd, &[MANAGER, SEARCH]).roles("ben"), "ROLE_DEVELOPERS");
    Client::of(&slapd, &[MANAGER, SEARCH, "group-search-base = 'ou=far,ou=groups'"])
        .assert_unavailable("ben", "referral");
    assert!(!elsewhere.log().contains("BIND"));
}
