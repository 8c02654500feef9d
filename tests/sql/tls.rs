//! TLS to a database server, whose certificate is for `localhost`.

use super::Database;
use super::users::user_query;
use crate::support::certificates::Authority;

pub fn verified_when_asked(database: &mut Database) {
    // Every user is enabled, but only over TLS.
    let query = database.pick([
        "",
        "select ?, '{noop}pw', ssl from pg_stat_ssl where pid = pg_backend_pid()",
        "select ?, '{noop}pw', variable_value <> '' from information_schema.session_status
         where variable_name = 'SSL_CIPHER'",
    ]);
    let mut scenario = database.scenario("create table unused (id int)", &user_query(query));
    scenario.write("ca.pem", database.authority.pem());
    scenario.write("other.pem", Authority::new("other").pem());
    let (config, url) = (scenario.read("doorward.toml"), scenario.env["DATABASE"].clone());
    let (encrypted, plain, refused) = ("pass", "401", "503");
    let verifying = database.pick(["", "?ssl=true", "?useSSL=true&verifyServerCertificate=true"]);
    scenario.server();
    for (host, parameters, ca, outcome) in [
        ("localhost", "", "ca.pem", encrypted),
        ("localhost", "?sslmode=verify-full&sslrootcert=ca.pem", "", encrypted),
        ("localhost", "?sslmode=require", "", encrypted),
        ("localhost", "", "", encrypted),
        ("localhost", "?sslmode=disable", "", plain),
        ("localhost", "", "other.pem", refused),
        ("localhost", "?sslmode=require", "other.pem", refused),
        ("localhost", "?sslMode=VERIFY_IDENTITY", "", refused),
        ("localhost", verifying, "", refused),
        ("127.0.0.1", "", "ca.pem", refused),
        ("127.0.0.1", "?sslmode=verify-ca", "ca.pem", refused),
    ] {
        let key = if ca.is_empty() { String::new() } else { format!("ca-certificate = '{ca}'\n") };
        scenario.stop(crate::support::process::Signal::KILL);
        scenario.write("doorward.toml", config.replace("username =", &format!("{key}username =")));
        scenario.env.insert("DATABASE".into(), url.replace("127.0.0.1", host) + parameters);
        eprintln!("{host}{parameters} {ca}");
        scenario.run(&format!("- GET /x basic=ada:pw => {outcome}"));
        if outcome == refused {
            scenario.run("$ check --connect => 1 'has=TLS with' has=certificate");
        }
    }
}
