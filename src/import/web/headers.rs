//! `<csrf>`, `<headers>` and `<cors>`.

use super::Chain;
use crate::import::output::{Table, sample};
use crate::import::reading::{Context, Element, Version};

const FRAMING: [&str; 3] = ["content-length", "transfer-encoding", "connection"];

/// Whether it can name a header or a cookie.
pub fn is_token(name: &str) -> bool {
    hyper::header::HeaderName::try_from(name).is_ok()
}

pub fn read_elements<'a>(context: &Context<'a>, http: &'a Element, chain: &mut Chain<'a>) {
    let is_on = |name| match http.child(name) {
        Some(element) => context.flag(element, "disabled") != Some(true),
        None => context.version >= Version(4, 0),
    };
    csrf(context, http, is_on("csrf"), &mut chain.settings);
    if let Some(element) = http.child("csrf") {
        context.finish(element, "token-repository-ref request-handler-ref");
    }
    if is_on("headers") {
        let table = headers(context, http.child("headers"));
        chain.settings.set("headers", table);
    } else {
        no_headers(context, http, &mut chain.settings);
    }
    if let Some(element) = http.child("cors") {
        context.untranslated(
            element,
            "<cors> is left out, so other origins cannot call; list them in [http.cors]",
        );
    }
}

pub fn csrf(context: &Context<'_>, source: &Element, is_on: bool, settings: &mut Table) {
    if is_on {
        context.note_once(
            source,
            "request forgery is now stopped without tokens, by `Sec-Fetch-Site` and `Origin`",
        );
    } else {
        settings.set("csrf.disabled", true);
        context.note_once(source, "Spring did not stop request forgery here, hence `csrf.disabled`; remove it once logout is a POST");
    }
}

pub fn no_headers(context: &Context<'_>, source: &Element, settings: &mut Table) {
    settings.set("headers.disabled", true);
    context.note_once(source, "Spring sent no security headers here, hence `headers.disabled`; remove it for doorward's defaults");
}

fn headers<'a>(context: &Context<'a>, element: Option<&'a Element>) -> Table {
    // In 3.2, naming one header turned off the others.
    let has_defaults = element.is_none_or(|element| {
        let by_default = context.version < Version(4, 0) && !element.children.is_empty();
        !context.flag(element, "defaults-disabled").unwrap_or(by_default)
    });
    let mut table = Table::default();
    if has_defaults {
        table.set("frame-options.policy", "DENY");
        table.set("hsts.include-subdomains", true);
    } else {
        table.set("defaults-disabled", true);
    }
    let mut fixed = Vec::new();
    for child in element.iter().flat_map(|element| &element.children) {
        let name = child.name.as_str();
        if context.flag(child, "disabled") == Some(true) {
            if ["frame-options", "hsts", "content-type-options"].contains(&name) {
                table.set(name, Table::default().with("disabled", true));
            }
            continue;
        }
        let mut add = |name: &str, value: Option<String>| match value {
            Some(value)
                if is_token(&sample("name", name))
                    && !FRAMING.contains(&name.to_lowercase().as_str()) =>
            {
                let value = value.split_whitespace().collect::<Vec<_>>().join(" ");
                fixed.push(Table::default().with("name", name).with("value", value));
            }
            _ => context.untranslated(child, "this header has no plain name and value"),
        };
        match name {
            "content-type-options" => table.ensure(name),
            "frame-options" => match context.word(child, "policy").as_deref().unwrap_or("DENY") {
                policy @ ("DENY" | "SAMEORIGIN") => table.set("frame-options.policy", policy),
                _ => {
                    table.set("frame-options.policy", "DENY");
                    context.untranslated(child, "this frame policy becomes DENY; browsers now read `frame-ancestors` in a content security policy");
                }
            },
            "hsts" => {
                table.set(
                    "hsts.include-subdomains",
                    context.flag(child, "include-subdomains").unwrap_or(true),
                );
                if let Some(seconds) = context.number(child, "max-age-seconds") {
                    table.set("hsts.max-age-seconds", seconds.max(0));
                }
                if context.flag(child, "preload") == Some(true) {
                    table.set("hsts.preload", true);
                }
            }
            "referrer-policy" => {
                match context.text(child, "policy").filter(|policy| policy != "no-referrer") {
                    Some(policy) => table.set("referrer-policy.policy", policy),
                    None => {
                        table.set("referrer-policy.policy", "same-origin");
                        context.note(child, "`no-referrer` becomes `same-origin`: it would make browsers post `Origin: null`");
                    }
                }
            }
            "content-security-policy" => {
                let directives = context.text(child, "policy-directives").unwrap_or_default();
                table.set(
                    "content-security-policy.policy-directives",
                    directives.split_whitespace().collect::<Vec<_>>().join(" "),
                );
                if context.flag(child, "report-only") == Some(true) {
                    table.set("content-security-policy.report-only", true);
                }
            }
            "cache-control" => {
                add("Cache-Control", Some("no-cache, no-store, max-age=0, must-revalidate".into()))
            }
            "xss-protection" => {
                let value = match (context.flag(child, "enabled"), context.flag(child, "block")) {
                    (Some(false), _) => "0",
                    (_, Some(false)) => "1",
                    _ if context.version >= Version(6, 0) => "0",
                    _ => "1; mode=block",
                };
                add("X-XSS-Protection", context.text(child, "header-value").or(Some(value.into())));
            }
            "feature-policy" => add("Feature-Policy", context.text(child, "policy-directives")),
            "permissions-policy"
            | "cross-origin-opener-policy"
            | "cross-origin-embedder-policy"
            | "cross-origin-resource-policy" => {
                add(name, context.text(child, "policy"));
            }
            "header" => {
                add(&context.text(child, "name").unwrap_or_default(), context.text(child, "value"))
            }
            _ => {
                context.untranslated(child, format!("<{name}> of <headers> has no counterpart"));
                continue;
            }
        }
        context.finish(child, "");
    }
    if !fixed.is_empty() {
        table.set("header", fixed);
    }
    if let Some(element) = element {
        element.children.iter().for_each(|child| child.used.set(true));
        context.finish(element, "");
    }
    table
}
