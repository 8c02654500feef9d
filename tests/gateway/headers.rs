//! Which headers cross the proxy, and which doorward adds.

use super::{apps, gateway};
use crate::support::{Request, Scenario};

#[test]
fn no_spelling_of_a_proxys_header_gets_through_on_any_route() {
    let mut scenario = gateway(apps::echo(), "[[http]]\npattern = '/bare/**'\nsecurity = 'none'");
    let names = "Remote-User Remote-Groups Remote-Name Remote-Email Remote-Addr X-Forwarded-For \
        X-Forwarded-Host X-Forwarded-Proto X-Forwarded-Prefix X-Forwarded-User Forwarded X-Real-IP \
        True-Client-IP X-Original-URL X-Rewrite-URL X-HTTP-Method-Override X-Method-Override \
        Script-Name Proxy Proxy-Authorization Keep-Alive TE Upgrade";
    for path in ["/bare/a", "/open/a", "/a"] {
        for joint in ["-", "_", "."] {
            let request = Request::get(path).basic("bob:pw").header("X_Own", "kept");
            let request = names.split(' ').fold(request, |request, name| {
                request.header(&name.to_uppercase().replace('-', joint), "forged")
            });
            let echoed = scenario.send("-", request).text();
            assert!(!echoed.contains("forged") && echoed.contains("x_own: kept"), "{echoed}");
        }
    }
}

#[test]
fn connection_removes_the_clients_headers_and_never_ours() {
    gateway(apps::echo(), "").run(
        r#"- GET /a basic=bob:pw "header=Connection: X-Hop, Host, X-Forwarded-For, Remote-Groups" "header=X-Hop: 1" => 200 lacks=x-hop lacks=connection "has=host: 127" has=x-forwarded-for has=remote-groups
           - TRACE /a basic=bob:pw => 405
           - CONNECT /a basic=bob:pw => 405
           - delete /a basic=bob:pw => 200 "has=DELETE /a ""#,
    );
}

#[test]
fn repeated_headers_keep_their_order_and_cookies_become_one_line() {
    let mut scenario = gateway(apps::echo(), "");
    let request = ["3", "1", "2"].iter().fold(Request::get("/open/a"), |request, value| {
        request.header("X-Many", value).header("Cookie", &format!("c{value}=é; doorward-return =x"))
    });
    let echoed = scenario.send("-", request).text();
    assert!(echoed.contains("x-many: 3\nx-many: 1\nx-many: 2\n"), "{echoed}");
    assert!(echoed.contains("cookie: c3=é; c1=é; c2=é\n"), "{echoed}");
}

#[test]
fn the_apps_hop_by_hop_headers_and_its_copies_of_our_cookies_are_dropped() {
    let app = apps::canned(|_| {
        "HTTP/1.1 200 OK\r\nConnection: close, X-Hop\r\nX-Hop: 1\r\nKeep-Alive: timeout=5\r\n\
         Upgrade: h2c\r\nSet-Cookie: b=1\r\nSet-Cookie: sid=mine\r\nSet-Cookie: sid =mine\r\n\
         Set-Cookie: =sid=mine\r\nSet-Cookie: doorward-return=/x\r\nSet-Cookie: sid2=2\r\n\
         X-Frame-Options: DENY\r\nContent-Length: 0\r\n\r\n"
            .into()
    });
    let reply = gateway(app, "[session]\ncookie-name = 'sid'").send("-", Request::get("/open/a"));
    assert_eq!(reply.all("Set-Cookie"), ["b=1", "sid2=2"]);
    assert_eq!(reply.all("X-Frame-Options"), ["DENY"]);
    for name in ["X-Hop", "Keep-Alive", "Upgrade", "Connection"] {
        assert_eq!(reply.header(name), None);
    }
}

#[test]
fn what_was_made_for_a_user_is_private_unless_the_app_says_otherwise() {
    let app = apps::canned(|target| {
        let own = if target == "/open/own" { "Cache-Control: max-age=5\r\n" } else { "" };
        format!("HTTP/1.1 200 OK\r\n{own}Connection: close\r\nContent-Length: 0\r\n\r\n")
    });
    gateway(app, "").run(
        r#"- GET /a basic=bob:pw => 200 "header=Cache-Control: private"
           - GET /open/a basic=bob:pw => 200 "header=Cache-Control: private"
           - GET /open/a => 200 no-header=Cache-Control
           - GET /open/own basic=bob:pw => 200 "header=Cache-Control: max-age=5" "no-header=Cache-Control: private""#,
    );
}

