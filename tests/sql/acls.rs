//! Spring's `acl_*` tables.

use std::path::Path;
use std::sync::Arc;

use doorward::config::{Config, Reader};
use doorward::policy::{CleanPath, Identity, NoHeaders, Principal, Request, Via};
use doorward::realm::Realm;

use super::Database;
use super::database::PASSWORD;
use crate::support::USERS;

const CONFIG: &str = r#"
[acl-service]
data-source-ref = "main"
cache = "${env:ACL_CACHE:-1h}"

[[http]]
http-basic = {}
intercept-url = [
  { pattern = "/lower/{id}", access = "hasPermission(#id, 'story', 'read')" },
  { pattern = "/top/{id}", access = "hasPermission(#id, 'Story', 2147483648)" },
  { pattern = "/{id}", access = "hasPermission(#id, 'Story', 'read')" },
]
"#;

fn schema(id_type: &str) -> String {
    format!(
        "create table acl_sid (id bigint primary key, principal boolean, sid varchar(100));
        create table acl_class (id bigint primary key, class varchar(100));
        create table acl_object_identity (id bigint primary key, object_id_class bigint,
          object_id_identity {id_type}, parent_object bigint, entries_inheriting boolean);
        create table acl_entry (id bigint primary key, acl_object_identity bigint, ace_order integer,
          sid bigint, mask integer, granting boolean);
        insert into acl_sid values (1, true, 'bob'), (2, false, 'ROLE_USER'), (3, false, 'bob');
        insert into acl_class values (1, 'Story'), (2, 'Desk');"
    )
}

pub fn numeric_ids(database: &mut Database) {
    let script = schema("bigint")
        + "insert into acl_object_identity values (100, 2, 1, null, true), (1, 1, 1, null, true),
            (2, 1, 2, null, true), (3, 1, 3, 100, true), (4, 1, 4, 100, false), (5, 1, 5, 6, true),
            (6, 1, 6, 5, true), (7, 1, 7, null, true), (8, 1, 8, 100, true), (9, 1, 0, 100, true),
            (10, 1, 9007199254740993, 100, true);
        insert into acl_entry values (1, 1, 0, 1, 1, true), (2, 100, 0, 2, 1, true),
            (3, 2, 1, 2, 1, true), (4, 2, 0, 2, 1, false), (5, 7, 0, 3, 1, true),
            (6, 8, 0, 99, 1, false), (7, 1, 1, 1, -2147483648, true);";
    let mut scenario = database.scenario(&script, &format!("{USERS}{CONFIG}"));
    scenario.run(
        "- GET /1 basic=bob:pw => pass
        - GET /1 basic=ada:pw => 403
        - GET /top/1 basic=bob:pw => pass
        # The denial comes first by `ace_order`, though not by id.
        - GET /2 basic=bob:pw => 403
        # Inherited from another class, not inherited, and in a cycle.
        - GET /3 basic=bob:pw => pass
        - GET /4 basic=bob:pw => 403
        - GET /5 basic=bob:pw => 403
        # An authority that is spelt like the user, and an entry whose sid is gone.
        - GET /7 basic=bob:pw => 403
        - GET /8 basic=bob:pw => 403
        - GET /0 basic=bob:pw => pass
        - GET /9007199254740993 basic=bob:pw => pass
        - GET /lower/1 basic=bob:pw => 403
        $ check --connect => 0 has=acl_",
    );
    for stranger in
        ["abc", "1x", "01", "1.0", "1%20", "9007199254740992", "99999999999999999999", "11"]
    {
        scenario.run(&format!("- GET /{stranger} basic=bob:pw => 403"));
    }
    // Lists, and the lack of one, are cached.
    database.sql("alter table acl_entry rename to away");
    scenario.run(
        "- GET /3 basic=bob:pw => pass
        - GET /11 basic=bob:pw => 403
        - GET /12 basic=bob:pw => 503
        $ check --connect => 1 has=acl_entry",
    );
    database.sql("alter table away rename to acl_entry");
    scenario.env.insert("ACL_CACHE".into(), "1s".into());
    scenario.run("! restart\n- GET /3 basic=bob:pw => pass");
    database.sql("delete from acl_entry");
    scenario.run("~ - GET /3 basic=bob:pw => 403");
}

