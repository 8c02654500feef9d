//! nginx or Caddy in front of doorward and two apps, with the files of `conf/forward-auth`.

use std::process::Command;

use super::browser::Browser;
use crate::support::certificates::{Authority, parameters};
use crate::support::{Daemon, Request, Scenario, eventually, free_port, upstream};

const CONFIG: &str = include_str!("../../conf/forward-auth/doorward.toml");
const NGINX: &str = include_str!("../../conf/forward-auth/nginx.conf");
const CADDY: &str = include_str!("../../conf/forward-auth/Caddyfile");
const TRAEFIK: &str = include_str!("../../conf/forward-auth/traefik.yml");

const MORE_USERS: &str = r#"
[[authentication-provider]]
[[authentication-provider.user-service.user]]
name = "bob"
password = "{noop}pw"
authorities = "ROLE_USER"
attributes = { displayName = "Bób Ross", mail = "bob@example.org" }
"#;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Proxy {
    Nginx,
    Caddy,
}

pub struct Site {
    proxy: Daemon,
    pub kind: Proxy,
    pub doorward: Scenario,
    pub port: u16,
    authority: String,
}

impl Site {
    pub fn start(kind: Proxy) -> Self {
        Self::with(kind, str::to_owned)
    }

    /// `edit` changes doorward's config.
    pub fn with(kind: Proxy, edit: impl Fn(&str) -> String) -> Self {
        let port = free_port();
        let config = CONFIG.replace("//login.example.org", &format!("//login.example.org:{port}"));
        let mut doorward = Scenario::new(&(edit(&config) + MORE_USERS));
        doorward.env.insert("ADA_PASSWORD_HASH".into(), "{noop}pw".into());
        let authority = Authority::new("tests");
        let issued = authority.issue(parameters("example.org", &["*.example.org"]));
        doorward.write("certificate.pem", issued.certificate);
        doorward.write("key.pem", issued.key);
        doorward.write("vault/treasure", "\"gold\"");
        doorward.server();

        let folder = doorward.path("").display().to_string();
        let local = |text: &str| {
            text.replace("/etc/ssl/example.org/", &folder)
                .replace(":8080", ":DOORWARD")
                .replace(":3000", ":WIKI")
                .replace(":3001", ":VAULT")
                .replace(":443", &format!(":{port}"))
                .replace("listen 443", &format!("listen 127.0.0.1:{port}"))
                .replace("DOORWARD", &doorward.port.to_string())
                .replace("WIKI", &upstream::echo(doorward.path("wiki")).to_string())
                .replace("VAULT", &upstream::echo(doorward.path("vault")).to_string())
        };
        let mut command = match kind {
            Proxy::Nginx => nginx(&doorward, &local(NGINX)),
            Proxy::Caddy => caddy(&doorward, &local(CADDY)),
        };
        let proxy = Daemon::start(command.current_dir(&folder), port, &doorward.path("proxy.log"));
        if kind == Proxy::Caddy {
            eventually("Caddy has its certificate", || proxy.log().contains("serving initial"));
        }
        Self { proxy, kind, doorward, port, authority: authority.pem() }
    }

    /// `url("wiki", "/page")`.
    pub fn url(&self, host: &str, target: &str) -> String {
        format!("https://{host}.example.org:{}{target}", self.port)
    }

    pub fn get(&self, host: &str, target: &str) -> Request {
        Request::get(&self.url(host, target))
    }

    pub fn browser(&self) -> Browser {
        Browser::trusting(&self.authority)
    }

    pub fn login(&self, fields: &str) -> Request {
        Request::new("POST", &self.url("login", "/login"))
            .header("Origin", &self.url("login", ""))
            .form(fields)
    }

    pub fn signed_in(&self, name: &str) -> Browser {
        let mut browser = self.browser();
        let (url, reply) = browser.follow(self.login(&format!("username={name}&password=pw")));
        assert_eq!((url, reply.status), (self.url("login", "/_doorward/account"), 200));
        browser
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- the proxy's log ---\n{}", self.proxy.log());
        }
    }
}

fn nginx(folder: &Scenario, config: &str) -> Command {
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {kind};"))
        .concat();
    folder.write("doorward.conf", config);
    folder.write(
        "nginx.conf",
        format!(
            "daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}\n\
             http {{ access_log off; {temporary} include doorward.conf; }}"
        ),
    );
    let mut command = Command::new("/usr/sbin/nginx");
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path(""));
    command
}

fn caddy(folder: &Scenario, config: &str) -> Command {
    const OPTIONS: &str =
        "{\nadmin off\nauto_https off\nocsp_stapling off\ndefault_bind 127.0.0.1\n}\n";
    folder.write("Caddyfile", format!("{OPTIONS}{config}"));
    let mut command = Command::new("caddy");
    command.args(["run", "--config", "Caddyfile"]);
    command.envs(["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"].map(|name| (name, folder.path(""))));
    command
}

#[test]
fn the_docs_show_the_files_that_are_run() {
    let page = include_str!("../../docs/forward-auth.md");
    for (language, file) in
        [("toml", CONFIG), ("nginx", NGINX), ("caddyfile", CADDY), ("yaml", TRAEFIK)]
    {
        assert!(
            page.contains(&format!("```{language}\n{file}```")),
            "the {language} block differs"
        );
    }
}
