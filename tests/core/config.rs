use super::{config, site};
use crate::support::{Output, SITE, Scenario};

fn check(text: impl AsRef<[u8]>) -> Output {
    let scenario = Scenario::new("");
    scenario.write("doorward.toml", text);
    scenario.command(&["check"])
}

#[test]
fn one_run_reports_every_error_with_its_place_and_remedy() {
    let output = check(
        r#"[server]
lisen = "127.0.0.1:1"
[[mount]]
path = "docs"
directory = "nowhere"
[[http]]
auto-config = "yes"
intercept-url = [
  { pattern = "a/**", access = "ROLE_A" },
  { pattern = "/b", method = "DELET", access = "isAuthenticated() and hasRol('A')" },
]
[session]
timeout = "5 weeks"
[role-hierarchy]
ROLE_A = ["ROLE_B"]
ROLE_B = ["ROLE_A"]
"#,
    );
    let expected = ["2:1", "4:8", "5:13", "7:15", "9:15", "10:30", "10:71", "13:11", "15:1"]
        .map(|place| format!("doorward.toml:{place}\n"));
    for part in expected.iter().map(String::as_str).chain([
        "`listen`?",
        "`/a/**`?",
        "`DELETE`?",
        "`hasRole`?",
        "cycle",
        "9 errors",
        "2 | lisen = ",
    ]) {
        assert!(output.stderr.contains(part), "{part} is not in\n{}", output.stderr);
    }
}

#[test]
fn a_key_that_would_have_no_effect_or_names_nothing_is_an_error() {
    let mistakes = [
        ("authentication-provider-ref = 'staff'", "no provider has the id"),
        ("create-session = 'stateless'\nremember-me = {}", "stateless"),
        ("security = 'none'", "no effect"),
        ("form-login = true", "write `{}`"),
        ("form-login.login-page = 'signin.html'", "start with a slash"),
        ("[session]\nunmatched = 'permit'", "belongs under `[[http]]`"),
        ("[session]\nkey-prefix = 'x'", "embedded store"),
        ("[session]\nstore = 'memcached://x'", "not a Redis URL"),
        ("[session]\ntimeout = 0", "cannot be zero"),
        ("[[mount]]\npath = '/x'\ndirectory = 'site'\nstrip-prefix = true", "directory mount"),
        ("[[mount]]\npath = '/'\ndirectory = 'site'", "already mounted"),
        ("[[mount]]\npath = '/x'", "either `directory` or `proxy`"),
        ("[[mount]]\npath = '/x'\ndirectory = 'site'\nfallback = 'app.html'", "no such file"),
        ("[[http]]\nintercept-url = [{ pattern = '/x' }]", "no `access`"),
        ("[[http]]\nintercept-url = [{ pattern = '/x', access = 'ROLE_A ROLE_B' }]", "commas"),
        (
            "[[http]]\nintercept-url = [{ pattern = '/x', access = 'ROLE_A or ROLE_B' }]",
            "hasRole('ROLE_A')",
        ),
        ("[ui]\nlanguage = 'tlh'", "no messages"),
    ];
    for (mistake, cause) in mistakes {
        let output = check(config(mistake));
        assert!(output.code == 1 && output.stderr.contains(cause), "{mistake}\n{}", output.stderr);
    }
    assert!(check(SITE).stderr.contains("no `[[http]]` block"));
}

#[test]
fn no_error_shows_a_secret() {
    let user = |rest: &str| {
        format!(
            "[[authentication-provider]]\n[[authentication-provider.user-service.user]]\nname = 'x'\n{rest}"
        )
    };
    let mistakes = [
        user("password = 'hunter2'"),
        user("pasword = 'hunter2'"),
        user("pw = 'hunter2'"),
        user("password = hunter2"),
        user("password = \"hunter2"),
        user("password 'hunter2'"),
        user("password: hunter2"),
        user("password = \"a\\qhunter2\""),
        user("password = “hunter2”"),
        user("password = '${hunter2}'"),
        user("password = ['hunter2']"),
        user("password = '$2b$hunter2' # was hunter2"),
        user("api-keys = [\n  'hunter2',\n  3,\n]"),
        "[[authentication-provider]]\nuser-service.user = [{ name = \"x, password = \"hunter2\" }]".into(),
        "[[authentication-provider]]\nuser-service.user = [{ name = 'x', password = '{noop}hunter2', lockd = true }]".into(),
        "[session]\nstore = 'redis://:hunter2@host:port'".into(),
    ];
    for mistake in mistakes {
        let output = check(config(&mistake));
        assert!(
            output.code == 1 && output.stderr.contains("doorward.toml:"),
            "{mistake}\n{}",
            output.stderr
        );
        assert!(!output.text().contains("hunter2"), "{mistake}\n{}", output.stderr);
    }
}

#[test]
fn placeholders_are_substituted_once_and_never_parsed() {
    let mut scenario = site(
        r#"[[authentication-provider]]
user-service.user = [
  { name = "env", password = "{noop}${env:SECRET}", authorities = "${env:UNSET:-ROLE_USER}" },
  { name = "file", password = "{noop}${file:secret.txt}", authorities = "ROLE_USER" },
  { name = "literal", password = "{noop}$${env:SECRET}", authorities = "ROLE_USER" },
]"#,
    );
    scenario.env.insert("SECRET".into(), "a\"}]${env:PORT}".into());
    scenario.write("secret.txt", "first\r\n");
    scenario.write("second.txt", "second");
    scenario.run(
        r#"- GET /a.html 'basic=env:a"}]${env:PORT}' => 200
           - GET /a.html basic=file:first => 200
           - GET /a.html basic=literal:${env:SECRET} => 200
           ! save secret.txt second.txt
           ~ - GET /a.html basic=file:second => 200
           - GET /a.html basic=file:first => 401"#,
    );
}

#[test]
fn a_file_reads_the_same_however_it_was_saved_or_says_why_not() {
    let text = config("realm = 'Zoë'").replace('\n', "\r\n");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let marked = format!("\u{feff}{text}");
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
    ] {
        let mut scenario = Scenario::new("");
        scenario.write("doorward.toml", bytes);
        scenario
            .run(r#"- GET /a 'header=Accept: */*' => 401 'header=WWW-Authenticate: realm="Zoë"'"#);
    }
    let refused = [
        (text.chars().map(|letter| letter as u8).collect(), "not UTF-8"),
        (utf16(&text, u16::to_le_bytes), "without a byte-order mark"),
        (config("realm = “Zoë”").into_bytes(), "curly quotes"),
        (config("[server]\ndata-dir = \"C:\\Users\\data\"").into_bytes(), "single quotes"),
        (config("[server]\ndata-dir = \"sessions\\new\"").into_bytes(), "backslash"),
    ];
    for (bytes, cause) in refused {
        let output = check(bytes);
        assert!(output.code == 1 && output.stderr.contains(cause), "{cause}\n{}", output.stderr);
    }
}
