//! CAS servers that are down, old or wrong, and messages that no real one would send.

use super::cas_server::{cas_config, cas_site};
use super::escape;
use super::service::{Service, faults, reply};
use crate::support::certificates::Authority;
use crate::support::{Request, Scenario, USERS, free_port};

const REDEEM: &str = "b GET /login/cas?ticket=ST-secret";

fn document(content: &str) -> String {
    format!("<c:serviceResponse xmlns:c='http://www.yale.edu/tp/cas'>{content}</c:serviceResponse>")
}

fn success(content: &str) -> String {
    format!("<c:authenticationSuccess>{content}</c:authenticationSuccess>")
}

fn vouching(content: &str) -> String {
    reply(200, &[], &document(&success(content)))
}

fn vouching_for_bob() -> Service {
    let cas = Service::start();
    cas.will_say(&[&vouching("<c:user>bob</c:user>")]);
    cas
}

#[test]
fn an_outage_is_503_and_no_redirect() {
    let cas = Service::start();
    let mut site = cas_site(&cas.url, &format!("timeout = '2s'{USERS}"));
    let internal = document(
        "<c:authenticationFailure code='INTERNAL_ERROR'>ST-secret</c:authenticationFailure>",
    );
    let bob = document(&success("<c:user>bob</c:user>"));
    for fault in faults().into_iter().chain([
        reply(200, &[], &internal),
        reply(403, &[], &bob),
        String::new(),
    ]) {
        cas.will_say(&[&fault]);
        site.run(&format!("{REDEEM} => 503 no-header=Location no-header=Set-Cookie lacks=trace"));
    }
    cas.will_say(&[&reply(200, &[], &bob)]);
    site.run(&format!("~ {REDEEM} => 302\nb GET / => 200"));
    assert!(site.log().contains("the CAS server") && !site.log().contains("ST-secret"));
    cas_site(&format!("http://127.0.0.1:{}", free_port()), USERS).run(&format!("{REDEEM} => 503"));
}

#[test]
fn an_answer_with_two_readings_signs_no_one_in() {
    let cas = Service::start();
    let mut site = cas_site(&cas.url, USERS);
    let ada = success("<c:user>ada</c:user>");
    let failure = |content: &str| {
        format!("<c:authenticationFailure code='ST-secret'>{content}</c:authenticationFailure>")
    };
    let nested = format!(
        "<c:user>ada</c:user>{}{}",
        "<a b='/>'><!--</a>-->".repeat(15_000),
        "</a>".repeat(15_000)
    );
    for (body, status) in [
        ("yes\nada\n".to_owned(), 503),
        (format!("<html>{}</html>", document(&ada)), 503),
        (document(&ada).replace("yale.edu", "example.org"), 503),
        (document(&ada).repeat(2), 503),
        (document(&format!("{}{ada}", failure(""))), 503),
        (document(&format!("{ada}{ada}")), 503),
        (document(&success("<c:user>bob</c:user><c:user>ada</c:user>")), 503),
        (document(&success("<c:attributes><c:user>ada</c:user></c:attributes>")), 503),
        (document(&success("<c:user>ada<b/></c:user>")), 503),
        (document(&success("<c:user> </c:user>")), 503),
        (document(&success("<c:user>ada&#10;x</c:user>")), 503),
        (document(&success(&nested)), 503),
        (
            format!(
                "<!DOCTYPE a [<!ENTITY n 'ada'>]>{}",
                document(&success("<c:user>&n;</c:user>"))
            ),
            503,
        ),
        (document(&failure(&ada)), 401),
        (
            document(&success("<c:user>ada</c:user><c:proxies><c:proxy>x</c:proxy></c:proxies>")),
            401,
        ),
        (document(&success("<c:user>ada<!-- -->.guest</c:user>")), 403),
    ] {
        cas.will_say(&[&reply(200, &[], &body)]);
        let answer = site.send("-", Request::get("/login/cas?ticket=ST-secret"));
        assert_eq!((answer.status, answer.header("Set-Cookie")), (status, None), "{body:.300}");
    }
    assert!(!site.log().contains("ST-secret"));
}

#[test]
fn an_old_server_is_asked_in_protocol_2() {
    let cas = Service::start();
    let old = vouching(
        "<c:user>\n <![CDATA[zoë]]>\n</c:user><c:attribute name='roles' value='ROLE_STAFF'/>",
    );
    cas.will_say(&[&reply(404, &[], ""), &old]);
    cas_site(&cas.url, "authorities-attribute = 'roles'").run(&format!(
        "{REDEEM} => 302\nb GET /staff/a => 200\nb GET /_doorward/me => 200 has=zoë"
    ));
    assert!(cas.requests()[1].starts_with("GET /serviceValidate?service=http%3A%2F%2F127"));
    cas.will_say(&[&reply(404, &[], ""), &old]);
    cas_site(&cas.url, "authorities-attribute = 'roles'\nprotocol = 3")
        .run(&format!("{REDEEM} => 503"));
}

#[test]
fn the_servers_certificate_is_verified() {
    let authority = Authority::new("ours");
    let cas = Service::with_tls(&authority);
    cas.will_say(&[&vouching("<c:user>bob</c:user>")]);
    for (trusted, status) in [(authority, 302), (Authority::new("other"), 503)] {
        let mut site = cas_site(&cas.url, &format!("ca-certificate = 'ca.pem'{USERS}"));
        site.write("ca.pem", trusted.pem());
        site.run(&format!("{REDEEM} => {status}"));
    }
}

