//! What a browser and an app see, through each real proxy.

use super::echoed;
use super::proxies::{Proxy, Site};
use crate::support::Request;
use crate::support::process::Signal;

macro_rules! through_each_proxy {
    ($($test:ident),* $(,)?) => {
        mod nginx {
            $(#[test] #[ignore = "needs nginx"] fn $test() { super::$test(super::Proxy::Nginx) })*
        }
        mod caddy {
            $(#[test] #[ignore = "needs caddy"] fn $test() { super::$test(super::Proxy::Caddy) })*
        }
    };
}

through_each_proxy!(
    one_login_leads_back_and_serves_every_host,
    the_app_gets_no_cookie_of_doorwards,
    a_client_cannot_forge_or_remove_its_identity,
    a_client_cannot_choose_what_is_judged,
    scripts_get_401_and_may_use_basic,
    forged_posts_are_refused,
    odd_paths_reach_no_app,
    exact_paths_turns_loose_matching_off,
    remember_me_does_not_rotate,
    a_guard_on_data_denies,
    nothing_is_served_while_doorward_is_down,
);

fn with_wiki_rule(rule: &'static str) -> impl Fn(&str) -> String {
    move |config| config.replacen("intercept-url = [", &format!("intercept-url = [{rule},"), 1)
}

fn one_login_leads_back_and_serves_every_host(proxy: Proxy) {
    const PAGE: &str = "/caf%C3%A9/a%20b+c%3F%25?q=a%26b+c&next=%2F%2Fx&empty=&q=%E2%9C%93";
    let site = Site::start(proxy);
    let mut bob = site.browser();
    let (url, form) = bob.follow(site.get("wiki", PAGE));
    assert!(url.starts_with(&site.url("login", "/login?continue=")), "{url}");
    assert!(form.text().contains("type=\"password\""));
    let (url, _) = bob.follow(site.login("username=bob&password=wrong"));
    assert_eq!(url, site.url("login", "/login?error"));

    let login = bob.send(site.login("username=bob&password=pw"));
    assert_eq!(login.header("Location"), Some(&*site.url("wiki", PAGE)));
    assert!(login.all("Set-Cookie").iter().all(|cookie| cookie.contains("Secure")));
    let seen = bob.send(site.get("wiki", PAGE)).text();
    assert!(seen.starts_with(&format!("GET {PAGE} ")), "{seen}");
    let identity =
        ["user", "groups", "name", "email"].map(|name| echoed(&seen, &format!("remote-{name}")));
    assert_eq!(identity, [["bob"], ["ROLE_USER"], ["Bób Ross"], ["bob@example.org"]]);
    assert_eq!(bob.send(site.get("wiki", "/admin/x")).status, 403);
    assert_eq!(bob.send(site.get("vault", "/treasure")).status, 403);

    let mut ada = site.signed_in("ada");
    assert_eq!(ada.send(site.get("vault", "/treasure")).text(), "\"gold\"");
    let seen = ada.send(site.get("wiki", "/admin/x")).text();
    assert_eq!(echoed(&seen, "remote-groups"), ["ROLE_ADMIN,ROLE_USER"]);
    assert!(echoed(&seen, "remote-email").is_empty(), "{seen}");
    let mut copy = ada.clone();
    ada.send(Request::new("POST", &site.url("login", "/logout")).form(""));
    assert_eq!(copy.send(site.get("vault", "/treasure")).status, 302);

    let long = format!("/search?q={}", "%2F".repeat(2_400));
    let (url, form) = site.browser().follow(site.get("wiki", &long));
    assert_eq!((url, form.status), (site.url("login", "/login"), 200));
}

fn the_app_gets_no_cookie_of_doorwards(proxy: Proxy) {
    let site = Site::start(proxy);
    let mut bob = site.signed_in("bob");
    assert!(echoed(&bob.send(site.get("wiki", "/")).text(), "cookie").is_empty());
    let large = "x".repeat(5_000);
    for (name, value) in [
        ("a", large.as_str()),
        ("doorward-return", "x"),
        ("doorward-session", "stale"),
        ("my-remember-me", "2"),
        ("remember-me", "x"),
    ] {
        bob.cookies.insert(("wiki.example.org".into(), name.into()), value.into());
    }
    let seen = bob.send(site.get("wiki", "/")).text();
    assert_eq!(echoed(&seen, "cookie"), [format!("a={large}; my-remember-me=2")]);
}

fn a_client_cannot_forge_or_remove_its_identity(proxy: Proxy) {
    let site = Site::start(proxy);
    let forged = [
        "Remote-User",
        "remote-user",
        "REMOTE_USER",
        "Remote_User",
        "Remote.User",
        "Remote-Groups",
        "Remote_Groups",
        "Remote-Name",
        "remote_name",
        "Remote-Email",
        "Remote_Email",
        "X-Remote-User",
        "X-Forwarded-User",
        "X-WebAuth-User",
        "X-Real-IP",
        "Forwarded",
        "X-Forwarded-For",
        "X-Forwarded-Host",
        "X-Forwarded-Proto",
        "X-Forwarded-Uri",
        "X-Forwarded-Method",
        "X-Original-URL",
        "X-Original-Method",
        "X-Rewrite-URL",
        "X-HTTP-Method",
        "X-HTTP-Method-Override",
        "X-Method-Override",
        "X_Forwarded_For",
        "X-Forwarded_Host",
        "X_Original_URL",
    ];
    let request = forged
        .iter()
        .fold(site.get("wiki", "/public/a"), |request, name| request.header(name, "forged"));
    for (mut browser, user) in [(site.browser(), vec![]), (site.signed_in("ada"), vec!["ada"])] {
        let reply = browser.send(request.clone());
        let seen = reply.text();
        assert!(reply.status == 200 && !seen.contains("forged") && !seen.contains('{'), "{seen}");
        assert_eq!(echoed(&seen, "remote-user"), user);
        let hop = site.get("wiki", "/public/a").header("Connection", "keep-alive, REMOTE-USER");
        assert_eq!(echoed(&browser.send(hop).text(), "remote-user"), user);
    }
}

fn a_client_cannot_choose_what_is_judged(proxy: Proxy) {
    let rule = r#"{ pattern = "/office/**", access = "hasIpAddress('192.0.2.0/24')" }"#;
    let site = Site::with(proxy, |config| {
        with_wiki_rule(rule)(config) + "[[http]]\nsecurity = \"none\"\n"
    });
    let (mut bob, wiki) = (site.signed_in("bob"), format!("wiki.example.org:{}", site.port));
    for (host, path) in [("vault", "/treasure"), ("wiki", "/admin/x"), ("wiki", "/office/x")] {
        let request = site
            .get(host, path)
            .header("X-Original-URL", &site.url("wiki", "/public/a"))
            .header("X-Original-Method", "GET")
            .header("X-Forwarded-Uri", "/public/a")
            .header("X-Forwarded-Host", &wiki)
            .header("X-Forwarded-For", "192.0.2.1");
        assert_eq!(bob.send(request.clone()).status, 403, "{path}");
        let hop =
            request.header("Connection", "X-Forwarded-For, X-Forwarded-Host, X-Forwarded-Uri");
        assert_eq!(bob.send(hop).status, 403, "{path}");
    }
    // The first line names one host, and `Host` another.
    let two_hosts = site.get("vault", "/treasure").header("Host", &wiki);
    assert_eq!(bob.send_to(&site.url("wiki", ""), two_hosts).status, 403);
    for host in
        ["VAULT.example.org", "vault.example.org.", "vault.example.org:1", "other.example.org"]
    {
        let reply = bob.send(site.get("vault", "/treasure").header("Host", host));
        assert!(!reply.text().contains("gold") && !reply.text().contains("GET /"), "{host}");
    }
    for path in ["/_doorward/auth-request", "/_doorward/forward-auth", "/_doorward/%61uth-request"]
    {
        let asked = site.get("login", path).header("X-Original-URL", &site.url("wiki", "/"));
        assert_eq!(bob.send(asked.header("X-Original-Method", "GET")).status, 404, "{path}");
    }
}

fn scripts_get_401_and_may_use_basic(proxy: Proxy) {
    let site = Site::start(proxy);
    let mut script = site.browser();
    let curl = site.get("wiki", "/page").header("Accept", "*/*");
    let reply = script.send(curl.clone());
    assert_eq!((reply.status, reply.all("WWW-Authenticate").len()), (401, 1));
    let fetch = script.send(curl.clone().header("Sec-Fetch-Mode", "cors"));
    assert_eq!((fetch.status, fetch.header("WWW-Authenticate")), (401, None));
    assert_eq!(
        script.send(site.get("wiki", "/page").header("Accept", "application/json")).status,
        401
    );
    assert_eq!(script.send(curl.clone().basic("bob:wrong")).status, 401);

    let seen = script.send(curl.basic("bob:pw")).text();
    assert_eq!(echoed(&seen, "remote-user"), ["bob"]);
    assert!(echoed(&seen, "authorization").is_empty() && script.cookies.is_empty(), "{seen}");
    let token = site.get("wiki", "/public/a").header("Authorization", "Bearer for-the-app");
    assert_eq!(echoed(&script.send(token).text(), "authorization"), ["Bearer for-the-app"]);
    assert_eq!(script.send(site.get("wiki", "/public/status/401")).status, 401);
}

fn forged_posts_are_refused(proxy: Proxy) {
    let site = Site::start(proxy);
    let mut bob = site.signed_in("bob");
    let post = Request::new("POST", &site.url("wiki", "/save")).form("text=hello");
    let own = bob.send(post.clone().header("Origin", &site.url("wiki", "")));
    assert!(own.status == 200 && own.text().ends_with("text=hello"), "{}", own.text());
    for (name, value) in [
        ("Origin", "https://elsewhere.example"),
        ("Origin", &site.url("vault", "")),
        ("Sec-Fetch-Site", "same-site"),
        ("Sec-Fetch-Site", "cross-site"),
    ] {
        let forged = post.clone().header(name, value).header("X-Forwarded-Method", "GET");
        assert_eq!(bob.send(forged.header("X-Original-Method", "GET")).status, 403, "{value}");
    }
    let socket = site
        .get("wiki", "/socket")
        .header("Connection", "Upgrade")
        .header("Upgrade", "websocket")
        .header("Sec-WebSocket-Key", "AAAAAAAAAAAAAAAAAAAAAA==");
    assert_eq!(bob.send(socket.clone().header("Origin", "https://elsewhere.example")).status, 403);
    let seen = bob.send(socket.header("Origin", &site.url("wiki", ""))).text();
    assert_eq!(echoed(&seen, "upgrade"), ["websocket"]);
}

fn odd_paths_reach_no_app(proxy: Proxy) {
    let site =
        Site::with(proxy, with_wiki_rule(r#"{ pattern = "/report", access = "ROLE_ADMIN" }"#));
    let mut bob = site.signed_in("bob");
    for path in [
        "/public/../admin/x",
        "/public/%2e%2e/admin/x",
        "/public/..%2fadmin/x",
        "/public/..;/admin/x",
        "/public/%252e%252e/admin",
        "//admin/x",
        "/./admin/x",
        "/admin;x/y",
        "/admin%2Fx",
        "/admin\\x",
        "/%61dmin/x",
        "/admin%00",
        "/a%ff",
        "/a%zz",
        "/ADMIN/x",
        "/report/",
        "/Report",
    ] {
        let status = bob.send(site.get("wiki", path)).status;
        assert!([400, 403].contains(&status), "{path}: {status}");
    }
    // Caddy escapes the `#`, which makes it part of an ordinary name.
    let reply = bob.send(site.get("wiki", "/report#x"));
    match site.kind {
        Proxy::Nginx => assert_eq!(reply.status, 403),
        Proxy::Caddy => assert!(reply.text().starts_with("GET /report%23x ")),
    }
    // The app's own pages of these names are not doorward's.
    for path in ["/login", "/logout", "/_doorward/health"] {
        assert_eq!(site.browser().send(site.get("wiki", path)).status, 302, "{path}");
    }
}

fn exact_paths_turns_loose_matching_off(proxy: Proxy) {
    let site = Site::with(proxy, |config| {
        config.replace("[forward-auth]", "[forward-auth]\nexact-paths = true")
    });
    let mut bob = site.signed_in("bob");
    assert_eq!(bob.send(site.get("wiki", "/ADMIN/x")).status, 200);
    assert_eq!(bob.send(site.get("wiki", "/admin/x")).status, 403);
}

fn remember_me_does_not_rotate(proxy: Proxy) {
    let site = Site::with(proxy, |config| {
        config.replace("remember-me = {}", "remember-me = { grace = 0 }")
    });
    let mut ada = site.browser();
    ada.send(site.login("username=ada&password=pw&remember-me=on"));
    ada.forget("doorward-session");
    for _ in 0..3 {
        let reply = ada.send(site.get("wiki", "/page"));
        assert_eq!(echoed(&reply.text(), "remote-user"), ["ada"]);
        assert_eq!(reply.header("Set-Cookie"), None);
    }
    let (url, _) = ada.follow(site.get("vault", "/treasure"));
    assert!(url.starts_with(&site.url("login", "/login?")), "{url}");
    assert_eq!(ada.follow(site.login("username=ada&password=pw")).1.text(), "\"gold\"");
    assert!(!site.doorward.log().contains("token-theft"));
}

fn a_guard_on_data_denies(proxy: Proxy) {
    let rule = r#"{ pattern = "/api/**", access = "ROLE_USER", post-filter = "filterObject.owner == authentication.name" }"#;
    let site = Site::with(proxy, with_wiki_rule(rule));
    let mut ada = site.signed_in("ada");
    for (path, status) in [("/api/notes", 403), ("/API/notes", 403), ("/notes", 200)] {
        assert_eq!(ada.send(site.get("wiki", path)).status, status, "{path}");
    }
}

fn nothing_is_served_while_doorward_is_down(proxy: Proxy) {
    let mut site = Site::start(proxy);
    let mut ada = site.signed_in("ada");
    site.doorward.stop(Signal::KILL);
    let status = ada.send(site.get("vault", "/treasure")).status;
    assert_eq!(status, if proxy == Proxy::Nginx { 500 } else { 502 });
    site.doorward.server();
    assert_eq!(ada.send(site.get("vault", "/treasure")).status, 200);
}
