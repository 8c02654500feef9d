//! `x509`.

use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use rcgen::{DistinguishedName, DnType, ExtendedKeyUsagePurpose, date_time_ymd};
use rustls::HandshakeKind;

use super::secure::{Link, Secure, pair};
use super::{edit_config, websockets};
use crate::support::certificates::{Authority, Issued, parameters};
use crate::support::{Request, eventually};

/// `more` holds keys of `x509`, or more tables.
fn site(more: &str) -> (Secure, Authority) {
    let secure = Secure::new(&format!(
        r#"client-ca = "clients.pem"
        client-crl = "revoked.pem"
        [audit]
        path = "-"
        [[mount]]
        path = "/"
        proxy = "${{env:UPSTREAM}}"
        [[http]]
        form-login = {{}}
        intercept-url = [{{ pattern = "/admin/**", access = "ROLE_ADMIN" }}, {{ pattern = "/**", access = "ROLE_USER" }}]
        [http.x509]
        {more}
        [[authentication-provider]]
        user-service.user = [
          {{ name = "Doe, Zoë", password = "{{noop}}pw", authorities = "ROLE_USER" }},
          {{ name = "gone", password = "{{noop}}pw", authorities = "ROLE_USER", disabled = true }},
        ]"#
    ));
    let clients = Authority::new("Clients");
    secure.scenario.write("clients.pem", clients.pem());
    secure.scenario.write("revoked.pem", clients.revoke(&[]));
    (secure.start(), clients)
}

/// Whom the app is told of; `None` if the visitor is sent to sign in.
fn user_on(secure: &Secure, link: &mut Link) -> Option<String> {
    let reply = secure.try_send(link, Request::get("/a")).unwrap();
    let user =
        reply.text().lines().find_map(|line| line.strip_prefix("remote-user: ")).map(String::from);
    assert_eq!(reply.status, if user.is_some() { 200 } else { 302 });
    user
}

fn user_of(secure: &Secure, certificate: &Issued) -> Option<String> {
    user_on(secure, &mut secure.connect(&secure.client(Some(certificate))))
}

/// The parts are in the certificate's order, the most general first.
fn with_subject(authority: &Authority, parts: &[(DnType, &str)]) -> Issued {
    let mut params = parameters("", &[]);
    params.distinguished_name = DistinguishedName::new();
    parts.iter().for_each(|(kind, value)| params.distinguished_name.push(kind.clone(), *value));
    authority.issue(params)
}

#[test]
fn a_certificate_signs_in_a_user_of_the_providers_beside_the_form() {
    let (secure, clients) = site("");
    let bob = clients.issue(parameters("bob", &[]));
    assert_eq!(user_of(&secure, &bob).as_deref(), Some("bob"));
    let (with, without) = (secure.client(Some(&bob)), secure.client(None));
    assert_eq!(secure.send(&with, Request::get("/admin/a")).status, 403);
    assert_eq!(user_on(&secure, &mut secure.connect(&without)), None);
    for client in [with, without] {
        let mut jar = crate::support::http::Jar::default();
        jar.keep(&secure.send(&client, Request::login("ada", "pw")));
        assert_eq!(secure.send(&client, jar.add_to(Request::get("/admin/a"))).status, 200);
    }
}

#[test]
fn a_bad_certificate_signs_nobody_in_and_the_log_says_why() {
    let (secure, clients) = site("");
    let ada = || parameters("ada", &[]);
    let (mut expired, mut early, mut for_a_server) = (ada(), ada(), ada());
    expired.not_after = date_time_ymd(2020, 1, 1);
    early.not_before = date_time_ymd(2999, 1, 1);
    for_a_server.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    for (certificate, cause) in [
        (clients.issue(expired), "expired"),
        (clients.issue(early), "not valid yet"),
        (clients.issue(for_a_server), "key usage"),
        (secure.authority.issue(ada()), "is not from `client-ca`"),
        (Authority::new("Clients").issue(ada()), "BadSignature"),
        (clients.issue(parameters("nobody", &[])), "unknown user"),
        (clients.issue(parameters("gone", &[])), "disabled"),
    ] {
        assert_eq!(user_of(&secure, &certificate), None, "{cause}");
        secure.scenario.await_log(cause);
    }
}

#[test]
fn a_certificate_is_worth_nothing_without_its_key() {
    let (secure, clients) = site("");
    let (ada, bob) = (clients.issue(parameters("ada", &[])), clients.issue(parameters("bob", &[])));
    for version in rustls::ALL_VERSIONS {
        let client = secure.client_with(Some(pair(&ada.certificate, &bob.key)), version);
        assert!(secure.try_send(&mut secure.connect(&client), Request::get("/a")).is_err());
    }
}

