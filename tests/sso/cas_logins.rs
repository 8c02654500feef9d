//! Logins and logouts through a real CAS server.

use serde_json::json;

use super::browser::Browser;
use super::cas_server::{CasServer, cas_site, page};
use crate::support::{Request, USERS};

const FROM_CAS: &str = "authorities-attribute = 'groups'\nrole-prefix = 'ROLE_'";

#[test]
#[ignore = "needs django-cas-server"]
fn a_login_leads_back_with_the_providers_authorities() {
    let cas = CasServer::start();
    for (protocol, endpoint) in [(2, "/cas/serviceValidate?"), (3, "/cas/p3/serviceValidate?")] {
        let (mut site, mut bob) =
            (cas_site(&cas.url, &format!("protocol = {protocol}{USERS}")), Browser::default());
        let asked = page(&mut site, "/a%20b?q=a%26b+c&ticket=mine");
        let (url, reply) = cas.sign_in(&mut bob, &asked);
        assert_eq!((url, reply.text().as_str()), (asked, "page /a b\n"));
        crate::support::eventually(endpoint, || cas.daemon.log().contains(endpoint));
        assert_eq!(
            bob.get(&page(&mut site, "/_doorward/me")).json()["authorities"],
            json!(["ROLE_USER"])
        );
        assert_eq!(bob.get(&page(&mut site, "/staff/a")).status, 403);
        site.run("- GET /a 'header=Accept: application/json' => 401");

        // The session follows its provider.
        site.save("doorward.toml", site.read("doorward.toml").replace("\"bob\"", "\"rob\""));
        let home = page(&mut site, "/");
        crate::support::eventually("the session ends", || bob.get(&home).status == 302);
        assert_eq!(bob.follow(Request::get(&home)).1.status, 403);
        assert!(!site.log().contains("ST-"), "{}", site.log());
    }
}

#[test]
#[ignore = "needs django-cas-server"]
fn authorities_and_attributes_may_come_from_cas() {
    let cas = CasServer::start();
    let (mut site, mut bob) = (cas_site(&format!("{}/", cas.url), FROM_CAS), Browser::default());
    assert_eq!(cas.sign_in(&mut bob, &page(&mut site, "/staff/a")).1.status, 200);
    site.run("! kill");
    let me = bob.get(&page(&mut site, "/_doorward/me")).json();
    assert_eq!(me["authorities"], json!(["ROLE_PAINTERS", "ROLE_STAFF"]));
    assert_eq!(me["attributes"]["displayName"], "Bób <&> Ross");
    assert_eq!(me["attributes"]["groups"], json!(["STAFF", "PAINTERS"]));
    assert_eq!(bob.get(&page(&mut site, "/admin/a")).status, 403);
}

#[test]
#[ignore = "needs django-cas-server"]
fn a_replayed_foreign_or_invented_ticket_signs_no_one_in() {
    let cas = CasServer::start();
    let (mut site, mut bob) = (cas_site(&cas.url, USERS), Browser::default());
    let service = page(&mut site, "/login/cas");
    cas.sign_in(&mut bob, &service);
    let (good, foreign) =
        (cas.ticket(&mut bob, &service), cas.ticket(&mut bob, "http://127.0.0.1:1/other"));
    let smuggled = super::escape(&format!(
        "{}&service=http://127.0.0.1:1/other",
        cas.ticket(&mut bob, "http://127.0.0.1:1/other")
    ));
    site.run(&format!(
        "first GET /login/cas?ticket={good} => 302 to=/
         first GET / => 200
         eve GET /login/cas?ticket={good} => 401 no-header=Set-Cookie no-header=Location lacks=ST-
         eve GET /login/cas?ticket={foreign} => 401
         eve GET /login/cas?ticket={smuggled} => 401
         eve GET /login/cas?ticket=ST-invented => 401
         eve GET /_doorward/me => 401"
    ));
    site.await_log("INVALID_TICKET");
    assert!(!site.log().contains("ST-"), "{}", site.log());
}

#[test]
#[ignore = "needs django-cas-server"]
fn renew_asks_for_the_password_again() {
    let cas = CasServer::start();
    let (mut plain, mut strict) =
        (cas_site(&cas.url, USERS), cas_site(&cas.url, &format!("renew = true{USERS}")));
    let mut bob = Browser::default();
    cas.sign_in(&mut bob, &page(&mut plain, "/"));
    bob.forget("doorward-session");
    assert_eq!(
        bob.clone().follow(Request::get(&page(&mut plain, "/"))).1.text(),
        "page /index.html\n"
    );

    let without_password = cas.ticket(&mut bob, &page(&mut strict, "/login/cas"));
    strict.run(&format!("- GET /login/cas?ticket={without_password} => 401"));
    assert_eq!(cas.sign_in(&mut bob, &page(&mut strict, "/")).1.text(), "page /index.html\n");
}

#[test]
#[ignore = "needs django-cas-server"]
fn signing_out_of_one_site_signs_out_of_the_other() {
    let cas = CasServer::start();
    let (mut one, mut other) = (cas_site(&cas.url, USERS), cas_site(&cas.url, FROM_CAS));
    let (mut bob, mut elsewhere) = (Browser::default(), Browser::default());
    cas.sign_in(&mut elsewhere, &page(&mut other, "/"));
    cas.sign_in(&mut bob, &page(&mut one, "/"));
    let ticket = cas.ticket(&mut bob, &page(&mut other, "/login/cas"));
    other.run(&format!("bob GET /login/cas?ticket={ticket} => 302\n! kill\nbob GET / => 200"));

    let (url, _) = bob.follow(Request::new("POST", &page(&mut one, "/logout")).form(""));
    assert_eq!(url, format!("{}/logout", cas.url));
    other.run("~ bob GET / => 302");
    assert!(bob.follow(Request::get(&page(&mut one, "/"))).0.starts_with(&cas.url));
    assert_eq!(elsewhere.get(&page(&mut other, "/")).status, 200);
}
