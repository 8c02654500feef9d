//! What filters, mounts and pages share about one HTTP request.

mod answer;
mod cookies;
mod exchange;
mod forwarded;
mod identity_headers;
mod negotiation;
mod screen;
mod visit;

pub use answer::{Answer, Page, Problem, json, redirect};
pub use cookies::{CookieLife, SAVED_REQUEST_COOKIE, cookie_pairs, is_cookie_name};
pub use exchange::{AppRequest, Body, Exchange, Lapse, Services};
pub use identity_headers::{IDENTITY_HEADERS, identity_headers};
pub use negotiation::{Wants, preferences};
pub use screen::{Screen, as_apps_read, without_credentials};
pub use visit::{ClientCertificate, Headers, Visit};
