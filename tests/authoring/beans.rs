//! The beans that a configuration refers to.

use super::{PEOPLE, adopt, assert_has, imported, xml};
use crate::support::Scenario;

const SECURITY: &str = "org.springframework.security";

#[test]
fn acegi_carries_over() {
    let (mut scenario, steps) = Scenario::from_case(include_str!("acegi.case"));
    scenario.run(&steps);
}

#[test]
fn a_chain_of_plain_beans_carries_over() {
    let body = format!(
        r#"<b:bean id="proxy" class="{SECURITY}.web.FilterChainProxy"><filter-chain-map path-type="ant">
          <filter-chain pattern="/open/**" filters="none"/><filter-chain pattern="/**" filters="basic,guard"/>
        </filter-chain-map></b:bean>
        <b:bean id="basic" class="{SECURITY}.web.authentication.www.BasicAuthenticationFilter" p:authenticationManager-ref="manager"/>
        <b:bean id="guard" class="{SECURITY}.web.access.intercept.FilterSecurityInterceptor" p:rejectPublicInvocations="true">
          <b:property name="accessDecisionManager"><b:bean class="{SECURITY}.access.vote.AffirmativeBased">
            <b:property name="decisionVoters"><b:bean class="{SECURITY}.access.vote.RoleVoter" p:rolePrefix=""/></b:property>
          </b:bean></b:property>
          <b:property name="securityMetadataSource"><filter-security-metadata-source>
            <intercept-url pattern="/staff/**" access="staff,boss"/>
          </filter-security-metadata-source></b:property>
        </b:bean>{}"#,
        PEOPLE.replace("<authentication-manager>", "<authentication-manager alias='manager'>")
    );
    imported("-3.0", &body, 0).0.run(
        "- GET /open/a => pass
        - GET /staff/a basic=bob:pw => pass
        - GET /staff/a basic=ada:pw => 403
        - GET /other basic=ada:pw => 403",
    );
}

#[test]
fn a_hierarchy_and_a_manager_count_only_in_their_own_block() {
    let body = format!(
        r#"<b:bean id="ranks" class="{SECURITY}.access.hierarchicalroles.RoleHierarchyImpl" p:hierarchy="ROLE_ADMIN > ROLE_A > ROLE_B"/>
        <b:bean id="votes" class="{SECURITY}.access.vote.AffirmativeBased"><b:constructor-arg><b:list>
          <b:bean class="{SECURITY}.access.vote.RoleHierarchyVoter"><b:constructor-arg ref="ranks"/></b:bean>
        </b:list></b:constructor-arg></b:bean>
        <http pattern="/ranked/**" access-decision-manager-ref="votes"><http-basic/><intercept-url pattern="/**" access="ROLE_B"/></http>
        <http pattern="/flat/**"><http-basic/><intercept-url pattern="/**" access="ROLE_B"/></http>
        <http pattern="/api/**" authentication-manager-ref="robots"><http-basic/><intercept-url pattern="/**" access="ROLE_USER"/></http>
        <authentication-manager id="robots"><authentication-provider><user-service>
          <user name="bot" password="pw" authorities="ROLE_USER,ROLE_B"/>
        </user-service></authentication-provider></authentication-manager>{PEOPLE}"#
    );
    imported("-3.1", &body, 0).0.run(
        "- GET /ranked/a basic=ada:pw => pass
        - GET /ranked/a basic=bob:pw => 403
        - GET /flat/a basic=ada:pw => 403
        - GET /flat/a basic=bot:pw => 401
        - GET /api/a basic=bot:pw => pass
        - GET /api/a basic=bob:pw => 401
        - GET /outside => pass",
    );
}

#[test]
fn a_pool_with_placeholders_and_salted_digests_signs_users_in() {
    for (class, property) in [
        ("org.apache.commons.dbcp.BasicDataSource", "url"),
        ("com.mchange.v2.c3p0.ComboPooledDataSource", "jdbcUrl"),
        ("com.zaxxer.hikari.HikariDataSource", "jdbcUrl"),
    ] {
        let mut site = Scenario::new("");
        site.env.insert("DB_URL".into(), "jdbc:sqlite:users.db".into());
        let digest = hex::encode(<sha2::Sha256 as sha2::Digest>::digest("pw{pepper}"));
        site.sql(&format!(
            "create table users(username, password, enabled); insert into users values('eve', '{digest}', 1);
            create table authorities(username, authority); insert into authorities values('eve', 'USER')"
        ));
        let body = format!(
            r#"<b:bean id="db" class="{class}" p:{property}="${{db.url}}" p:maxIdle="3"/>
            <http><http-basic/><intercept-url pattern="/**" access="${{needed:ROLE_USER}}"/></http>
            <authentication-manager><authentication-provider>
              <password-encoder hash="sha-256"><salt-source system-wide="${{salt:pepper}}"/></password-encoder>
              <jdbc-user-service data-source-ref="db" role-prefix="ROLE_"/>
            </authentication-provider></authentication-manager>"#
        );
        site.write("spring.xml", xml("-3.1", &body));
        assert_has(&adopt(&site, 0).stdout, &["variables: DB_URL.", "${env:SALT:-pepper}"]);
        site.run("- GET /a basic=eve:pw => pass\n- GET /a basic=eve:no => 401");
    }
}

