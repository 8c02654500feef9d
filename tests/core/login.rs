use base64::Engine;

use super::site;
use crate::support::{Request, SITE, Scenario, USERS};

#[test]
fn the_saved_page_keeps_its_escapes_and_only_a_navigation_is_saved() {
    let mut scenario = site("");
    scenario.run(
        "bob GET /a%20b/%3F%3B%25.html?q=%26+%2B&q=2 => 302 to=/login
         bob GET /frame.html 'header=Sec-Fetch-Dest: iframe' 'header=Sec-Fetch-Mode: navigate' => 302
         bob GET /favicon.ico => 302
         bob GET /next.html 'header=Sec-Purpose: prefetch' => 401
         bob GET /api 'header=X-Requested-With: XMLHttpRequest' => 401
         bob POST /save => 302",
    );
    let reply = scenario.send("bob", Request::login("bob", "pw"));
    assert_eq!(reply.header("Location"), Some("/a%20b/%3F%3B%25.html?q=%26+%2B&q=2"));
    assert_eq!(scenario.send("bob", Request::login("bob", "pw")).header("Location"), Some("/"));
}

#[test]
fn a_login_never_leads_to_another_site() {
    let mut scenario = site("");
    for url in [
        "https://other.example/",
        "//other.example/",
        "/\\other.example",
        "/\t/other.example",
        "javascript:alert(1)",
    ] {
        let cookie = format!(
            "doorward-return={}",
            base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(url)
        );
        let field: String = form_urlencoded::byte_serialize(url.as_bytes()).collect();
        let reply = scenario.send(
            "-",
            Request::login("bob", &format!("pw&continue={field}")).header("Cookie", &cookie),
        );
        assert_eq!(reply.header("Location"), Some("/"), "{url}");
    }
}

#[test]
fn odd_login_requests_get_clear_answers() {
    let mut scenario = site("");
    assert_eq!(scenario.send("-", Request::login("bob", &"x".repeat(20_000))).status, 413);
    let mut link = std::io::BufReader::new(crate::support::http::connect(scenario.port).unwrap());
    let head = format!(
        "POST /login HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n5000\r\n{}\r\n",
        "x".repeat(0x5000)
    );
    std::io::Write::write_all(link.get_mut(), head.as_bytes()).unwrap();
    assert_eq!(crate::support::Reply::read(&mut link, false).unwrap().status, 413);
    assert_eq!(
        scenario.send("-", Request::new("POST", "/login").body("text/xml", "<a/>")).status,
        415
    );
    assert_eq!(scenario.send("-", Request::get(&format!("/{}", "a".repeat(20_000)))).status, 414);
    scenario.run(
        r#"- POST /login json=[ => 400
           - POST /login => 302 to=/login?error
           - POST /login?username=bob&password=pw => 302 to=/login?error
           - POST /login 'json={"username":"bob","password":"pw"}' 'header=Accept: */*' => 200 'json={"name":"bob","authorities":["ROLE_USER"]}'
           - GET /a.html 'header=Host: a.example@b.example' => 400
           - GET /a.html 'header=Host: a.example' 'header=Host: b.example' => 400
           - GET /_doorward/health 'header=Host: a,b' => 200
           - GET /_doorward/nothing => 404
           - GET /login basic=bob:wrong => 200"#,
    );
}

#[test]
fn cookies_are_guarded_and_others_do_not_hide_them() {
    let mut scenario = site(
        "[server]\ntrusted-proxies = '127.0.0.1'\n[session]\ncookie-name = 'sid'\ncookie-domain = 'example.org'",
    );
    scenario.run(
        "bob POST /login form=username=bob&password=pw => 302 'header=Set-Cookie: sid=' 'header=Set-Cookie: Domain=example.org' 'no-header=Set-Cookie: Secure' 'no-header=Set-Cookie: Max-Age'
         - POST /login form=username=bob&password=pw 'header=X-Forwarded-Proto: https' => 302 'header=Set-Cookie: Secure' header=Strict-Transport-Security
         bob GET /a.html 'header=Cookie: sid=stale; other=é' => 200 no-header=Strict-Transport-Security
         ! copy bob earlier
         bob POST /login form=username=ada&password=pw => 302
         earlier GET /a.html => 302 to=/login",
    );
    let id = scenario.jars["bob"].0["sid"].0.clone();
    let stored = std::fs::read(scenario.path("data/sessions/db")).unwrap();
    assert!(
        memchr::memmem::find(&stored, b"ROLE_ADMIN").is_some()
            && memchr::memmem::find(&stored, id.as_bytes()).is_none()
    );
}

