//! How a visitor who must sign in is asked to.

use actix_web::http::{StatusCode, header};

use super::Chain;
use super::return_url::RETURN_PARAMETER;
use crate::policy::Via;
use crate::web::{Answer, Exchange, Wants, redirect};

/// With a longer query, a redirect would not fit nginx's default buffer for response headers.
const LONGEST_RETURN_QUERY: usize = 3_200;

impl Chain {
    pub fn ask_to_sign_in(&self, exchange: &mut Exchange<'_>) -> Answer {
        let is_redirected = match exchange.wants() {
            // A browser that fetches ahead would keep the login page, and show it for the click.
            _ if exchange.visit.header("sec-purpose").is_some() => false,
            Wants::Page => true,
            Wants::Anything => self.basic.is_none(),
            Wants::Json | Wants::Other => false,
        };
        match self.login_url(exchange) {
            Some(url) if is_redirected => {
                self.returns.save_request(exchange);
                redirect(&url)
            }
            _ => self.unauthorized(exchange),
        }
    }

    /// A 401, with the Basic challenge unless that would open a dialog beside a login page.
    pub fn unauthorized(&self, exchange: &mut Exchange<'_>) -> Answer {
        let is_browser = ["sec-fetch-mode", "x-requested-with"]
            .iter()
            .any(|name| exchange.visit.headers.0.contains_key(*name));
        let has_login_page = self.form.is_some() || self.cas.is_some();
        if let Some(basic) = self.basic.as_ref().filter(|_| !(is_browser && has_login_page)) {
            exchange.response_headers.push((header::WWW_AUTHENTICATE, basic.challenge.clone()));
        }
        Answer::status(StatusCode::UNAUTHORIZED)
    }

    /// Where to sign in. In forward-auth it is absolute, and names the page to come back to,
    /// since no cookie can be set from there.
    pub fn login_url(&self, exchange: &Exchange<'_>) -> Option<String> {
        let is_forwarded = exchange.visit.via == Via::ForwardAuth;
        let page = match (&self.form, &self.cas) {
            (Some(form), _) => form.table.page().to_owned(),
            (None, Some(cas)) if is_forwarded => cas.service_url().to_owned(),
            (None, cas) => cas.as_ref()?.login_url(),
        };
        Some(if is_forwarded { with_return(&absolute(&page, exchange), exchange) } else { page })
    }

    /// The login page, set to come back to this request, for a link that switches accounts.
    pub fn switch_account_url(&self, exchange: &Exchange<'_>) -> Option<String> {
        Some(with_return(&absolute(self.form.as_ref()?.table.page(), exchange), exchange))
    }

    pub fn logout_url(&self, exchange: &Exchange<'_>) -> Option<String> {
        Some(absolute(&self.http.logout.as_ref()?.logout_url, exchange))
    }
}

/// In forward-auth, doorward's own pages are at `public-url`, or else on the host asked for.
fn absolute(url: &str, exchange: &Exchange<'_>) -> String {
    if exchange.visit.via == Via::Direct || !url.starts_with('/') {
        return url.to_owned();
    }
    let public_url = exchange.realm.config.server.public_url.as_ref();
    format!(
        "{}{url}",
        public_url.map_or_else(
            || exchange.visit.origin(),
            |public| public.origin().ascii_serialization()
        )
    )
}

fn with_return(page: &str, exchange: &Exchange<'_>) -> String {
    let visit = &exchange.visit;
    // A credential in the query must not travel on in a link.
    if !visit.is_read() || exchange.app.query.is_some() {
        return page.to_owned();
    }
    let origin = if visit.via == Via::ForwardAuth { visit.origin() } else { String::new() };
    let query = form_urlencoded::Serializer::new(String::new())
        .append_pair(RETURN_PARAMETER, &(origin + &visit.target()))
        .finish();
    if query.len() > LONGEST_RETURN_QUERY {
        return page.to_owned();
    }
    let (page, fragment) =
        page.find('#').and_then(|at| page.split_at_checked(at)).unwrap_or((page, ""));
    format!("{page}{}{query}{fragment}", if page.contains('?') { '&' } else { '?' })
}
