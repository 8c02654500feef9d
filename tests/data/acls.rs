//! Access control lists in the config, and guards that ask a database for theirs.

use super::{FOLDER, run_case, site};
use crate::support::{Request, Scenario};

const RULES: &str = r#"
  { pattern = "/all.json", access = "ROLE_USER", post-filter = "hasPermission(filterObject.id, 'Doc', 'read')" },
  { pattern = "/one.json", access = "ROLE_USER", post-authorize = "hasPermission(returnObject.id, 'Doc', 'read')" },
  { pattern = "/page.html", access = "ROLE_USER" },
  { pattern = "/{permission}/{id}", access = "hasPermission(#id, 'Doc', #permission)" },
"#;

fn list(id: &str, more: &str, entries: &str) -> String {
    format!("[[acl]]\nclass = \"Doc\"\nid = \"{id}\"\n{more}\nentries = [{entries}]\n")
}

fn parent(id: &str) -> String {
    format!("parent = {{ class = \"Doc\", id = \"{id}\" }}")
}

#[test]
fn lists_guard_a_url_a_collection_and_a_page() {
    run_case(include_str!("cases/acl-in-config.case"));
}

#[test]
fn the_user_comes_first_then_authorities_then_the_parent() {
    let users = r#"{ authority = "ROLE_USER", permission = "read" }"#;
    let bob = r#"{ principal = "bob", permission = "read" }"#;
    let not_bob = r#"{ principal = "bob", permission = "read", granting = false }"#;
    let tables = [
        "[role-hierarchy]\nROLE_ADMIN = [\"ROLE_AUDITOR\"]\n".to_owned(),
        list("top", "", users),
        list("user-first", "", &format!("{users}, {not_bob}")),
        list("first-entry", "", &format!("{bob}, {not_bob}")),
        list("heir", &parent("top"), not_bob),
        list("grandchild", &parent("heir"), ""),
        list("cut-off", &format!("{}\nentries-inheriting = false", parent("top")), ""),
        list("audit", "", r#"{ authority = "ROLE_AUDITOR", permission = "read" }"#),
        list("namesake", "", r#"{ authority = "bob", permission = "read" }"#),
        list("hen", &parent("egg"), ""),
        list("egg", &parent("hen"), bob),
    ];
    let mut site = site(FOLDER, RULES, &tables.concat());
    for (id, ada, bob) in [
        ("top", 404, 404),
        ("user-first", 404, 403),
        ("first-entry", 403, 404),
        ("heir", 404, 403),
        ("grandchild", 404, 403),
        ("cut-off", 403, 403),
        ("audit", 404, 403),
        ("namesake", 403, 403),
        ("hen", 403, 404),
        ("unknown", 403, 403),
    ] {
        site.run(&format!(
            "- GET /read/{id} basic=ada:pw => {ada}\n- GET /read/{id} basic=bob:pw => {bob}"
        ));
    }
    site.run("- GET /write/top basic=bob:pw => 403\n$ check => 0 has=cycle");
}

#[test]
fn masks_match_exactly_or_bitwise() {
    for (matching, part) in [("exact", 403), ("bitwise", 404)] {
        let entry = list("1", "", r#"{ principal = "bob", permission = 3 }"#);
        site(FOLDER, RULES, &format!("{entry}[acl-service]\nmask-matching = \"{matching}\"")).run(
            &format!(
                "- GET /3/1 basic=bob:pw => 404
                 - GET /write/1 basic=bob:pw => {part}
                 - GET /7/1 basic=bob:pw => 403
                 - GET /0/1 basic=bob:pw => 403"
            ),
        );
    }
}

#[test]
fn mistakes_in_lists_are_errors() {
    let tables = [
        list("1", &parent("nowhere"), r#"{ principal = "bob", permission = "raed" }"#),
        list("1", "", r#"{ principal = "bob", authority = "ROLE_USER", permission = 1 }"#),
    ];
    site(FOLDER, RULES, &tables.concat()).run(
        r#"$ check => 1 "has=has no list" "has=unknown permission" "has=already has a list" "has=one user or one authority""#,
    );
}

/// Objects 1 to 5,000 have lists, and bob may read every third.
fn with_database() -> Scenario {
    let tables = "[data-source.main]\nurl = \"sqlite:users.db\"\n\
                  [acl-service]\ndata-source-ref = \"main\"\ncache = 0";
    let site = site(&format!("{FOLDER}\nrender = \"*.html\""), RULES, tables);
    site.sql(
        "create table acl_sid (id integer primary key, principal boolean, sid text);
         create table acl_class (id integer primary key, class text);
         create table acl_object_identity (id integer primary key, object_id_class integer,
           object_id_identity integer unique, parent_object integer, entries_inheriting boolean);
         create table acl_entry (id integer primary key, acl_object_identity integer unique,
           ace_order integer, sid integer, mask integer, granting boolean);
         insert into acl_sid values (1, 1, 'bob');
         insert into acl_class values (1, 'Doc');
         with recursive n(id) as (select 1 union all select id + 1 from n where id < 5000)
           insert into acl_object_identity select id, 1, id, null, 1 from n;
         insert into acl_entry select id, id, 0, 1, 1, id % 3 = 0 from acl_object_identity;",
    );
    site.write("site/all.json", records(1..=6000));
    site.write("site/one.json", r#"{"id":3}"#);
    site.write(
        "site/page.html",
        "{% for id in range(7) if has_permission(id, 'Doc', 'read') %}<{{ id }}>{% endfor %}",
    );
    site
}

fn records(ids: impl Iterator<Item = usize>) -> String {
    serde_json::Value::from_iter(ids.map(|id| serde_json::json!({ "id": id }))).to_string()
}

#[test]
fn guards_and_pages_read_lists_from_a_database_and_an_outage_is_503() {
    let mut site = with_database();
    let reply = site.send("-", Request::get("/all.json").basic("bob:pw"));
    assert_eq!(reply.text(), records((3..=5000).step_by(3)));
    site.run(
        r#"- GET /all.json basic=ada:pw => 200 json=[]
           - GET /one.json basic=bob:pw => 200
           - GET /one.json basic=ada:pw => 403
           - GET /page.html basic=bob:pw => 200 has=<3><6> lacks=<1>
           - GET /_doorward/me?url=/read/3&url=/read/4 basic=bob:pw => 200 'has={"/read/3":true,"/read/4":false}'
           ! sql "drop table acl_entry"
           - GET /all.json basic=bob:pw => 503
           - GET /one.json basic=bob:pw => 503
           - GET /page.html basic=bob:pw => 503
           - GET /_doorward/me?url=/read/3 basic=bob:pw => 503"#,
    );
}
