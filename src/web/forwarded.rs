//! `X-Forwarded-*`, which counts only from a trusted peer.

use std::net::{IpAddr, SocketAddr};

use actix_web::http::header::{HeaderMap, HeaderName, X_FORWARDED_FOR};

use crate::config::Network;

pub(super) fn is_trusted(address: IpAddr, proxies: &[Network]) -> bool {
    proxies.iter().any(|network| network.contains(address))
}

/// Entries from right to left. They are bytes, so that junk on the left cannot hide the rest.
fn entries<'a>(headers: &'a HeaderMap, name: &HeaderName) -> impl Iterator<Item = &'a [u8]> {
    let lines: smallvec::SmallVec<[_; 2]> = headers.get_all(name).collect();
    lines
        .into_iter()
        .rev()
        .flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','))
        .map(<[u8]>::trim_ascii)
        .filter(|entry| !entry.is_empty())
}

/// What the nearest proxy says.
pub(super) fn last<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
) -> Result<Option<&'a str>, &'static str> {
    entries(headers, name)
        .next()
        .map(std::str::from_utf8)
        .transpose()
        .map_err(|_| "a forwarding header is not text")
}

/// The right-most address that is not a trusted proxy.
pub(super) fn client(
    peer: IpAddr,
    headers: &HeaderMap,
    proxies: &[Network],
) -> Result<IpAddr, &'static str> {
    let mut client = peer;
    for entry in entries(headers, &X_FORWARDED_FOR) {
        if !is_trusted(client, proxies) {
            break;
        }
        let text = std::str::from_utf8(entry).unwrap_or_default();
        let address = text
            .trim_matches(['[', ']'])
            .parse()
            .or_else(|_| text.parse::<SocketAddr>().map(|socket| socket.ip()));
        client = address
            .map_err(|_| "X-Forwarded-For holds something other than an address")?
            .to_canonical();
    }
    Ok(client)
}