#[test]
fn forgery_is_told_by_the_browsers_own_headers() {
    site("csrf.trusted-origins = 'https://app.example.org'\nlogout.delete-cookies = 'theme'").run(
        "- POST /open/a.html 'header=Sec-Fetch-Site: same-site' => 403
         - POST /open/a.html 'header=Origin: null' => 403
         - POST /open/a.html 'header=Origin: http://127.0.0.1:1' => 403
         - post /open/a.html 'header=Origin: https://app.example.org.evil.example' => 403
         - GET /open/a.html 'header=Upgrade: websocket' 'header=Origin: https://other.example' => 403
         - POST /open/a.html 'header=Origin: $SELF' => 405
         - POST /open/a.html 'header=Origin: https://app.example.org' 'header=Sec-Fetch-Site: cross-site' => 405
         bob POST /login form=username=bob&password=pw => 302
         bob GET /logout => 200 has='Sign out?'
         bob GET /a.html => 200
         bob POST /logout => 302 'header=Set-Cookie: theme=;'",
    );
    site("csrf.disabled = true").run(
        "bob POST /login form=username=bob&password=pw 'header=Sec-Fetch-Site: cross-site' => 302 to=/
         bob POST /_doorward/account form=end=all 'header=Sec-Fetch-Site: cross-site' => 403
         bob GET /logout => 302 to=/login?logout
         bob GET /a.html => 302 to=/login",
    );
}

#[test]
fn blocks_are_chosen_by_host_and_anonymous_can_be_changed() {
    let mut scenario = Scenario::new(&format!(
        r#"{SITE}{USERS}
[[http]]
host = "*.vault.example"
http-basic = {{}}
anonymous.enabled = false
intercept-url = [{{ pattern = "/**", access = "permitAll" }}]
[[http]]
host = "open.example"
anonymous = {{ username = "guest", granted-authority = "ROLE_GUEST" }}
headers = {{ frame-options.policy = "DENY", referrer-policy.disabled = true, header = [{{ name = "X-Own", value = "1" }}] }}
intercept-url = [{{ pattern = "/{{who}}", access = "hasRole('GUEST') and #who == authentication.name" }}]"#
    ));
    scenario.run(
        "- GET /x 'header=Host: A.Vault.Example.:8443' => 401
         - GET /x 'header=Host: a.vault.example' basic=bob:pw => 404
         - GET /x 'header=Host: vault.example' basic=bob:pw => 403
         - GET /guest 'header=Host: open.example' => 404 'header=X-Frame-Options: DENY' header=X-Own no-header=Referrer-Policy
         - GET /other 'header=Host: open.example' => 403
         - GET /guest 'header=X-Forwarded-Host: open.example' => 403",
    );
}

#[test]
fn a_shared_login_url_serves_the_block_that_sent_the_visitor() {
    let block = |name: &str| {
        format!(
            "[[http]]\npattern = '/{name}/**'\nform-login = {{}}\nauthentication-provider-ref = '{name}'\nintercept-url = [{{ pattern = '/**', access = 'isAuthenticated()' }}]
             [[authentication-provider]]\nid = '{name}'\nuser-service.user = [{{ name = '{name}', password = '{{noop}}pw' }}]\n"
        )
    };
    Scenario::new(&format!("{SITE}{}{}", block("one"), block("two"))).run(
        "c GET /two/x => 302 to=/login
         c POST /login form=username=one&password=pw => 302 to=/login?error
         c POST /login form=username=two&password=pw => 302 to=/two/x
         c GET /two/x => 404
         c GET /one/x => 302 to=/login",
    );
}
