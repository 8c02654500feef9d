//! What an app is told about the user.

mod credentials;

use actix_web::http::header::{HeaderName, HeaderValue};

use crate::policy::{Hierarchy, Principal};

pub const IDENTITY_HEADERS: [HeaderName; 4] = [
    HeaderName::from_static("remote-user"),
    HeaderName::from_static("remote-groups"),
    HeaderName::from_static("remote-name"),
    HeaderName::from_static("remote-email"),
];

/// The values of [`IDENTITY_HEADERS`], empty where unknown. `None` if the user's name cannot be
/// put in a header as it is: the app would take them for somebody else, or for nobody.
pub fn identity_headers(
    user: &Principal,
    run_as: &[String],
    hierarchy: &Hierarchy,
) -> Option<[HeaderValue; 4]> {
    let is_exact =
        |text: &str| !text.is_empty() && text == text.trim() && !text.contains(char::is_control);
    let with_run_as = (!run_as.is_empty()).then(|| [&user.authorities, run_as].concat());
    let mut groups = String::new();
    for authority in hierarchy.expand(with_run_as.as_ref().unwrap_or(&user.authorities)) {
        if is_exact(authority) && !authority.contains(',') {
            groups.extend([if groups.is_empty() { "" } else { "," }, authority]);
        }
    }
    let attribute = |names: &[&str]| {
        let text = names.iter().find_map(|name| user.attribute(name)?.as_str());
        text.and_then(|text| HeaderValue::try_from(text.replace(char::is_control, " ").trim()).ok())
            .unwrap_or(HeaderValue::from_static(""))
    };
    Some([
        HeaderValue::try_from(user.name.as_str()).ok().filter(|_| is_exact(&user.name))?,
        HeaderValue::try_from(groups).ok()?,
        attribute(&["displayName", "display_name", "display-name", "name"]),
        attribute(&["mail", "email"]),
    ])
}