#[test]
fn odd_tickets_are_not_sent_on_and_the_host_does_not_choose_the_service() {
    let cas = vouching_for_bob();
    let mut site = cas_site(&cas.url, USERS);
    for query in [
        "ticket=",
        "ticket=a&ticket=b",
        "ticket=a%0d%0ab",
        &format!("ticket={}", "a".repeat(5_000)),
    ] {
        site.run(&format!("- GET /login/cas?{query} => 401"));
    }
    assert!(cas.requests().is_empty());
    site.run(&format!("b GET /login/cas?continue=//evil.example => 302\n{REDEEM} 'header=Host: evil.example' => 302 to=/"));
    assert!(!cas.requests()[0].contains("evil"));
}

#[test]
fn the_provider_may_refuse_whom_cas_accepts() {
    let cas = vouching_for_bob();
    for setting in ["disabled = true", "allowed-networks = '192.0.2.0/24'"] {
        cas_site(&cas.url, &USERS.replace("name = \"bob\"", &format!("name = \"bob\", {setting}")))
            .run(&format!("{REDEEM} => 403 no-header=Location\nb GET /_doorward/me => 401"));
    }
}

#[test]
fn only_a_well_formed_logout_ends_a_session() {
    let cas = vouching_for_bob();
    let mut site = cas_site(&cas.url, USERS);
    site.run(&format!("{REDEEM} => 302"));
    let logout = |content: &str| {
        format!(
            "<p:LogoutRequest xmlns:p='urn:oasis:names:tc:SAML:2.0:protocol'>{content}</p:LogoutRequest>"
        )
    };
    let index = "<p:SessionIndex>ST-secret</p:SessionIndex>";
    for (message, status, afterwards) in [
        (String::new(), 400, 200),
        (logout(""), 400, 200),
        (logout(&index.repeat(2)), 400, 200),
        (format!("<!DOCTYPE a []>{}", logout(index)), 400, 200),
        ("<a>".repeat(2_000), 400, 200),
        (logout(&index.replace("secret", "other")), 200, 200),
        (logout(index), 200, 302),
    ] {
        let post =
            Request::new("POST", "/login/cas").form(&format!("logoutRequest={}", escape(&message)));
        assert_eq!(site.send("-", post).status, status, "{message:.200}");
        site.run(&format!("b GET / => {afterwards}"));
    }
    assert!(!site.log().contains("ST-secret"));
}

#[test]
fn cas_works_beside_a_form_and_hides_tickets_from_filters() {
    let (cas, filter) = (vouching_for_bob(), Service::start());
    filter.will_say(&[&reply(200, &[], "")]);
    let rest = format!(
        "[http.form-login]\ndefault-target-url = '/start'\n[[http.custom-filter]]\nurl = '{}'\nbefore = 'cas'{USERS}",
        filter.url
    );
    cas_site(&cas.url, &rest).run(&format!(
        "b GET /login => 200 has=login?service=\n{REDEEM} => 302 to=/start\nb GET /a?ticket=7 => 404"
    ));
    let asked = filter.requests().concat();
    assert!(asked.contains("/a?ticket=7") && !asked.contains("ST-secret"), "{asked}");
}

#[test]
fn a_block_that_refuses_the_provider_causes_no_loop() {
    let cas = vouching_for_bob();
    let config = format!(
        r#"
[[http]]
pattern = "/partners/**"
authentication-provider-ref = "partners"
cas = {{ server-url = "{0}", service-url = "http://127.0.0.1/login/cas" }}
intercept-url = [{{ pattern = "/**", access = "isAuthenticated()" }}]

[[http]]
cas = {{ server-url = "{0}", service-url = "http://127.0.0.1/login/cas" }}
{USERS}
[[authentication-provider]]
id = "partners"
user-service.user = [{{ name = "pat", password = "{{noop}}pw", authorities = "ROLE_USER" }}]
"#,
        cas.url
    );
    Scenario::new(&config).run(&format!("b GET /partners/a => 302\n{REDEEM} => 403"));
}

#[test]
fn forward_auth_goes_through_the_service_url() {
    let cas = vouching_for_bob();
    let config = cas_config(&cas.url, USERS).replace("127.0.0.1:${env:PORT}", "login.example.org");
    let mut site = Scenario::new(&format!(
        "server.trusted-proxies = '127.0.0.1'\nsession.cookie-domain = 'example.org'\n\
         forward-auth.redirect-hosts = 'wiki.example.org, wiki.example.net'{config}"
    ));
    let ask = "b GET /_doorward/auth-request 'header=X-Original-URL: http://wiki.example.org/a?b' 'header=X-Original-Method: GET'";
    let start = format!("/login/cas?continue={}", escape("http://wiki.example.org/a?b"));
    site.run(&format!(
        "{ask} => 401 to=http://login.example.org{start}
         b GET {start} => 302 to={}/login?service=http://login.example.org/login/cas
         {REDEEM} => 302 to=http://wiki.example.org/a?b
         {ask} => 200 'header=Remote-User: bob'
         # That host never gets the cookie, and would send the browser here for ever.
         b GET /login/cas?continue=http://wiki.example.net/ => 403
         ! log 'not under `cookie-domain`'",
        cas.url
    ));
}

#[test]
fn a_strangers_ticket_does_not_replace_a_login() {
    let cas = vouching_for_bob();
    let mut site = cas_site(&cas.url, USERS);
    site.run(&format!("{REDEEM} => 302\n{REDEEM} => 302"));
    cas.will_say(&[&vouching("<c:user>ada</c:user>")]);
    site.run(&format!("{REDEEM} => 403 no-header=Set-Cookie\nb GET /_doorward/me => 200 has=bob"));
}
