//! doorward's own certificate, and those of apps.

use std::io::{BufReader, Write};
use std::sync::Arc;

use rustls::{ServerConfig, ServerConnection, StreamOwned};

use super::apps::FINE;
use super::secure::{Secure, der, pair};
use crate::support::certificates::{Authority, Issued, parameters};
use crate::support::http::read_head;
use crate::support::{Request, Scenario, eventually, upstream};

const SITE: &str = r#"
[[mount]]
path = "/"
directory = "site"
[[mount]]
path = "/app"
proxy = "${env:UPSTREAM}"
[[http]]
auto-config = true
intercept-url = [
  { pattern = "/app/**", access = "permitAll", requires-channel = "https" },
  { pattern = "/**", access = "permitAll" },
]"#;

#[test]
fn https_has_hsts_and_secure_cookies_and_never_serves_its_key() {
    let mut secure = Secure::new(SITE).start();
    for version in rustls::ALL_VERSIONS {
        let client = secure.client_with(None, version);
        let reply = secure.send(&client, Request::get("/app/a"));
        assert!(reply.text().contains("x-forwarded-proto: https"));
        assert_eq!(reply.header("Strict-Transport-Security"), Some("max-age=31536000"));
        let login = secure.send(&client, Request::login("bob", "pw"));
        assert!(login.header("Set-Cookie").unwrap().contains("Secure"));
    }
    secure.scenario.run(&format!(
        "- GET /app/a?b=1 => 302 to=https://127.0.0.1:{}/app/a?b=1 no-header=Strict-Transport-Security
         - GET /own.pem => 200
         - GET /own.key => 404",
        secure.port
    ));
}

#[test]
fn a_new_pair_is_served_and_a_bad_one_leaves_the_old() {
    let secure = Secure::new(SITE).start();
    let served = || {
        let mut link = secure.connect(&secure.client(None));
        assert_eq!(secure.try_send(&mut link, Request::get("/app/a")).unwrap().status, 200);
        link.get_ref().conn.peer_certificates().unwrap()[0].clone()
    };
    let (scenario, new) = (&secure.scenario, secure.authority.localhost());
    let (old, mut open) = (served(), secure.connect(&secure.client(None)));
    secure.try_send(&mut open, Request::get("/app/a")).unwrap();
    for (certificate, error) in
        [("nonsense", "holds no PEM certificate"), (&new.certificate, "does not belong")]
    {
        scenario.save("site/own.pem", certificate);
        scenario.await_log(error);
        assert_eq!(served(), old);
    }
    scenario.save("site/own.key", &new.key);
    eventually("the new certificate is served", || served() == der(&new.certificate));
    assert_eq!(secure.try_send(&mut open, Request::get("/app/a")).unwrap().status, 200);
}

#[test]
fn bad_tls_settings_are_config_errors() {
    let x509 = "client-ca = 'ca.pem'\n[[http]]\nx509.subject-principal-regex";
    for (rest, message) in [
        ("client-crl = 'ca.pem'", "without `client-ca`"),
        ("client-ca = 'site/own.key'", "holds no PEM certificate"),
        ("client-ca = 'ca.pem'\nclient-crl = 'ca.pem'", "holds no PEM revocation list"),
        ("[[http]]\nx509 = {}", "add `client-ca`"),
        (&format!("{x509} = 'CN=.*'"), "has no group"),
        (&format!("{x509} = 'CN=(.*'"), "not a regular expression"),
    ] {
        let output = Secure::new(rest).scenario.command(&["check"]);
        assert!(output.code == 1 && output.text().contains(message), "{}", output.text());
    }
    let mut scenario = Secure::new(SITE).scenario;
    scenario.write("site/own.key", "-----BEGIN hush\n");
    scenario.run(r#"$ check => 1 "has=holds no PEM private key" has=doorward.toml:4: lacks=hush"#);
}

fn https_app(own: &Issued) -> u16 {
    let config = ServerConfig::builder_with_provider(doorward::trust::cryptography());
    let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let config = Arc::new(config.with_cert_resolver(Arc::new(pair(&own.certificate, &own.key))));
    upstream::listen(move |link| {
        let connection = ServerConnection::new(Arc::clone(&config)).unwrap();
        let mut link = BufReader::new(StreamOwned::new(connection, link));
        while read_head(&mut link).is_ok() {
            link.get_mut().write_all(FINE.as_bytes()).unwrap();
        }
    })
}

#[test]
fn an_https_app_is_verified() {
    let authority = Authority::new("Apps");
    let (good, own) = (https_app(&authority.localhost()), "ca-certificate = 'ca.pem'");
    let misnamed = https_app(&authority.issue(parameters("other", &["other.example"])));
    let mounts = [("good", good, own), ("unknown", good, ""), ("misnamed", misnamed, own)].map(
        |(path, port, keys)| {
            format!("[[mount]]\npath = '/{path}'\nproxy = 'https://localhost:{port}'\n{keys}\n")
        },
    );
    let mut scenario = Scenario::new(&format!(
        "server.workers = 1\n{}[[http]]\nsecurity = 'none'",
        mounts.concat()
    ));
    scenario.write("ca.pem", authority.pem());
    scenario.run(
        r#"- GET /good => 200 has=fine
           - GET /good => 200 has=fine
           - GET /unknown => 502
           - GET /misnamed => 502
           ! log "invalid peer certificate""#,
    );
    scenario.save("ca.pem", Authority::new("Others").pem());
    scenario.run("~ - GET /good => 502");
}

#[test]
fn stalled_handshakes_hold_up_nobody() {
    let limits = "[server]\nworkers = 1\nlimits.head-timeout = '10m'";
    let secure = Secure::new(&format!("{limits}\n{}", super::RULES)).start();
    let stalled: Vec<_> =
        (0..300).map(|_| crate::support::http::connect(secure.port).unwrap()).collect();
    assert_eq!(secure.send(&secure.client(None), Request::get("/_doorward/health")).status, 200);
    assert_eq!(Request::get("/_doorward/health").send(secure.scenario.port).status, 200);
    drop(stalled);
}