fn caseless_text(database: &Database) -> String {
    let kind = database.pick(["text collate nocase", "citext", "varchar(36) character set latin1"]);
    format!("{} {}", database.pick(["", "create extension citext;", ""]), schema(kind))
}

pub fn text_ids(database: &mut Database) {
    let script = caseless_text(database)
        + "insert into acl_object_identity values (1, 1, 'memo', null, true), (2, 1, 'MEMO', null, true),
            (3, 1, '007', 1, true), (4, 1, 'twice', 1, true), (5, 1, 'twice', 1, true);
        insert into acl_entry values (1, 1, 0, 1, 1, true);";
    database.scenario(&script, &format!("{USERS}{CONFIG}")).run(
        "- GET /memo basic=bob:pw => pass
        - GET /MEMO basic=bob:pw => 403
        - GET /Memo basic=bob:pw => 403
        - GET /memo%20 basic=bob:pw => 403
        - GET /007 basic=bob:pw => pass
        - GET /7 basic=bob:pw => 403
        - GET /twice basic=bob:pw => 403
        - GET /%F0%9F%98%80 basic=bob:pw => 403",
    );
}

/// Asks about all the ids in one piece of work, as a filter on data does.
fn readable(realm: &Realm, ids: &[String]) -> Vec<String> {
    let bob = Identity::Full(Arc::new(Principal::new("user-service", "bob", [])));
    let work = realm.with_acls(|stored| {
        let allowed = |id: &&String| {
            let request = Request {
                method: "GET",
                host: "localhost",
                path: &CleanPath::from_decoded(&format!("/{id}")).unwrap(),
                query: "",
                client: [127, 0, 0, 1].into(),
                headers: &NoHeaders,
                via: Via::Direct,
            };
            matches!(
                realm.policy.decide(&request, &bob, stored),
                doorward::policy::Decision::Granted(_)
            )
        };
        ids.iter().filter(allowed).cloned().collect()
    });
    actix_web::rt::System::new().block_on(work).unwrap()
}

pub fn a_thousand_objects(database: &mut Database) {
    // Story n is on desk n % 10, the even desks are in a section, and bob may read the section.
    let desks =
        (0..10).map(|desk| format!("({}, 2, '{desk}', 5000, {})", 2000 + desk, desk % 2 == 0));
    let stories = (0..1000).map(|id| format!("({id}, 1, '{id}', {}, true)", 2000 + id % 10));
    let script = format!(
        "{} insert into acl_object_identity values (5000, 2, 'section', null, true), {};
        insert into acl_entry values (1, 5000, 0, 1, 1, true);",
        caseless_text(database),
        desks.chain(stories).collect::<Vec<_>>().join(",")
    );
    let scenario = database.scenario(&script, "");
    let account = format!("username = 'door'\npassword = '{PASSWORD}'");
    let text = format!(
        "{USERS}{CONFIG}[data-source.main]\ntimeout = '20s'\nurl = '{}'\n{}",
        scenario.env["DATABASE"],
        database.pick(["", &account, &account])
    );
    let load = || {
        let (config, mut reader) = Reader::from_text::<Config>(Path::new("doorward.toml"), &text);
        Realm::compile(config.unwrap(), None, &mut reader)
    };
    let mut ids: Vec<String> = (0..1000).map(|id| id.to_string()).collect();
    let even: Vec<String> = ids.iter().step_by(2).cloned().collect();
    let (realm, before) = (load(), database.acl_queries());
    for _first_and_cached in 0..2 {
        assert_eq!(readable(&realm, &ids), even);
        // Two batches of stories, the desks, and the section.
        assert_eq!(database.acl_queries(), before.map(|before| before + 4));
    }
    ids.push("😀".into());
    assert_eq!(readable(&load(), &ids), even);
}
