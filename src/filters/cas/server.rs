//! The CAS server: its URLs, and the validation of a ticket.

use actix_web::http::{Method, StatusCode};

use super::xml::{self, Validation};
use crate::config::{self, Reader};
use crate::filters::custom::connector;
use crate::providers::Unavailable;
use crate::upstream::{Fetched, Upstream};

const LARGEST_ANSWER: usize = 512 * 1024;
const PROTOCOL_2: &str = "serviceValidate";
const PROTOCOL_3: &str = "p3/serviceValidate";

pub(super) struct Server {
    pub table: config::Cas,
    upstream: Upstream,
}

impl Server {
    pub fn compile(table: &config::Cas, reader: &mut Reader) -> Option<Self> {
        let ca_certificate = table.ca_certificate.as_deref();
        let upstream =
            connector(&table.server_url, ca_certificate, table.timeout, &table.origin, reader)?;
        Some(Self { upstream, table: table.clone() })
    }

    pub fn login_url(&self) -> String {
        format!("{}/login?{}", self.table.server_base(), self.query(None))
    }

    pub fn logout_url(&self) -> String {
        format!("{}/logout", self.table.server_base())
    }

    /// `renew` goes with the validation too, or a user could take it out of the login URL.
    fn query(&self, ticket: Option<&str>) -> String {
        form_urlencoded::Serializer::new(String::new())
            .append_pair("service", self.table.service_url.as_str())
            .extend_pairs(ticket.map(|ticket| ("ticket", ticket)))
            .extend_pairs(self.table.renew.then_some(("renew", "true")))
            .finish()
    }

    pub async fn validate(&self, ticket: &str) -> Result<Validation, Unavailable> {
        let protocol = self.table.protocol.map(u32::from);
        let mut reply =
            self.ask(if protocol == Some(2) { PROTOCOL_2 } else { PROTOCOL_3 }, ticket).await?;
        // Some servers send a path that they do not know to their login page.
        let is_unknown = reply.status == StatusCode::NOT_FOUND || reply.status.is_redirection();
        if protocol.is_none() && is_unknown {
            reply = self.ask(PROTOCOL_2, ticket).await?;
        }
        let status = reply.status.as_u16();
        match (xml::read_validation(&reply.body), status) {
            (Ok(Validation::Failure("INTERNAL_ERROR")), _) => Err(self.outage("INTERNAL_ERROR")),
            (Ok(failure @ Validation::Failure(_)), 200 | 400..500) => Ok(failure),
            (Ok(success), 200) => Ok(success),
            (Err(why), 200) => Err(self.outage(format!("its answer cannot be read, since {why}"))),
            _ => Err(self.outage(format!("status {status}"))),
        }
    }

    async fn ask(&self, endpoint: &str, ticket: &str) -> Result<Fetched, Unavailable> {
        let folder = self.table.server_url.path().trim_end_matches('/');
        let target = format!("{folder}/{endpoint}?{}", self.query(Some(ticket)));
        self.upstream
            .fetch(Method::GET, &target, &[], self.table.timeout, LARGEST_ANSWER)
            .await
            .map_err(|fault| self.outage(fault))
    }

    fn outage(&self, cause: impl std::fmt::Display) -> Unavailable {
        Unavailable(format!("the CAS server {} failed: {cause}", self.table.server_url))
    }
}
