//! LDAPS and StartTLS.

use super::client::{Client, MANAGER, SEARCH};
use super::slapd::{BASE, OPEN, Slapd};
use crate::support::certificates::{Authority, parameters};

const START_TLS: &str = "start-tls = true";

#[test]
#[ignore = "needs slapd"]
fn the_servers_certificate_is_verified() {
    let (folder, authority) = (tempfile::tempdir().unwrap(), Authority::new("Directory CA"));
    let file = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name).display().to_string()
    };
    let issued = authority.issue(parameters("ldap", &["127.0.0.1"]));
    let global = format!(
        "TLSCertificateFile {}\nTLSCertificateKeyFile {}\nsecurity tls=1",
        file("server.pem", &issued.certificate),
        file("server.key", &issued.key)
    );
    let slapd = Slapd::with(&global, OPEN);
    let trusted = format!("ca-certificate = '{}'", file("ca.pem", &authority.pem()));
    let other = format!("ca-certificate = '{}'", file("other.pem", &Authority::new("Other").pem()));
    for (scheme, port, upgrade) in [("ldaps", slapd.tls_port, ""), ("ldap", slapd.port, START_TLS)]
    {
        let client = |host: &str, trust: &str| {
            let url = format!("url = '{scheme}://{host}:{port}/{BASE}'");
            Client::new(&[&url, upgrade, trust, MANAGER, SEARCH])
        };
        client("127.0.0.1", &trusted).assert_found_again("ben");
        client("127.0.0.1", &other).assert_unavailable("ben", "certificate");
        client("127.0.0.1", "").assert_unavailable("ben", "certificate");
        client("localhost", &trusted).assert_unavailable("ben", "not valid for name");
    }
    Client::of(&slapd, &[MANAGER, SEARCH]).assert_unavailable("ben", "confidentiality");
}

#[test]
#[ignore = "needs slapd"]
fn a_server_without_tls_is_sent_no_password() {
    let slapd = Slapd::open();
    Client::of(&slapd, &[START_TLS, MANAGER, SEARCH]).assert_unavailable("ben", "StartTLS failed");
    let url = format!("url = 'ldaps://127.0.0.1:{}/{BASE}'", slapd.port);
    Client::new(&[&url, MANAGER, SEARCH]).assert_unavailable("ben", "ldaps://");
    assert!(!slapd.log().contains("BIND"));
}
