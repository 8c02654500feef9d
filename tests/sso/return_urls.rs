//! No login leads off the allowed hosts, whatever it is told to come back to.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use url::Url;

use super::escape;
use crate::support::{Request, Scenario, USERS};

const CONFIG: &str = r#"
forward-auth.redirect-hosts = ["wiki.example.org", "*.apps.example.org"]

[[http]]
form-login.default-target-url = "/default"
intercept-url = [{ pattern = "/**", access = "ROLE_USER" }]
"#;

const STARTS: &[&str] = &[
    "",
    "/",
    "/",
    "//",
    "/\\",
    "\\/",
    "/\t/",
    " //",
    "https://",
    "https://",
    "https://",
    "http://",
    "HTTPS://",
    "https:",
    "https:/",
    "https:///",
    "https:\\\\",
    "javascript:",
    "javascript://",
    "data:",
    "ftp://",
];
const HOSTS: &[&str] = &[
    "wiki.example.org",
    "wiki.example.org",
    "a.apps.example.org",
    "login.example.org",
    "evil.example",
    "evilwiki.example.org",
    "evilapps.example.org",
    "[::1]",
    "",
];
const JOINTS: &[&str] = &[
    "", "/", "/", "?", "#", "@", ":", ":443", ":1@", ".", "\\", "\\@", "/../", "/./", "//", "%2f",
    "%5c", "%40", "%00", "%0d%0a", "\r\n", "\t", " ", ";", ",", "\0", "。", "／", "＠", "\u{a0}",
    "\u{ad}", "\u{2028}",
];

fn hostile_url(random: &mut fastrand::Rng) -> String {
    let mut url = random.choice(STARTS).unwrap().to_string();
    for _ in 0..random.usize(1..4) {
        url.extend([*random.choice(HOSTS).unwrap(), *random.choice(JOINTS).unwrap()]);
    }
    url
}

/// Reads the redirect as a browser does.
fn is_allowed(location: &str) -> bool {
    let base = Url::parse("http://login.example.org/login").unwrap();
    let Ok(url) = base.join(location) else { return false };
    let host = url.host_str().unwrap_or_default().trim_end_matches('.');
    ["http", "https"].contains(&url.scheme())
        && url.username().is_empty()
        && (["login.example.org", "wiki.example.org"].contains(&host)
            || host.ends_with(".apps.example.org"))
}

#[test]
fn no_login_leaves_the_allowed_hosts() {
    let mut site = Scenario::new(&format!("{CONFIG}{USERS}"));
    let mut random = fastrand::Rng::with_seed(5);
    let on_login_host = |request: Request| request.header("Host", "login.example.org");
    let (mut followed, mut ignored) = (0, 0);
    for round in 0..900 {
        let url = hostile_url(&mut random);
        let mut login = Request::login("bob", "pw");
        match round % 3 {
            0 => login.body.as_mut().unwrap().extend(format!("&continue={}", escape(&url)).bytes()),
            1 => {
                login = login.header("Cookie", &format!("doorward-return={}", BASE64.encode(&url)))
            }
            _ => {
                _ = site.send(
                    "bob",
                    on_login_host(Request::get(&format!("/login?continue={}", escape(&url)))),
                )
            }
        }
        let reply = site.send("bob", on_login_host(login));
        let [location] = reply.all("Location")[..] else { panic!("{url:?} gave {reply:?}") };
        assert!(is_allowed(location), "{url:?} led to {location}");
        *(if location == "/default" { &mut ignored } else { &mut followed }) += 1;
    }
    assert!(followed > 50 && ignored > 50, "{followed} followed, {ignored} ignored");
}
