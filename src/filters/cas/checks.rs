//! Mistakes in a `cas` table, above all a service URL that would take the place of a page.

use url::{Host, Url};

use crate::config::{Cas, Config, Diagnostics, Http};
use crate::filters::chain::check_url;
use crate::policy::pattern::HostPattern;
use crate::policy::{CleanPath, normal_host};

const OWN_PATH: &str = "give it a path that is used for nothing else, such as `/login/cas`";

pub(super) fn check_table(table: &Cas, diagnostics: &mut Diagnostics) {
    let (origin, server, service) = (&table.origin, &table.server_url, &table.service_url);
    if server.query().is_some()
        || server.fragment().is_some()
        || table.server_base().ends_with("/login")
    {
        diagnostics
            .error(origin.of("server-url"), "this is not the root of a CAS server")
            .help("write what comes before `/login`, such as \"https://sso.example.org/cas\"");
    }
    if server.scheme() == "http" && !is_loopback(server) {
        diagnostics
            .warning(
                origin.of("server-url"),
                "whoever is on the way to this server can sign in as anyone",
            )
            .help("use https");
    }
    check_url(origin, "service-url", Some(service.path()), true, diagnostics);
    if service.query().is_some() || service.fragment().is_some() {
        diagnostics
            .error(origin.of("service-url"), "the service URL may not have a query or a fragment")
            .help("the page that was asked for is restored without one");
    }
    if table.protocol.is_some_and(|version| ![2, 3].contains(&version.get())) {
        diagnostics.error(origin.of("protocol"), "no such CAS protocol").help("write 2 or 3");
    }
    match &table.authorities_attribute {
        None => origin.forbid(&["role-prefix"], "without `authorities-attribute`", diagnostics),
        Some(name) if name.trim().is_empty() => {
            diagnostics
                .error(origin.of("authorities-attribute"), "this names no attribute")
                .help("write its name as CAS sends it, such as \"memberOf\"");
        }
        Some(_) => {}
    }
}

/// Checks each service URL against the rest of the config.
pub fn check_service_urls(config: &Config, diagnostics: &mut Diagnostics) {
    for table in config.http.iter().filter_map(|http| http.cas.as_ref()) {
        let service = &table.service_url;
        let Some((host, path)) = host_of(service).zip(path_of(service.path())) else { continue };
        let mut report = |message: &str, help: &str| {
            diagnostics.error(table.origin.of("service-url"), message).help(help);
        };
        if let Some(page) = hidden_page(&path, config) {
            report(&format!("the service URL would take the place of {page}"), OWN_PATH);
        }
        if config.session.cookie_domain.is_some() && !config.session.is_in_cookie_domain(&host) {
            report(
                "browsers would refuse the session cookie from this host",
                "use a host under `cookie-domain`",
            );
        }
        let answering = answering_tables(&host, &path, config);
        if answering.is_empty() {
            report(
                "no block with `cas` handles this URL's host",
                "use the block's own host, or give a block for that host the same `cas`",
            );
        } else if answering.iter().any(|other| !validates_alike(table, other)) {
            report("another block answers this URL, with different CAS settings", OWN_PATH);
        }
    }
}

/// What visitors could no longer open, since CAS answers every GET and POST of this path.
fn hidden_page(path: &str, config: &Config) -> Option<String> {
    if path.ends_with('/') {
        return Some(format!("the page `{path}`"));
    }
    for (key, url) in config.http.iter().flat_map(named_pages) {
        if url.and_then(path_of).is_some_and(|named| named == path) {
            return Some(format!("the `{key}`"));
        }
    }
    config.mount.iter().find_map(|mount| {
        let rest = path.strip_prefix(mount.path.trim_end_matches('/'))?;
        if rest.is_empty() {
            return Some(format!("the mount `{path}`"));
        }
        let file = mount.directory.as_ref()?.join(rest.strip_prefix('/')?);
        file.exists().then(|| format!("`{}`", file.display()))
    })
}

fn named_pages(http: &Http) -> [(&'static str, Option<&str>); 7] {
    let (form, logout) = (http.form_login.as_ref(), http.logout.as_ref());
    [
        ("login-page", form.map(|form| form.page())),
        ("login-processing-url", form.map(|form| form.login_processing_url.as_str())),
        ("default-target-url", form.map(|form| form.default_target_url.as_str())),
        (
            "authentication-failure-url",
            form.and_then(|form| form.authentication_failure_url.as_deref()),
        ),
        ("logout-url", logout.map(|logout| logout.logout_url.as_str())),
        ("logout-success-url", logout.and_then(|logout| logout.logout_success_url.as_deref())),
        ("access-denied-page", http.access_denied_page.as_deref()),
    ]
}

/// The tables that may be handed a ticket at this URL. A block without a pattern hides later ones.
fn answering_tables<'a>(host: &str, path: &str, config: &'a Config) -> Vec<&'a Cas> {
    let mut tables = Vec::new();
    for http in &config.http {
        let Some(cas) = &http.cas else { continue };
        let serves_host = http.host.as_ref().is_none_or(|written| {
            HostPattern::parse(written).is_ok_and(|pattern| pattern.matches(host))
        });
        if serves_host && path_of(cas.service_url.path()).is_some_and(|own| own == path) {
            tables.push(cas);
            if http.pattern.is_none() {
                break;
            }
        }
    }
    tables
}

fn validates_alike(one: &Cas, other: &Cas) -> bool {
    one.server_base() == other.server_base()
        && one.service_url == other.service_url
        && one.renew == other.renew
        && one.authorities_attribute == other.authorities_attribute
        && one.role_prefix == other.role_prefix
}

fn path_of(url: &str) -> Option<String> {
    CleanPath::parse(url.split(['?', '#']).next()?).ok().map(|path| path.as_str().to_owned())
}

pub(super) fn host_of(url: &Url) -> Option<String> {
    url.host_str().map(|host| normal_host(host).into_owned())
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        name => name == Some(Host::Domain("localhost")),
    }
}
