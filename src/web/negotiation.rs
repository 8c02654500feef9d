//! What kind of client this is, and what it accepts.

use actix_web::http::header::{self, HeaderMap};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wants {
    /// A browser that is going to a page.
    Page,
    /// `Accept: */*` or none, as curl sends.
    Anything,
    Json,
    /// A script's or a page's own request for something else.
    Other,
}

/// The items of an `Accept-*` header that are not refused, the most wanted first.
pub fn preferences(header: &str) -> Vec<&str> {
    let mut items: Vec<(&str, f32)> = header
        .split(',')
        .take(64)
        .map(weighed)
        .filter(|(item, weight)| !item.is_empty() && *weight > 0.0)
        .collect();
    items.sort_by(|(_, left), (_, right)| right.total_cmp(left));
    items.into_iter().map(|(item, _)| item).collect()
}

fn weighed(item: &str) -> (&str, f32) {
    let mut parts = item.split(';').map(str::trim);
    let name = parts.next().unwrap_or_default();
    (
        name,
        parts
            .find_map(|part| part.strip_prefix("q=").or(part.strip_prefix("Q=")))
            .map_or(1.0, |weight| weight.parse().unwrap_or(0.0)),
    )
}

impl Wants {
    pub fn of(headers: &HeaderMap) -> Self {
        let text = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
        let accept = text(header::ACCEPT.as_str()).unwrap_or("*/*").to_ascii_lowercase();
        let accepted = preferences(&accept);
        let is_navigation = match text("sec-fetch-mode") {
            Some(mode) => Some(mode == "navigate"),
            // Android's web views send this header with every page, holding the app's name.
            None => text("x-requested-with").filter(|by| !by.contains('.')).map(|_| false),
        };
        let takes_html =
            accepted.iter().any(|kind| ["text/html", "application/xhtml+xml"].contains(kind));
        let takes_anything =
            !accepted.is_empty() && accepted.iter().all(|kind| ["*/*", "text/*"].contains(kind));
        match is_navigation {
            Some(true) if takes_html || takes_anything => Self::Page,
            None if takes_html => Self::Page,
            None if takes_anything => Self::Anything,
            _ if !takes_html && accepted.iter().any(|kind| kind.ends_with("json")) => Self::Json,
            _ => Self::Other,
        }
    }
}
