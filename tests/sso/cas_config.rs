//! Mistakes in a `cas` table.

use super::assert_refused;
use super::cas_server::cas_config;
use crate::support::{Scenario, USERS};

const SERVER: &str = "https://sso.example.org/cas";

fn config(rest: &str) -> String {
    cas_config(SERVER, &format!("{rest}{USERS}"))
}

#[test]
fn the_service_url_may_not_take_the_place_of_a_page() {
    for (path, message) in [
        ("", "the place of the page `/`"),
        ("/docs/", "the place of the page `/docs/`"),
        ("/index.html", "index.html`"),
        ("/logout", "the place of the `logout-url`"),
        ("/login", "the place of the `login-page`"),
        ("/app", "the place of the mount `/app`"),
        ("/_doorward/cas", "the server's own"),
        ("/a//b", "empty segment"),
        ("/cas?x=1", "may not have a query"),
    ] {
        let config = config("[http.form-login]")
            .replace("mount = [", "mount = [{ path = '/app', directory = 'site' }, ");
        assert_refused(&config.replace("/login/cas", path), message);
    }
}

#[test]
fn the_service_url_must_be_able_to_sign_in() {
    assert_refused(
        &config("").replace("[[http]]", "[[http]]\nhost = 'a.example.org'"),
        "handles this URL's host",
    );
    assert_refused(
        &config("[session]\ncookie-domain = 'example.org'"),
        "refuse the session cookie",
    );
    let strict = format!(
        "[[http]]\npattern = '/admin/**'\n\
         cas = {{ server-url = '{SERVER}', service-url = 'http://127.0.0.1:${{env:PORT}}/login/cas', renew = true }}\n[[http]]"
    );
    assert_refused(&config("").replace("[[http]]", &strict), "with different CAS settings");
}

#[test]
fn other_mistakes_are_named() {
    assert_refused(&config("protocol = 1"), "write 2 or 3");
    assert_refused(&config("role-prefix = 'ROLE_'"), "no effect without `authorities-attribute`");
    assert_refused(&config("authorities-attribute = ''"), "names no attribute");
    assert_refused(&config("ca-certificate = 'none.pem'"), "none.pem");
    assert_refused(&cas_config(&format!("{SERVER}/login"), USERS), "what comes before `/login`");
    Scenario::new(&cas_config("http://sso.example.org", USERS)).run("$ check => 0 'has=use https'");
}