#[test]
fn directories_keep_springs_defaults() {
    let body = format!(
        r#"<http auto-config="true"><intercept-url pattern="/**" access="ROLE_USER"/></http>
        <ldap-server url="ldap://localhost/dc=example" manager-dn="cn=reader" manager-password="hush"/>
        <b:bean id="ad" class="{SECURITY}.ldap.authentication.ad.ActiveDirectoryLdapAuthenticationProvider">
          <b:constructor-arg value="corp.example"/><b:constructor-arg value="ldap://localhost/"/>
        </b:bean>
        <authentication-manager>
          <ldap-authentication-provider user-search-filter="mail={{0}}" group-search-base="ou=groups"/>
          <authentication-provider ref="ad"/>
        </authentication-manager>"#
    );
    let output = imported("-3.2", &body, 0).1;
    let config: toml::Table = output.stdout.parse().unwrap();
    let ldap =
        |at: usize, key: &str| config["authentication-provider"][at]["ldap"][key].as_str().unwrap();
    assert_eq!(ldap(0, "group-search-filter"), "(uniqueMember={0})");
    assert_eq!(ldap(0, "manager-password"), "hush");
    assert_eq!((ldap(1, "active-directory-domain"), ldap(1, "role-prefix")), ("corp.example", ""));
    assert!(!output.stderr.contains("hush"));
}

#[test]
fn cas_and_certificates_look_users_up_without_passwords() {
    let body = format!(
        r#"<http entry-point-ref="entry"><intercept-url pattern="/**" access="ROLE_USER"/>
          <custom-filter position="CAS_FILTER" ref="filter"/><x509 user-service-ref="people"/></http>
        <b:bean id="filter" class="{SECURITY}.cas.web.CasAuthenticationFilter" p:authenticationManager-ref="manager"/>
        <b:bean id="entry" class="{SECURITY}.cas.web.CasAuthenticationEntryPoint" p:loginUrl="https://sso.example/cas/login" p:serviceProperties-ref="service"/>
        <b:bean id="service" class="{SECURITY}.cas.ServiceProperties" p:service="https://app.example/back" p:sendRenew="true"/>
        <b:bean id="cas" class="{SECURITY}.cas.authentication.CasAuthenticationProvider" p:userDetailsService-ref="people"/>
        <user-service id="people"><user name="ada" password="unused" authorities="ROLE_USER"/></user-service>
        <authentication-manager alias="manager"><authentication-provider ref="cas"/></authentication-manager>"#
    );
    let imported = doorward::import::import_bytes(xml("-3.1", &body).as_bytes()).unwrap();
    assert_eq!(imported.untranslated(), 0, "{}", imported.toml);
    assert_has(
        &imported.toml,
        &[
            "server-url = \"https://sso.example/cas\"",
            "renew = true",
            "x509 = {}",
            "{ name = \"ada\", authorities",
        ],
    );
}

#[test]
fn a_login_form_may_be_processed_by_another_chain() {
    let case = include_str!("acegi.case").replace(
        "/**=context,form,translation,guard",
        "/j_acegi_security_check=context,form\n/**=context,translation,guard",
    );
    let (mut scenario, _) = Scenario::from_case(&case);
    adopt(&scenario, 0);
    scenario.run(
        "oli GET /shop/x => 302 to=/signin.html
        oli POST /j_acegi_security_check form=j_username=oli&j_password=two => 302 to=/shop/x
        oli GET /shop/x => pass
        oli GET /shop/till/x => 403",
    );
}

#[test]
fn a_lone_user_service_needs_no_manager() {
    let body = r#"<http><intercept-url pattern="/**" access="hasRole('USER')"/><http-basic/></http>
      <user-service><user name="eve" password="{noop}pw" authorities="ROLE_USER"/></user-service>"#;
    imported("-5.8", body, 0).0.run("- GET /a basic=eve:pw => pass\n- GET /a basic=eve:no => 401");
}

#[test]
fn one_string_of_several_roles_is_split_as_spring_splits_it() {
    for roles in ["ROLE_X, ROLE_ADMIN", "X,ADMIN"] {
        let rule = format!(r#"<intercept-url pattern="/**" access="hasAnyRole('{roles}')"/>"#);
        imported("-4.2", &format!("<http><http-basic/>{rule}</http>{PEOPLE}"), 0)
            .0
            .run("- GET /a basic=ada:pw => pass\n- GET /a basic=bob:pw => 403");
    }
}

#[test]
fn a_property_that_no_provider_gives_denies() {
    let rule = r#"<intercept-url pattern="/**" access="principal.banned != true"/>"#;
    let (mut site, output) =
        imported("-4.2", &format!("<http><http-basic/>{rule}</http>{PEOPLE}"), 1);
    assert_has(&output.text(), &["a property of `principal`"]);
    site.run("- GET /a basic=ada:pw => 403");
}
