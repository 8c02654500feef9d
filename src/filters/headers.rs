//! `headers`: security headers, added where the response has none of its own.

use actix_web::http::header::{self, HeaderMap, HeaderName, HeaderValue};

use crate::config::{Diagnostics, Headers, Place};

pub struct SecurityHeaders {
    always: Vec<(HeaderName, HeaderValue)>,
    over_https: Option<HeaderValue>,
}

impl SecurityHeaders {
    pub fn compile(table: &Headers, diagnostics: &mut Diagnostics) -> Self {
        if table.referrer_policy.policy.trim() == "no-referrer" {
            diagnostics
                .warning(
                    table.referrer_policy.origin.of("policy"),
                    "browsers then post `Origin: null`, so forms are refused over plain HTTP",
                )
                .help("`same-origin` keeps URLs from other sites too");
        }
        let is_on = |key: &str, disabled: bool| {
            !table.disabled && !disabled && (!table.defaults_disabled || table.origin.has(key))
        };
        let mut always = Vec::new();
        let mut add = |name: &str, value: &str, place: Place| match (
            name.parse::<HeaderName>(),
            prebuilt(value),
        ) {
            (Ok(name), Some(value))
                if ![header::CONTENT_LENGTH, header::TRANSFER_ENCODING, header::CONNECTION]
                    .contains(&name) =>
            {
                always.push((name, value))
            }
            _ => {
                _ = diagnostics
                    .error(place, "not a header that can be added")
                    .help("give a plain name, and one line of text")
            }
        };
        // The first of a name wins, so these replace the defaults.
        for own in table.header.iter().filter(|_| !table.disabled) {
            add(&own.name, &own.value, own.origin.place());
        }
        if is_on("content-type-options", table.content_type_options.disabled) {
            add("x-content-type-options", "nosniff", table.origin.place());
        }
        if is_on("frame-options", table.frame_options.disabled) {
            add("x-frame-options", table.frame_options.policy.as_str(), table.origin.place());
        }
        if is_on("referrer-policy", table.referrer_policy.disabled) {
            add(
                "referrer-policy",
                &table.referrer_policy.policy,
                table.referrer_policy.origin.of("policy"),
            );
        }
        if let Some(policy) = table.content_security_policy.as_ref().filter(|_| !table.disabled) {
            let name = if policy.report_only {
                "content-security-policy-report-only"
            } else {
                "content-security-policy"
            };
            add(name, &policy.policy_directives, policy.origin.of("policy-directives"));
        }
        let hsts = &table.hsts;
        let (subdomains, preload) = (
            if hsts.include_subdomains { "; includeSubDomains" } else { "" },
            if hsts.preload { "; preload" } else { "" },
        );
        let over_https =
            prebuilt(&format!("max-age={}{subdomains}{preload}", hsts.max_age_seconds.as_secs()))
                .filter(|_| is_on("hsts", hsts.disabled));
        Self { always, over_https }
    }

    pub fn add_to(&self, headers: &mut HeaderMap, https: bool) {
        let hsts = self
            .over_https
            .iter()
            .filter(|_| https)
            .map(|value| (&header::STRICT_TRANSPORT_SECURITY, value));
        for (name, value) in self.always.iter().map(|(name, value)| (name, value)).chain(hsts) {
            if !headers.contains_key(name) {
                headers.insert(name.clone(), value.clone());
            }
        }
    }
}

/// The defaults are static, so that cloning them shares no counter between workers.
fn prebuilt(value: &str) -> Option<HeaderValue> {
    let default = ["nosniff", "SAMEORIGIN", "strict-origin-when-cross-origin"]
        .into_iter()
        .find(|default| *default == value);
    default.map(HeaderValue::from_static).or_else(|| HeaderValue::from_str(value).ok())
}
