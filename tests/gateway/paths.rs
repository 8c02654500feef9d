//! The app receives the path that was judged.

use std::collections::BTreeSet;

use percent_encoding::percent_decode_str;

use super::{apps, gateway};
use crate::support::Request;

#[test]
fn other_spellings_do_not_slip_past_a_rule() {
    gateway(apps::echo(), "").run(
        r#"- GET /ADMIN/x basic=bob:pw => 403
           - GET /%61dmin/x basic=bob:pw => 403
           - GET /ADMIN/x basic=ada:pw => 200 "has=GET /ADMIN/x "
           - GET /OPEN/x => 302
           - GET /open/%7Ea%3Bb+%25%C3%A9?a=%2F+b => 200 "has=GET /open/~a%3Bb+%25%C3%A9?a=%2F+b "
           - GET /open/..%2Fadmin => 400
           - GET /open/%2e%2e/admin => 400
           - GET /open/%252e%252e/admin => 400
           - GET /open;/a => 400
           - GET //admin/x => 400"#,
    );
    gateway(apps::echo(), "exact-paths = true").run(
        "- GET /ADMIN/x basic=bob:pw => 200
         - GET /admin/x basic=bob:pw => 403",
    );
}

#[test]
fn a_lenient_mount_passes_the_path_as_sent_if_every_reading_is_granted() {
    let lenient = "allow-encoded-slash = true\nallow-semicolon = true\nallow-empty-segments = true";
    gateway(apps::echo(), lenient).run(
        r#"- GET /a%2fb;v=1//%7Ec basic=bob:pw => 200 "has=GET /a%2fb;v=1//%7Ec "
           - GET /admin%2Fx basic=bob:pw => 403
           - GET /admin;v=1/x basic=bob:pw => 403
           - GET //admin/x basic=bob:pw => 403
           - GET /;/ADMIN%2fx basic=bob:pw => 403
           - GET /open%2Fx => 302
           - GET /open/..;/admin => 400
           - GET /open/..%2Fadmin => 400"#,
    );
    gateway(apps::echo(), "allow-semicolon = true").run(
        "- GET /open/a;b => 200
         - GET /open/a%2Fb => 400
         - GET /open//a => 400",
    );
}

#[test]
fn whatever_reaches_the_app_is_the_path_that_was_judged() {
    let pieces: Vec<&str> =
        "/ / / admin ADMIN %61dmin open a . .. %2e %2F %5c %25 %3B ; %3F %23 %20 + %C3%A9 2e 2f"
            .split(' ')
            .collect();
    let decoded = |path: &str| percent_decode_str(path).decode_utf8().unwrap().into_owned();
    let (mut scenario, rng) = (gateway(apps::echo(), ""), &mut fastrand::Rng::with_seed(9));
    let mut statuses = BTreeSet::new();
    for _ in 0..1_500 {
        let rest: String = (0..rng.usize(..6)).map(|_| *rng.choice(&pieces).unwrap()).collect();
        let sent = format!("/{rest}");
        let reply = scenario.send("-", Request::get(&sent).basic("bob:pw"));
        statuses.insert(reply.status);
        if reply.status == 200 {
            let text = reply.text();
            let target = text.split(' ').nth(1).unwrap();
            assert!(!target.contains(['?', '#', ';', '\\']), "{sent} as {target}");
            let received = decoded(target);
            assert_eq!(received, decoded(&sent));
            let mut segments = received.split('/').skip(1);
            assert!(!segments.clone().any(|one| [".", ".."].contains(&one)), "{sent}");
            assert!(!segments.next().unwrap().eq_ignore_ascii_case("admin"), "{sent}");
        }
    }
    assert_eq!(statuses, BTreeSet::from([200, 400, 403]));
}

#[test]
fn a_prefix_is_exchanged_for_the_apps_own_path() {
    let mount =
        "[[mount]]\npath = '/open/tool'\nproxy = '${env:UPSTREAM}/base'\nstrip-prefix = true";
    gateway(apps::echo(), mount).run(
        r#"- GET /open/tool/a?b => 200 "has=GET /base/a?b " "has=x-forwarded-prefix: /open/tool"
           - GET /open/tool => 200 "has=GET /base "
           - GET /open/toolbox => 200 "has=GET /open/toolbox " lacks=x-forwarded-prefix"#,
    );
}

#[test]
fn redirects_lead_back_through_the_mount() {
    let app = apps::canned(|target| {
        let to = target.split_once('?').unwrap().1;
        format!("HTTP/1.1 302 Found\r\nLocation: {to}\r\nConnection: close\r\n\r\n")
    });
    let own = format!("http://127.0.0.1:{app}");
    let mut scenario = gateway(
        app,
        &format!("[[mount]]\npath = '/open/tool'\nproxy = '{own}'\nstrip-prefix = true"),
    );
    for (path, location, wanted) in [
        ("/open/tool/a", "/next?x=%20", "/open/tool/next?x=%20"),
        ("/open/tool/a", &format!("{own}/next"), "http://site/open/tool/next"),
        ("/open/tool/a", "http://site/next", "http://site/open/tool/next"),
        ("/open/tool/a", "https://other.example/next", "https://other.example/next"),
        ("/open/a", &format!("{own}/next"), "http://site/next"),
        ("/open/a", "/next", "/next"),
    ] {
        let reply =
            scenario.send("-", Request::get(&format!("{path}?{location}")).header("Host", "site"));
        assert_eq!(reply.header("Location"), Some(wanted));
    }
}
