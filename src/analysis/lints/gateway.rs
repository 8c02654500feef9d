//! Proxy mounts and forward-auth that cannot work as they are set up.

use std::net::IpAddr;

use url::{Host, Url};

use crate::config::{Config, Diagnostics, Origin};
use crate::policy::{Entrance, normal_host};
use crate::realm::Realm;

pub fn lint(realm: &Realm, diagnostics: &mut Diagnostics) {
    let config = &realm.config;
    for mount in &config.mount {
        let loops = mount.preserve_host && !mount.strip_prefix;
        if mount.proxy.as_ref().is_some_and(|url| loops && is_own_listener(url, config)) {
            diagnostics
                .warning(mount.origin.of("proxy"), "this is doorward's own address")
                .help("name the app's port, or move doorward with `listen`");
        }
    }
    if let Some(table) = &config.forward_auth {
        if config.server.trusted_proxies.is_empty() {
            diagnostics
                .warning(table.origin.place(), "forward-auth answers trusted proxies only")
                .help("name the proxy in `trusted-proxies`, under `[server]`");
        }
        lint_shared_login(realm, &table.redirect_hosts, &table.origin, diagnostics);
    }
    if let Some(host) = login_host(config)
        && config.session.cookie_domain.is_some()
        && !config.session.is_in_cookie_domain(&host)
    {
        let message = format!("browsers refuse a cookie for this domain from {host}");
        diagnostics
            .warning(config.session.origin.of("cookie-domain"), message)
            .help("write a domain that `public-url` and the apps are all under");
    }
}

fn login_host(config: &Config) -> Option<String> {
    Some(normal_host(config.server.public_url.as_ref()?.host_str()?).into_owned())
}

fn lint_shared_login(
    realm: &Realm,
    redirect_hosts: &[String],
    origin: &Origin,
    diagnostics: &mut Diagnostics,
) {
    let config = &realm.config;
    let Some(login) = login_host(config) else { return };
    let is_unreached = |host: &&String| {
        let host = normal_host(host);
        host != login && !config.session.is_in_cookie_domain(&host)
    };
    if let Some(host) = redirect_hosts.iter().find(is_unreached) {
        let message = format!("a login at {login} does not reach {host}");
        diagnostics
            .warning(origin.of("redirect-hosts"), message)
            .help("set `cookie-domain`, under `[session]`, to a domain that both are under");
    }
    let with_form = || {
        realm.policy.blocks.iter().filter(|block| {
            block.entrances.iter().any(|(entrance, _)| *entrance == Entrance::LoginProcessing)
        })
    };
    if with_form().next().is_some() && !with_form().any(|block| block.serves_host(&login)) {
        let message =
            format!("visitors are sent to {login} to sign in, and no block has a form there");
        diagnostics
            .warning(config.server.origin.of("public-url"), message)
            .help("add a block for that host, with `form-login`");
    }
    let is_elsewhere = |host: &String| normal_host(host) != login;
    let mut with_logins = config.http.iter().filter(|http| http.form_login.is_some());
    if redirect_hosts.is_empty() && with_logins.any(|http| http.host.iter().any(is_elsewhere)) {
        diagnostics
            .warning(origin.place(), format!("no login can return from {login} to an app"))
            .help("list the apps' hosts in `redirect-hosts`");
    }
}

fn is_own_listener(url: &Url, config: &Config) -> bool {
    let address: IpAddr = match url.host() {
        Some(Host::Ipv4(address)) => address.into(),
        Some(Host::Ipv6(address)) => address.into(),
        Some(Host::Domain("localhost")) => std::net::Ipv4Addr::LOCALHOST.into(),
        _ => return false,
    };
    config.server.listen.iter().any(|own| {
        Some(own.port()) == url.port_or_known_default()
            && (own.ip() == address || (own.ip().is_unspecified() && address.is_loopback()))
    })
}
