//! `x509`.

mod subject;

use std::sync::Arc;

use actix_web::http::header::X_FORWARDED_FOR;
use regex::{Regex, RegexBuilder};

use super::Flow;
use crate::config::{self, Config, Diagnostics};
use crate::policy::pattern::JavaRegex;
use crate::policy::{Identity, Via};
use crate::providers::LoginError;
use crate::telemetry::{Event, Kind};
use crate::web::{ClientCertificate, Exchange};

pub(super) struct X509 {
    principal: Regex,
}

impl X509 {
    pub fn compile(
        table: &config::X509,
        config: &Config,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        if config.server.tls.as_ref().is_none_or(|tls| tls.client_ca.is_none()) {
            diagnostics
                .error(
                    table.origin.place(),
                    "`x509` has no authority to verify certificates against",
                )
                .help("add `client-ca` to `[server.tls]`");
        }
        let (text, place) =
            (&table.subject_principal_regex, table.origin.of("subject-principal-regex"));
        let java = JavaRegex::compile(text)
            .map_err(|error| error.report(place.clone(), text, diagnostics))
            .ok()?;
        // As in Spring, it ignores case, and need not match the whole subject.
        match RegexBuilder::new(&java.source).case_insensitive(true).build() {
            Ok(principal) if principal.captures_len() > 1 => return Some(Self { principal }),
            Ok(_) => diagnostics
                .error(place, "this regular expression has no group for the user's name")
                .help("write it as 'UID=(.*?)(?:,|$)'"),
            Err(_) => diagnostics.error(place, "this regular expression is too large"),
        };
        None
    }

    /// A certificate that signs nobody in leaves the other ways open.
    pub async fn run(&self, exchange: &mut Exchange<'_>) -> Flow {
        let visit = &exchange.visit;
        // A proxy's certificate says nothing of the visitors that it passes on.
        let is_relayed = visit.via == Via::ForwardAuth
            || (visit.peer_is_trusted && visit.headers.0.contains_key(X_FORWARDED_FOR));
        if is_relayed || exchange.identity.is_full() {
            return Ok(());
        }
        let Some(certificate) = visit.client_certificate(exchange.now) else { return Ok(()) };
        let (name, cause) = match certificate.and_then(|certificate| self.name_in(certificate)) {
            Err(cause) => (None, cause),
            Ok(name) => match exchange.realm.providers.find(&name, exchange.block).await {
                Ok(account) => {
                    exchange.identity = Identity::Full(Arc::clone(&account.principal));
                    return Ok(());
                }
                Err(LoginError::Unavailable(cause)) => return Err(cause.into()),
                Err(LoginError::Refused(failure)) => (Some(name), failure.to_string()),
            },
        };
        exchange.record(Event {
            user: name.as_deref(),
            provider: None,
            via: Some("x509"),
            cause: Some(&cause),
            ..exchange.event(Kind::LoginFailure)
        });
        Ok(())
    }

    fn name_in(&self, certificate: &ClientCertificate) -> Result<String, String> {
        let subject = subject::of(&certificate.0).ok_or("the certificate cannot be read")?;
        let found = self.principal.captures(&subject).and_then(|groups| groups.get(1));
        // Providers trim a name, and to an authority `ada ` may be another person than `ada`.
        found
            .and_then(|name| subject::unescape(name.as_str()))
            .filter(|name| name == name.trim())
            .ok_or_else(|| format!("no user's name is in the subject {subject}"))
    }
}
