use super::{BLOCK, site};
use crate::support::{SITE, Scenario};

fn with_provider(provider: &str) -> Scenario {
    Scenario::new(&format!("{SITE}{BLOCK}[[authentication-provider]]\n{provider}"))
}

#[test]
fn properties_are_read_as_java_writes_them() {
    let mut scenario = with_provider("user-service.properties = 'users.properties'");
    let argon2 = "$argon2id$v=19$m=4096,t=2,p=1$c2FsdHNhbHQxMjM0$sZBPlzyiSQQHP1YsFf71IaMkxz89cDsqwEwXl/7rJbI";
    let lines = [
        b"! a comment\r\nzo\xeb={noop}\xe4,ROLE_USER\r\n".as_slice(),
        b"  with\\ space : {noop}a\\=b,\\\r\n     ROLE_USER, ROLE_ADMIN \r\n",
        b"off {noop}pw,ROLE_USER,DISABLED\r\n",
        &format!("strong={argon2},ROLE_USER").into_bytes(),
    ];
    scenario.write("users.properties", lines.concat());
    scenario.run(
        "- GET /x basic=ZOË:ä => pass
         - GET /x basic=zoe\u{308}:a\u{308} => pass
         - GET /admin/x basic=zoë:ä => 403
         - GET /admin/x 'basic=with space:a=b' => pass
         - GET /x basic=off:pw => 401
         - GET /x 'basic=strong:open sesame' => pass
         # zoë:ä in Latin-1
         - GET /x 'header=Authorization: Basic em/rOuQ=' => pass",
    );
}

#[test]
fn apache_files_give_roles_and_report_their_own_lines() {
    let mut scenario =
        with_provider("user-service = { htpasswd = 'htpasswd', htgroup = 'htgroup' }");
    let hash = "$apr1$86gnz7Ag$UAXimcIryUHvo8yHFJ3kH0";
    scenario.write(
        "htpasswd",
        format!("\u{feff}Jo Doe:{hash}:a comment\r\n\r\noff:!{hash}\r\nloner:{hash}\r\n"),
    );
    scenario.write("htgroup", "user: \"jo doe\" off\n# admin: loner\n");
    scenario.run(
        "- GET /x 'basic=jo doe:open sesame' => pass
         - GET /x 'basic=off:open sesame' => 401
         - GET /x 'basic=loner:open sesame' => 403",
    );
    scenario.write("htpasswd", format!("a:{hash}\nb:hunter2\nhunter2\nA:{hash}\n"));
    scenario.run("$ check => 1 has=htpasswd:2: has=htpasswd:3: has=htpasswd:4: has=already lacks=hunter2 lacks=UAXimc");
}

#[test]
fn a_stored_value_is_never_taken_for_plain_text() {
    for stored in [
        "$2b$10$cut-short",
        "{bcrypt}pw",
        "{SHA}pw",
        "$6$salt$short",
        "$5$rounds=0$salt$0123456789012345678901234567890123456789012",
        "$apr1$x$y",
        "$argon2id$v=19$m=4194304,t=1,p=1$c2FsdHNhbHQ$c2FsdHNhbHRzYWx0",
    ] {
        let mut scenario = with_provider(&format!(
            "password-encoder.hash = 'plaintext'\nuser-service.user = [{{ name = 'a', password = '{stored}' }}]"
        ));
        scenario.run("$ check => 1 has='damaged or too costly'");
    }
    with_provider(
        "password-encoder.hash = 'bcrypt'\nuser-service.user = [{ name = 'a', password = 'pw' }]",
    )
    .run("$ check => 1");
}

#[test]
fn failures_look_alike_and_the_log_tells_them_apart() {
    let mut scenario = site(
        r#"[[authentication-provider]]
user-service.user = [
  { name = "off", password = "{noop}pw", disabled = true },
  { name = "held", password = "{noop}pw", locked = true },
  { name = "keyless" },
  { name = "blank", password = "{noop}" },
]"#,
    );
    let attempts = [
        ("bob", "hunter2"),
        ("nobody", "hunter2"),
        ("off", "pw"),
        ("held", "pw"),
        ("keyless", "x"),
        ("blank", ""),
        ("a%0Aforged", "x"),
    ];
    let replies = attempts.map(|(name, password)| {
        let mut reply = scenario.send("-", crate::support::Request::login(name, password));
        reply.headers.retain(|(name, _)| name != "date");
        reply.headers.sort();
        (reply.status, reply.headers, reply.body)
    });
    assert!(replies.iter().all(|reply| *reply == replies[0] && reply.0 == 302), "{replies:?}");
    let log = scenario.log();
    for (name, cause) in [
        ("bob", "wrong password"),
        ("nobody", "unknown user"),
        ("off", "disabled"),
        ("held", "locked"),
        ("keyless", "no password"),
    ] {
        assert!(
            log.lines()
                .any(|line| line.contains(&format!("user=\"{name}\"")) && line.contains(cause)),
            "{log}"
        );
    }
    assert!(!log.contains("hunter2") && !log.contains("\nforged"), "{log}");
}

#[test]
fn allowed_networks_hold_however_the_user_signs_in() {
    site(
        r#"[server]
trusted-proxies = "127.0.0.1"
[[authentication-provider]]
user-service.user = [{ name = "desk", password = "{noop}pw", authorities = "ROLE_USER", allowed-networks = "192.0.2.0/24" }]"#,
    )
    .run(
        "- GET /a.html basic=desk:pw => 403
         - POST /login form=username=desk&password=pw => 403 no-header=Set-Cookie
         desk POST /login form=username=desk&password=pw 'header=X-Forwarded-For: 192.0.2.7' => 302
         desk GET /a.html 'header=X-Forwarded-For: junk, 192.0.2.7:5000, 127.0.0.1' => 200
         desk GET /a.html 'header=X-Forwarded-For: 192.0.2.7, junk' => 400
         desk GET /a.html => 403
         desk GET /_doorward/me => 403",
    );
}