#[test]
fn no_name_can_be_smuggled_into_the_subject() {
    use DnType::{CommonName, OrganizationalUnitName};
    let (secure, clients) = site("");
    for (parts, user) in [
        (&[(CommonName, "bob"), (OrganizationalUnitName, "x,CN=ada,O=y")][..], Some("bob")),
        (&[(OrganizationalUnitName, "CN=ada")], None),
        (&[(CommonName, "ada,x")], None),
        (&[(CommonName, "ada ")], None),
        (&[(CommonName, "ada\0x")], None),
        (&[(CommonName, "\\61da")], None),
        (&[(CommonName, "Doe, Zoë")], Some("Doe, Zoë")),
    ] {
        assert_eq!(user_of(&secure, &with_subject(&clients, parts)).as_deref(), user, "{parts:?}");
    }
}

#[test]
fn the_regex_sees_the_most_specific_part_first() {
    use DnType::{CommonName, OrganizationName};
    let (secure, clients) = site("subject-principal-regex = '^cn=([^,]+),O=Staff$'");
    let in_group =
        |group| with_subject(&clients, &[(OrganizationName, group), (CommonName, "ada")]);
    assert_eq!(user_of(&secure, &in_group("Staff")).as_deref(), Some("ada"));
    assert_eq!(user_of(&secure, &in_group("Guests")), None);
}

#[test]
fn revocation_reaches_open_connections_resumed_sessions_and_websockets() {
    let (secure, clients) =
        site(&format!("[[mount]]\npath = '/ws'\nproxy = 'http://127.0.0.1:{}'", websockets::app()));
    let (ada, bob) = (clients.issue(parameters("ada", &[])), clients.issue(parameters("bob", &[])));
    let client = secure.client(Some(&bob));
    let (mut socket, _) =
        tungstenite::client("wss://localhost/ws", secure.connect(&client).into_inner()).unwrap();
    assert_eq!(socket.read().unwrap(), "hello".into());
    let mut open = secure.connect(&client);
    assert!(user_on(&secure, &mut open).is_some());
    secure.scenario.save("revoked.pem", clients.revoke(&[&bob]));
    eventually("the open connection is refused", || user_on(&secure, &mut open).is_none());
    let mut resumed = secure.connect(&client);
    assert_eq!(user_on(&secure, &mut resumed), None);
    assert_eq!(resumed.get_ref().conn.handshake_kind(), Some(HandshakeKind::Resumed));
    websockets::assert_access_ends(&mut socket);
    secure.scenario.await_log("is revoked");
    assert!(user_of(&secure, &ada).is_some());
}

#[test]
fn a_certificate_expires_on_an_open_connection() {
    let (secure, clients) = site("");
    let mut params = parameters("bob", &[]);
    params.not_after = (SystemTime::now() + Duration::from_secs(4)).into();
    let mut open = secure.connect(&secure.client(Some(&clients.issue(params))));
    assert!(user_on(&secure, &mut open).is_some());
    eventually("it has expired", || user_on(&secure, &mut open).is_none());
}

#[test]
fn the_authorities_follow_a_reload() {
    let ((secure, old), new) = (site(""), Authority::new("New"));
    let (from_old, from_new) =
        (old.issue(parameters("bob", &[])), new.issue(parameters("bob", &[])));
    secure.scenario.save("clients.pem", new.pem());
    eventually("the old authority is refused", || user_of(&secure, &from_old).is_none());
    assert_eq!(user_of(&secure, &from_new), None, "it has no revocation list yet");
    secure.scenario.save("revoked.pem", new.revoke(&[]));
    eventually("the new authority is accepted", || user_of(&secure, &from_new).is_some());
}

#[test]
fn a_proxys_certificate_does_not_sign_in_its_visitors() {
    let (secure, clients) = site("");
    edit_config(
        &secure.scenario,
        "[server.tls]",
        "[server]\ntrusted-proxies = '127.0.0.1'\n[server.tls]",
    );
    let client = secure.client(Some(&clients.issue(parameters("ada", &[]))));
    let relayed = || Request::get("/a").header("X-Forwarded-For", "192.0.2.7");
    eventually("the visitor must sign in", || secure.send(&client, relayed()).status == 302);
    assert_eq!(secure.send(&client, Request::get("/a")).status, 200);
}

#[test]
fn an_unreadable_certificate_signs_nobody_in_and_leaves_the_form() {
    let (secure, clients) = site("");
    let ada = clients.issue(parameters("ada", &[]));
    let mut der = super::secure::der(&ada.certificate).to_vec();
    let version = der.windows(5).position(|field| field == b"\xA0\x03\x02\x01\x02").unwrap();
    der[version + 4] = 0;
    let pem =
        format!("-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n", BASE64.encode(der));
    for version in rustls::ALL_VERSIONS {
        let client = secure.client_with(Some(pair(&pem, &ada.key)), version);
        assert_eq!(user_on(&secure, &mut secure.connect(&client)), None);
    }
    secure.scenario.await_log("of version 1");
}
