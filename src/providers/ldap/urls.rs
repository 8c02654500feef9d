//! Reads `url` and the TLS keys.

use std::net::IpAddr;

use percent_encoding::percent_decode_str;
use url::{Host, Url};

use super::connection::Address;
use super::dn;
use crate::config::{self, Reader};
use crate::trust;

const FORM: &str = "write it as \"ldaps://ldap.example.org/dc=example,dc=org\"";

/// The servers, and their base DN, which may be empty.
pub fn read(table: &config::Ldap, reader: &mut Reader) -> Option<(Vec<Address>, String)> {
    let (origin, diagnostics) = (&table.origin, &mut reader.diagnostics);
    let (mut urls, mut base) = (Vec::new(), String::new());
    for text in table.url.iter().flat_map(|text| split(text)) {
        let parsed = parse(&text).and_then(|(url, own)| {
            let agrees = base.is_empty() || own.is_empty() || dn::folded(&own) == dn::folded(&base);
            if agrees { Ok((url, own)) } else { Err("these URLs have different base DNs".into()) }
        });
        let (url, own) =
            parsed.map_err(|why| _ = diagnostics.error(origin.of("url"), why).help(FORM)).ok()?;
        urls.push(url);
        if base.is_empty() {
            base = own;
        }
    }
    if urls.is_empty() {
        if !origin.has_errors() {
            diagnostics.error(origin.of("url"), "`url` is missing").help(FORM);
        }
        return None;
    }
    let is_encrypted = |url: &Url| table.start_tls || url.scheme() == "ldaps";
    if table.start_tls && urls.iter().all(|url| url.scheme() == "ldaps") {
        origin.forbid(&["start-tls"], "with `ldaps://`, which is TLS already", diagnostics);
    }
    if urls.iter().any(|url| is_encrypted(url) && matches!(url.host(), Some(Host::Ipv6(_)))) {
        diagnostics
            .error(origin.of("url"), "a certificate cannot be checked against an IPv6 address")
            .help("use the server's host name");
    }
    if let Some(url) = urls.iter().find(|url| !is_encrypted(url) && !is_loopback(url)) {
        diagnostics
            .warning(origin.of("url"), format!("passwords go to {url} unencrypted"))
            .help("use `ldaps://`, or set `start-tls = true`");
    }
    let tls = if urls.iter().any(is_encrypted) {
        let config = trust::client_config(table.ca_certificate.as_deref(), &mut reader.inputs);
        let remedy = "name a PEM file with the certificate of the server's authority";
        let report = |why| _ = diagnostics.error(origin.of("ca-certificate"), why).help(remedy);
        Some(config.map_err(report).ok()?)
    } else {
        origin.forbid(&["ca-certificate"], "without `ldaps://` or `start-tls`", diagnostics);
        None
    };
    let address = |url: Url| Address { tls: tls.clone().filter(|_| is_encrypted(&url)), url };
    Some((urls.into_iter().map(address).collect(), base))
}

/// The base DN of the first URL that has one.
pub fn written_base(table: &config::Ldap) -> Option<String> {
    let urls = table.url.iter().flat_map(|text| split(text));
    urls.filter_map(|text| parse(&text).ok())
        .map(|(_, base)| dn::folded(&base).join(",").replace('"', ""))
        .find(|base| !base.is_empty())
}

/// A base DN may hold spaces and commas, so a URL ends only where the next one begins.
fn split(text: &str) -> Vec<String> {
    let mut urls: Vec<String> = Vec::new();
    for word in text.split_inclusive(|letter: char| letter.is_whitespace() || letter == ',') {
        match urls.last_mut() {
            Some(url) if !word.contains("://") => url.push_str(word),
            _ => urls.push(word.to_owned()),
        }
    }
    urls.iter().map(|url| url.trim().trim_end_matches(',').to_owned()).collect()
}

fn parse(text: &str) -> Result<(Url, String), String> {
    let mut url = Url::parse(text).map_err(|error| format!("not a URL: {error}"))?;
    let usual_port = match url.scheme() {
        "ldap" => 389,
        "ldaps" => 636,
        _ => return Err("not an `ldap://` or `ldaps://` URL".into()),
    };
    if url.host_str().is_none_or(str::is_empty) {
        return Err("this URL has no host".into());
    }
    if url.password().is_some() || !url.username().is_empty() {
        return Err("credentials belong in `manager-dn` and `manager-password`".into());
    }
    if url.query().is_some() || url.fragment().is_some() {
        return Err("this URL may hold nothing after the base DN".into());
    }
    let base = percent_decode_str(url.path().trim_matches('/')).decode_utf8().ok();
    let base = base.filter(|base| dn::is_valid(base)).ok_or("the path is not a DN")?.into_owned();
    url.set_path("");
    url.set_port(url.port().or(Some(usual_port))).map_err(|()| "this URL has no host")?;
    Ok((url, base))
}

fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host.eq_ignore_ascii_case("localhost") || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_string_may_hold_several_urls() {
        let read = |text: &String| parse(text).map(|(url, base)| format!("{url} {base}")).unwrap();
        let urls = split("ldap://a/o=My Firm, c=US  LDAPS://b/o=My%20Firm,ldap://[::1]:1");
        assert_eq!(
            urls.iter().map(read).collect::<Vec<_>>(),
            ["ldap://a:389 o=My Firm, c=US", "ldaps://b:636 o=My Firm", "ldap://[::1]:1 "]
        );
    }
}