#[test]
fn no_shared_cache_may_keep_what_needed_a_login() {
    let app = apps::canned(|target| {
        let own = target.split_once('?').unwrap().1.replace('\'', "\"");
        format!(
            "HTTP/1.1 200 OK\r\nCache-Control: {own}\r\nCDN-Cache-Control: max-age=9\r\nConnection: close\r\n\r\n"
        )
    });
    let mut scenario = gateway(app, "");
    for (target, wanted) in [
        ("/a?Public,max-age=5,s-maxage=9", "private, max-age=5"),
        ("/a?max-age=5", "private, max-age=5"),
        ("/a?private=Set-Cookie", "private, private=Set-Cookie"),
        ("/a?no-cache='a,private,b'", "private, no-cache=\"a, private, b\""),
        ("/a?no-store", "no-store"),
        ("/a?public", "private"),
    ] {
        let reply = scenario.send("-", crate::support::Request::get(target).basic("bob:pw"));
        assert_eq!(
            (reply.all("Cache-Control"), reply.header("CDN-Cache-Control")),
            (vec![wanted], None)
        );
    }
    scenario
        .run("- GET /open/a?public => 200 'header=Cache-Control: public' header=CDN-Cache-Control");
}

#[test]
fn an_apps_own_cors_headers_are_not_mixed_with_the_blocks() {
    let app = apps::canned(|_| {
        "HTTP/1.1 200 OK\r\nAccess-Control-Allow-Origin: *\r\nConnection: close\r\n\r\n".into()
    });
    let mut scenario = gateway(app, "");
    let cors =
        "cors = { allowed-origins = 'https://a.example', allow-credentials = true }\nauto-config";
    super::edit_config(&scenario, "auto-config", cors);
    scenario.run("! log reloaded\n- GET /open/a 'header=Origin: https://a.example' => 200 no-header=Access-Control-Allow-Credentials");
}

#[test]
fn the_app_is_told_the_judged_client_and_a_user_in_raw_utf8() {
    Scenario::new(
        r#"server.trusted-proxies = "127.0.0.1"
        role-hierarchy.ROLE_A = ["ROLE_B"]
        [[mount]]
        path = "/"
        proxy = "${env:UPSTREAM}"
        [[mount]]
        path = "/own-host"
        proxy = "${env:UPSTREAM}"
        preserve-host = false
        [[http]]
        http-basic = {}
        intercept-url = [{ pattern = "/**", access = "isAuthenticated()" }]
        [[authentication-provider]]
        [[authentication-provider.user-service.user]]
        name = "zoë"
        password = "{noop}pw"
        authorities = ["ROLE_A", "x,ROLE_ADMIN"]
        attributes = { name = "Zoë\r\nX-Evil: 1", email = "z@example.org" }"#,
    )
    .run(
        r#"- GET /a basic=zoë:pw => 200 "has=remote-user: zoë" has=ROLE_A has=ROLE_B lacks=ROLE_ADMIN "has=remote-name: Zoë  X-Evil: 1" "has=remote-email: z@example.org"
           - GET /a basic=zoë:pw "header=X-Forwarded-For: 10.0.0.1, 192.0.2.7" "header=X-Forwarded-Proto: https" "header=X-Forwarded-Host: site.example" => 200 "has=x-forwarded-for: 192.0.2.7" lacks=10.0.0.1 "has=x-forwarded-proto: https" "has=x-forwarded-host: site.example" lacks=127.0.0.1
           - GET /own-host basic=zoë:pw "header=Host: site.example" => 200 "has=host: 127.0.0.1:" "has=x-forwarded-host: site.example""#,
    );
}

#[test]
fn an_access_denied_page_is_fetched_whole_with_a_plain_get() {
    let mut scenario = gateway(apps::echo(), "");
    super::edit_config(
        &scenario,
        "auto-config = true",
        "auto-config = true\naccess-denied-page = '/sorry'",
    );
    scenario.run(
        r#"~ - PUT /admin/a?q=1 basic=bob:pw form=hush=1 "header=Range: bytes=0-1" "header=If-None-Match: *" "header=Accept-Encoding: gzip" => 403 "has=GET /sorry " "has=accept-encoding: identity" lacks=gzip lacks=range lacks=if-none lacks=hush lacks=content-length
           - HEAD /admin/a basic=bob:pw => 403"#,
    );
}

#[test]
fn an_apps_cookie_need_not_be_ascii() {
    gateway(apps::echo(), "")
        .run("- GET /open/a 'header=Cookie: town=Zürich' => 200 has=town=Zürich");
}
