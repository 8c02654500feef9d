//! What cannot be translated is listed, and denies.

use super::{PEOPLE, assert_has, imported};

#[test]
fn a_rule_that_cannot_be_translated_denies_all_that_it_matched() {
    let body = r#"<http><http-basic/>
      <intercept-url pattern="/bean/**" access="@guard.knows('sesame')"/>
      <intercept-url pattern="/odd/**" access="permitAll" when="weekdays"/>
      <intercept-url pattern="/list/**" access="ROLE_USER"/>
      <intercept-url pattern="/open/**" access="permitAll"/>
    </http>
    <global-method-security pre-post-annotations="enabled"/>"#;
    let (mut site, output) = imported("-4.2", &format!("{body}{PEOPLE}"), 1);
    let lines = [3, 4, 5, 8].map(|line| format!("spring.xml:{line}: not translated"));
    for text in [&output.stderr, &output.stdout] {
        assert_has(text, &lines.each_ref().map(String::as_str));
    }
    assert!(!output.stderr.contains("sesame"));
    site.run(
        "- GET /bean/a basic=ada:pw => 403
        - GET /odd/a basic=ada:pw => 403
        - GET /list/a basic=ada:pw => 403
        - GET /unmatched basic=ada:pw => 403
        - GET /open/a => pass",
    );
}

#[test]
fn a_regex_that_cannot_be_compiled_denies_its_folder() {
    let body = r#"<http request-matcher="regex"><intercept-url pattern="/a/(?!open).*" access="denyAll"/>
      <intercept-url pattern="/.*" access="permitAll"/></http>"#;
    imported("-4.2", body, 1).0.run("- GET /a/secret => 403\n- GET /b => pass");
}

#[test]
fn anything_that_may_have_refused_requests_closes_its_block() {
    for (attribute, child) in [
        ("", r#"<custom-filter ref="own" before="FIRST"/>"#),
        ("", "<unheard-of/>"),
        (r#"access-decision-manager-ref="own""#, ""),
        (r#"access-decision-manager-ref="missing""#, ""),
        (r#"request-matcher-ref="own""#, ""),
        (r#"authorization-manager-ref="own""#, ""),
    ] {
        let body = format!(
            r#"<http {attribute}>{child}<intercept-url pattern="/**" access="permitAll"/></http>
            <b:bean id="own" class="com.example.AffirmativeBased"/>"#
        );
        imported("-4.2", &body, 1).0.run("- GET /a => 403");
    }
}

#[test]
fn users_that_cannot_be_reached_are_left_out_without_showing_secrets() {
    for source in [
        r#"<b:bean id="db" class="org.springframework.jndi.JndiObjectFactoryBean"/>"#,
        r#"<b:bean id="db" class="org.apache.commons.dbcp.BasicDataSource" p:url="jdbc:oracle:thin:scott/hush@db" p:password="hush"/>"#,
        r#"<b:bean id="db" parent="db"/>"#,
    ] {
        let body = format!(
            r#"<http auto-config="true"/>{source}<authentication-manager><authentication-provider>
            <jdbc-user-service data-source-ref="db"/></authentication-provider></authentication-manager>"#
        );
        let output = imported("-3.1", &body, 1).1;
        assert!(
            !output.text().contains("hush") && !output.stdout.contains("[data-source."),
            "{}",
            output.text()
        );
    }
}

#[test]
fn values_that_the_config_would_refuse_never_reach_it() {
    for child in [
        r#"<form-login login-page="in.jsp"/>"#,
        r#"<form-login username-parameter="password"/>"#,
        r#"<form-login login-processing-url="/_doorward/x"/>"#,
        r#"<form-login/><logout logout-url="/login"/>"#,
        r#"<form-login/><logout delete-cookies="a b"/>"#,
        r#"<form-login/><remember-me remember-me-cookie="a;b"/>"#,
        r#"<headers><header name="a b" value="c"/></headers>"#,
        r#"<intercept-url pattern="/a" method="FETCH" access="permitAll"/>"#,
        r##"<intercept-url pattern="#{paths.admin}" access="permitAll"/>"##,
    ] {
        imported("-4.2", &format!("<http>{child}</http>{PEOPLE}"), 1);
    }
}
