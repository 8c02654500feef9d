//! Each version's defaults, by what the imported config then does.

use super::{PEOPLE, assert_has, imported};

#[test]
fn version_2_folds_case_and_tries_methods_and_unfiltered_paths_first() {
    let body = r#"<http auto-config="true">
      <intercept-url pattern="/Docs/**" access="ROLE_ADMIN"/>
      <intercept-url pattern="/docs/**" method="DELETE" access="ROLE_ADMIN"/>
      <intercept-url pattern="/docs/**" access="ROLE_USER"/>
      <intercept-url pattern="/docs/logo.png" filters="none"/>
    </http>"#;
    let (mut site, output) = imported("-2.0.4", &format!("{body}{PEOPLE}"), 0);
    assert_has(
        &output.stderr,
        &["spring.xml:3: note: Spring replaced", "spring.xml:4: note: this version tried"],
    );
    assert_has(&output.stdout, &["roleAnonymous"]);
    site.run(
        "- GET /docs/logo.png => pass
        - GET /elsewhere => pass
        - GET /DOCS/a => 302 to=/login
        - GET /docs/a basic=bob:pw => pass
        - DELETE /docs/a basic=bob:pw => 403
        bob POST /j_spring_security_check form=j_username=bob&j_password=pw&_spring_security_remember_me=on => 302 to=/
        ! forget bob
        bob GET /docs/a => pass
        bob GET /j_spring_security_logout => 302 to=/
        bob GET /docs/a => 302 to=/login",
    );
}

#[test]
fn version_2_has_no_anonymous_user_without_auto_config() {
    let body = r#"<http><http-basic/><intercept-url pattern="/a" access="IS_AUTHENTICATED_ANONYMOUSLY"/></http>"#;
    imported("-2.0", &format!("{body}{PEOPLE}"), 0).0.run("- GET /a => 401\n- GET /b => pass");
    imported("-3.0", &format!("{body}{PEOPLE}"), 0).0.run("- GET /a => pass");
}

#[test]
fn version_3_adds_no_prefix_ignores_case_and_keeps_the_written_order() {
    let body = r#"<http use-expressions="true"><http-basic/><form-login login-page="/in.html"/>
      <intercept-url pattern="/staff/**" access="hasRole('staff')"/>
      <intercept-url pattern="/admin/**" access="hasRole('ADMIN')"/>
      <intercept-url pattern="/staff/**" method="GET" access="permitAll"/>
    </http>"#;
    imported("-3.2", &format!("{body}{PEOPLE}"), 0).0.run(
        r#"- GET /staff/a basic=bob:pw => pass no-header=X-Frame-Options
        - GET /STAFF/a basic=ada:pw => 403
        - GET /admin/a basic=ada:pw => 403
        - POST /j_spring_security_check form=j_username=bob&j_password=no => 302 to=/in.html
        - POST /other "header=Sec-Fetch-Site: cross-site" => pass"#,
    );
}

#[test]
fn version_4_uses_expressions_headers_and_forgery_protection() {
    let body = r#"<http auto-config="true"><intercept-url pattern="/admin/**" access="hasRole('ADMIN')"/></http>"#;
    let steps = r#"- GET /admin/a basic=ada:pw => pass "header=X-Frame-Options: DENY"
        - GET /admin/a basic=bob:pw => 403
        - POST /other "header=Sec-Fetch-Site: cross-site" => 403
        - POST /login form=username=bob&password=pw => 302 to=/"#;
    imported("-4.0", &format!("{body}{PEOPLE}"), 0)
        .0
        .run(&format!("{steps}\n- GET /ADMIN/a basic=bob:pw => 403"));
    imported("-4.2", &format!("{body}{PEOPLE}"), 0)
        .0
        .run(&format!("{steps}\n- GET /ADMIN/a basic=bob:pw => 404"));
    imported("-4.2", &format!("<http/>{PEOPLE}"), 0)
        .0
        .run("- GET /a => 302 to=/login\n- GET /a basic=bob:pw => pass");
}

#[test]
fn version_5_needs_labelled_passwords_and_6_denies_the_unmatched() {
    let http = |more| {
        format!(
            r#"<http {more}><http-basic/><intercept-url pattern="/a" access="authenticated"/></http>"#
        )
    };
    let labelled = PEOPLE.replace("\"pw\"", "\"{noop}pw\"");
    imported("-5.4", &(http("") + PEOPLE), 1).0.run("- GET /a basic=bob:pw => 401");
    imported("-5.4", &(http("") + &labelled), 0)
        .0
        .run("- GET /a basic=bob:pw => pass\n- GET /b => pass");
    imported("-6.1", &(http("") + &labelled), 0).0.run("- GET /b basic=bob:pw => 403");
    imported("-6.1", &(http("use-authorization-manager='false'") + &labelled), 0)
        .0
        .run("- GET /b => pass");

    assert_has(
        &imported("", &(http("") + &labelled), 0).1.stdout,
        &["Security 6.0: no schema location names"],
    );
    let (site, output) = imported("", &(http("") + PEOPLE), 0);
    assert_has(&output.stdout, &["Security 4.2: no schema location names"]);
    let chosen = site.command(&["import", "spring.xml", "--spring-version", "3.1"]);
    assert_has(&chosen.text(), &["Security 3.1", "no voter knows"]);
}

#[test]
fn a_regex_that_needs_the_query_still_sees_it() {
    let body = r#"<http path-type="regex"><http-basic/>
      <intercept-url pattern="/do.*action=drop.*" access="ROLE_ADMIN"/>
      <intercept-url pattern="/.*\.txt" access="ROLE_USER" requires-channel="http"/>
    </http>"#;
    let (mut site, output) = imported("-3.0", &format!("{body}{PEOPLE}"), 0);
    assert_has(
        &output.stderr,
        &[":3: note: this regex depends on the query", ":4: note: in Spring this regex"],
    );
    site.run("- GET /do?action=drop basic=bob:pw => 403\n- GET /do?action=see => pass\n- GET /a.txt?x => 401");
}

#[test]
fn mvc_patterns_cover_a_trailing_slash_and_an_extension() {
    let body =
        r#"<http request-matcher="mvc"><intercept-url pattern="/admin" access="denyAll"/></http>"#;
    imported("-5.2", body, 0)
        .0
        .run("- GET /admin/ => 403\n- GET /admin.json => 403\n- GET /admins => pass");
}
