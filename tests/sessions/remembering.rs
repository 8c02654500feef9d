use super::at_once;
use crate::core::site;
use crate::support::Request;

#[test]
fn parallel_requests_all_pass_and_one_replaces_the_token() {
    let mut scenario = site(
        "remember-me = { remember-me-parameter = 'keep', remember-me-cookie = 'kept', token-validity-seconds = 900 }",
    );
    scenario.run(
        r#"- GET /login => 200 'has=name="keep" type="checkbox"'
           - POST /login form=username=bob&password=pw&keep=off => 302 'no-header=Set-Cookie: kept='
           bob POST /login form=username=bob&password=pw&keep=on => 302 'header=Set-Cookie: Max-Age=900'
           ! forget bob"#,
    );
    let request = scenario.jars["bob"].add_to(Request::get("/a.html"));
    let replies = at_once((0..20).map(|_| (request.clone(), scenario.port)));
    assert!(replies.iter().all(|reply| reply.status == 200));
    assert_eq!(replies.iter().filter(|reply| reply.header("Set-Cookie").is_some()).count(), 1);
    assert!(!scenario.log().contains("theft"));
}

#[test]
fn theft_ends_every_remembered_login_of_that_user_alone() {
    site("remember-me.grace = 0").run(
        "desk POST /login form=username=bob&password=pw&remember-me=on => 302
         phone POST /login form=username=bob&password=pw&remember-me=on => 302
         ada POST /login form=username=ada&password=pw&remember-me=on => 302
         ! forget desk
         ! forget ada
         ! copy desk thief
         thief GET /a.html => 200
         desk GET /a.html => 302 to=/login
         ! log token-theft
         thief GET /a.html => 302 to=/login
         phone GET /a.html => 200
         ! forget phone
         phone GET /a.html => 302 to=/login
         ada GET /a.html => 200",
    );
}

#[test]
fn logout_and_another_login_revoke_the_token_on_the_server() {
    site("remember-me = {}").run(
        "one POST /login form=username=bob&password=pw&remember-me=on => 302
         ! forget one
         ! copy one thief
         one POST /logout => 302
         thief GET /a.html => 302 to=/login
         two POST /login form=username=bob&password=pw&remember-me=on => 302
         ! copy two thief
         two POST /login form=username=ada&password=pw => 302
         thief GET /a.html => 302 to=/login",
    );
}

#[test]
fn a_user_who_is_found_by_something_other_than_their_name_stays_signed_in() {
    let mut scenario = site(
        r#"remember-me = {}
[session]
refresh-interval = 0
[data-source.main]
url = "sqlite:users.db"
[[authentication-provider]]
[authentication-provider.jdbc-user-service]
data-source-ref = "main"
users-by-username-query = "select login, '{noop}pw', 1 from people where email = ?"
authorities-by-username-query = "select 'ROLE_USER' from people where login = ?""#,
    );
    scenario.sql(
        "create table people (login, email); insert into people values ('cy', 'cy@example.org')",
    );
    scenario.run(
        r#"cy POST /login form=username=cy@example.org&password=pw&remember-me=on => 302 to=/
           cy GET /a.html => 200
           ! forget cy
           cy GET /_doorward/me => 200 'has="name":"cy"'
           ! sql "update people set login = 'another'"
           ~ cy GET /a.html => 302 to=/login"#,
    );
}
