//! CORS, security headers and `requires-channel`.

use crate::support::{Scenario, USERS};

fn site(keys: &str) -> Scenario {
    Scenario::new(&format!(
        r#"server.trusted-proxies = "127.0.0.1"
        [[mount]]
        path = "/"
        proxy = "${{env:UPSTREAM}}"
        [[http]]
        http-basic = {{}}
        intercept-url = [
          {{ pattern = "/secure/**", access = "permitAll", requires-channel = "https" }},
          {{ pattern = "/plain/**", access = "permitAll", requires-channel = "http" }},
          {{ pattern = "/**", access = "ROLE_USER" }},
        ]
        {keys}
        {USERS}"#
    ))
}

#[test]
fn cors_lets_in_only_what_is_listed() {
    site(r#"cors = { allowed-origins = "https://app.example", allowed-methods = "GET, PUT", allowed-headers = "X-One", exposed-headers = "X-Total", allow-credentials = true }
        csrf.trusted-origins = "https://app.example""#).run(
        r#"- OPTIONS /a "header=Origin: https://app.example" "header=Access-Control-Request-Method: PUT" "header=Access-Control-Request-Headers: x-one" => 200 lacks=OPTIONS "header=Access-Control-Allow-Origin: https://app.example" "header=Access-Control-Allow-Methods: PUT" "header=Access-Control-Allow-Headers: x-one" "header=Access-Control-Max-Age: 1800"
           - OPTIONS /a "header=Origin: https://app.example" "header=Access-Control-Request-Method: DELETE" => 403 no-header=Access-Control-Allow-Origin
           - OPTIONS /a "header=Origin: https://app.example" "header=Access-Control-Request-Method: PUT" "header=Access-Control-Request-Headers: x-one, x-two" => 403
           - OPTIONS /a "header=Origin: https://app.example.evil" "header=Access-Control-Request-Method: PUT" => 403
           - OPTIONS /a "header=Origin: https://app.example" => 401
           - GET /a "header=Origin: https://app.example" => 401 header=Access-Control-Allow-Origin
           - GET /a basic=bob:pw "header=Origin: https://app.example" => 200 "header=Access-Control-Allow-Credentials: true" "header=Access-Control-Expose-Headers: X-Total" "header=Vary: Origin"
           - GET /a basic=bob:pw "header=Origin: null" => 200 no-header=Access-Control-Allow-Origin "header=Vary: Origin"
           - PUT /a basic=bob:pw "header=Origin: https://app.example" "header=Sec-Fetch-Site: cross-site" => 200
           - PUT /a basic=bob:pw "header=Origin: https://evil.example" "header=Sec-Fetch-Site: cross-site" => 403"#,
    );
}

#[test]
fn cors_is_off_by_default_and_never_open_to_all_with_credentials() {
    site("").run(
        r#"- OPTIONS /a "header=Origin: https://app.example" "header=Access-Control-Request-Method: GET" => 401 no-header=Access-Control-Allow-Origin"#,
    );
    site("cors.allowed-origins = '*'").run(
        r#"- GET /a basic=bob:pw "header=Origin: https://any.example" => 200 "header=Access-Control-Allow-Origin: *" no-header=Access-Control-Allow-Credentials
           - POST /a basic=bob:pw "header=Origin: https://any.example" => 403"#,
    );
    site("cors = { allowed-origins = '*', allow-credentials = true }")
        .run(r#"$ check => 1 "has=every site""#);
}

#[test]
fn security_headers_have_defaults_that_can_be_changed() {
    site("").run(
        r#"- GET /a => 401 "header=X-Content-Type-Options: nosniff" "header=X-Frame-Options: SAMEORIGIN" "header=Referrer-Policy: strict-origin-when-cross-origin" no-header=Strict-Transport-Security
           - GET /secure/a "header=X-Forwarded-Proto: https" => 200 "header=Strict-Transport-Security: max-age=31536000""#,
    );
    site(
        r#"[http.headers]
        frame-options.policy = "DENY"
        content-type-options.disabled = true
        hsts = { max-age-seconds = 60, include-subdomains = true }
        content-security-policy.policy-directives = "default-src 'self'"
        header = [{ name = "X-Own", value = "1" }]"#,
    )
    .run(
        r#"- GET /secure/a "header=X-Forwarded-Proto: https" => 200 "header=X-Frame-Options: DENY" no-header=X-Content-Type-Options "header=Strict-Transport-Security: max-age=60; includeSubDomains" "header=Content-Security-Policy: default-src" "header=X-Own: 1""#,
    );
    site("headers.disabled = true").run("- GET /a => 401 no-header=X-Frame-Options");
}

#[test]
fn the_channel_is_what_a_trusted_proxy_says() {
    let mut scenario = site("");
    scenario.run(
        r#"- GET /secure/a%20b?q=1 "header=Host: site:8080" "header=X-Forwarded-Proto: http" => 302 to=https://site/secure/a%20b?q=1
           - POST /secure/a "header=Host: site" "header=X-Forwarded-Proto: http" form=a=1 => 307 to=https://site/secure/a
           - GET /SECURE/a basic=bob:pw => 302
           - GET /secure/a "header=X-Forwarded-Proto: https" => 200
           - GET /plain/a "header=Host: site" "header=X-Forwarded-Proto: https" => 302 to=http://site/plain/a"#,
    );
    super::edit_config(&scenario, "127.0.0.1", "192.0.2.1");
    scenario.run(r#"~ - GET /secure/a "header=X-Forwarded-Proto: https" => 302 no-header=Strict-Transport-Security"#);
}
