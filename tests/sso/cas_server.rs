//! A private `django-cas-server`. Its one user is `bob`, with the password `cas-pw`.

use std::process::Command;

use super::browser::Browser;
use super::escape;
use crate::support::{Daemon, Reply, Request, Scenario, free_port};

pub struct CasServer {
    pub daemon: Daemon,
    _folder: tempfile::TempDir,
    pub url: String,
}

impl CasServer {
    pub fn start() -> Self {
        let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
        let python = std::env::var_os("DOORWARD_TEST_PYTHON").unwrap_or("python3".into());
        let mut command = Command::new(python);
        command
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/sso/run_cas.py"))
            .arg(port.to_string())
            .arg(folder.path().join("cas.db"))
            // Single logouts go straight to doorward.
            .env("no_proxy", "127.0.0.1");
        let daemon = Daemon::start(&mut command, port, &folder.path().join("cas.log"));
        Self { daemon, _folder: folder, url: format!("http://localhost:{port}/cas") }
    }

    /// The post that signs `bob` in on this login page.
    pub fn fill_in(&self, page: &Reply) -> Request {
        let text = page.text();
        assert!(text.contains("name=\"password\""), "not the login form:\n{text}");
        let hidden = regex::Regex::new(r#"type="hidden" name="(\w+)" value="([^"]*)""#).unwrap();
        let fields: String = hidden
            .captures_iter(&text)
            .map(|field| format!("&{}={}", &field[1], escape(&field[2])))
            .collect();
        Request::new("POST", &format!("{}/login", self.url))
            .form(&format!("username=bob&password=cas-pw{fields}"))
    }

    /// Opens a page that leads to the login form, signs in, and follows where that leads.
    pub fn sign_in(&self, browser: &mut Browser, page: &str) -> (String, Reply) {
        let (url, form) = browser.follow(Request::get(page));
        assert!(url.starts_with(&self.url), "{page} led to {url}");
        browser.follow(self.fill_in(&form))
    }

    /// A ticket for a service, issued to a browser that is signed in to CAS.
    pub fn ticket(&self, browser: &mut Browser, service: &str) -> String {
        let reply = browser.get(&format!("{}/login?service={}", self.url, escape(service)));
        reply.header("Location").unwrap().split_once("ticket=").unwrap().1.to_owned()
    }
}

impl Drop for CasServer {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- the CAS server's log ---\n{}", self.daemon.log());
        }
    }
}

/// A site behind CAS. `rest` continues its `cas` table.
pub fn cas_config(server_url: &str, rest: &str) -> String {
    format!(
        r#"
audit = {{ path = "-", access-log = true }}
mount = [{{ path = "/", directory = "site" }}]

[[http]]
intercept-url = [
  {{ pattern = "/admin/**", access = "ROLE_ADMIN" }},
  {{ pattern = "/staff/**", access = "ROLE_STAFF" }},
  {{ pattern = "/**", access = "isAuthenticated()" }},
]

[http.cas]
server-url = "{server_url}"
service-url = "http://127.0.0.1:${{env:PORT}}/login/cas"
{rest}
"#
    )
}

pub fn cas_site(server_url: &str, rest: &str) -> Scenario {
    let site = Scenario::new(&cas_config(server_url, rest));
    site.pages(&["/index.html", "/a b", "/admin/a", "/staff/a"]);
    site
}

/// The URL of a page of the site, whose server is started if need be.
pub fn page(site: &mut Scenario, target: &str) -> String {
    site.server();
    format!("http://127.0.0.1:{}{target}", site.port)
}
