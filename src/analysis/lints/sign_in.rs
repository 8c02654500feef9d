//! Logins that cannot work, and passwords that are badly kept or travel in the clear.

use crate::analysis::ask::{LOOPBACK, default_host};
use crate::analysis::paths::example_hosts;
use crate::config::{Channel, Config, Diagnostics, Hash, Http};
use crate::policy::pattern::Fit;
use crate::policy::{Question, Via};
use crate::realm::Realm;

pub fn lint(realm: &Realm, diagnostics: &mut Diagnostics) {
    let config = &realm.config;
    for http in &config.http {
        lint_providers(config, http, diagnostics);
    }
    lint_plain_http(config, diagnostics);
    lint_shared_form(realm, diagnostics);
    for provider in &config.authentication_provider {
        if let (Some(encoder), Some(_)) = (&provider.password_encoder, &provider.jdbc_user_service)
            && encoder.hash != Hash::Bcrypt
        {
            let message =
                format!("these passwords are stored as {}, a weak scheme", encoder.hash.as_str());
            diagnostics
                .warning(encoder.origin.of("hash"), message)
                .help("store hashes from `doorward hash-password`; they work beside the old ones");
        }
    }
}

fn lint_providers(config: &Config, http: &Http, diagnostics: &mut Diagnostics) {
    let accepts_none = http.authentication_provider_ref.as_ref().is_some_and(|ids| ids.is_empty());
    if !config.authentication_provider.is_empty() && !accepts_none {
        return;
    }
    let ways = [
        ("form-login", http.form_login.is_some()),
        ("http-basic", http.http_basic.is_some()),
        ("api-key", http.api_key.is_some()),
        ("x509", http.x509.is_some()),
        ("cas", http.cas.as_ref().is_some_and(|cas| cas.authorities_attribute.is_none())),
    ];
    if let Some((key, _)) = ways.into_iter().find(|(_, is_on)| *is_on) {
        let place = http.origin.of(if http.origin.has(key) { key } else { "auto-config" });
        diagnostics
            .warning(place, format!("nobody can sign in with `{key}`: the block has no provider"))
            .help(if accepts_none {
                "name one in `authentication-provider-ref`"
            } else {
                "add an `[[authentication-provider]]`"
            });
    }
}

/// Of the blocks that declare a login URL, the one that covers it answers, with its own providers.
fn lint_shared_form(realm: &Realm, diagnostics: &mut Diagnostics) {
    let policy = &realm.policy;
    let hosts = example_hosts(&default_host(realm), [policy]);
    for (block, http) in policy.blocks.iter().zip(&realm.config.http) {
        let Some(form) = &http.form_login else { continue };
        let answering = |host: &String| {
            let url = &form.login_processing_url;
            let asked = Question::new(policy, "POST", url, host, LOOPBACK, Via::Direct).ok()?;
            let other = policy.route(&asked.request()).block()?;
            other.covers(host, asked.path.as_str(), "", Fit::Exact).then_some(other)
        };
        let own_host = hosts.iter().find(|host| block.serves_host(host));
        let Some(other) = own_host.and_then(answering) else { continue };
        let mut keys = realm.providers.iter().map(|provider| &provider.key);
        if let Some(key) =
            keys.find(|key| block.accepts_provider(key) && !other.accepts_provider(key))
        {
            let place = other.place.file_and_line();
            let message = format!(
                "the users of `{key}` cannot sign in here: the block at {place} answers this form"
            );
            let own = if http.origin.has("form-login") { "form-login" } else { "auto-config" };
            diagnostics
                .warning(http.origin.of(own), message)
                .help("give this block a `login-processing-url` of its own");
        }
    }
}

fn lint_plain_http(config: &Config, diagnostics: &mut Diagnostics) {
    let server = &config.server;
    let Some(open) = server.listen.iter().find(|one| !one.ip().to_canonical().is_loopback()) else {
        return;
    };
    let is_behind_tls = match &server.public_url {
        Some(url) if url.scheme() == "https" => {
            server.tls.is_none() || !server.trusted_proxies.is_empty()
        }
        Some(_) => false,
        None => !server.trusted_proxies.is_empty(),
    };
    let takes_passwords = |http: &Http| {
        let insists = http.intercept_url.iter().any(|rule| rule.requires_channel == Channel::Https);
        (http.form_login.is_some() || http.http_basic.is_some()) && !insists
    };
    if !is_behind_tls && config.http.iter().any(takes_passwords) {
        diagnostics
            .warning(
                server.origin.of("listen"),
                format!("passwords are sent to {open} over plain HTTP"),
            )
            .help(
                "add `[server.tls]` and `requires-channel = \"https\"`; behind a proxy that ends \
                 TLS, name it in `trusted-proxies`",
            );
    }
}
