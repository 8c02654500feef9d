//! One connection to a server. Nothing here has a time limit: dropping the future ends it.

use std::sync::Arc;

use ldap3::controls::{ControlType, PagedResults, RawControl};
use ldap3::{Ldap, LdapConnAsync, LdapConnSettings, LdapResult, Scope, SearchOptions, StdStream};
use rustls::ClientConfig;
use tokio::net::TcpStream;
use tokio::task::JoinHandle;
use url::Url;

use super::entry::Entry;
use super::fault::{self, Fault, PASSWORD_POLICY_CONTROL, SIZE_LIMIT_EXCEEDED, SUCCESS};
use crate::config::Secret;
use crate::providers::Failure;

pub const MOST_ENTRIES: usize = 20_000;

pub struct Address {
    /// Scheme, host and port; none is left out.
    pub url: Url,
    /// For `ldap://` this means StartTLS.
    pub tls: Option<Arc<ClientConfig>>,
}

#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub base: &'a str,
    pub scope: Scope,
    pub filter: &'a str,
    pub attributes: &'a [String],
    /// So many entries are enough. Without this, anything short of all of them is a fault.
    pub enough: Option<u8>,
}

pub struct Answer {
    pub entries: Vec<Entry>,
    pub result: LdapResult,
}

/// Never cloned, since clones would share one bind identity.
pub struct Connection {
    ldap: Ldap,
    driver: JoinHandle<()>,
}

impl Connection {
    pub async fn open(address: &Address) -> Result<Self, Fault> {
        let connect = async {
            let stream = TcpStream::connect(address.url.authority()).await?;
            stream.set_nodelay(true)?;
            stream.into_std()
        };
        let stream =
            connect.await.map_err(|error| Fault::Broken(format!("cannot connect: {error}")))?;
        let mut settings = LdapConnSettings::new().set_std_stream(StdStream::Tcp(stream));
        if let Some(tls) = &address.tls {
            settings = settings.set_config(Arc::clone(tls)).set_starttls(true);
        }
        let (driver, ldap) = LdapConnAsync::from_url_with_settings(settings, &address.url).await?;
        // Whoever is waiting for an answer learns of the error.
        Ok(Self { ldap, driver: tokio::spawn(async { _ = driver.drive().await }) })
    }

    pub async fn bind(&mut self, name: &str, password: &Secret) -> Result<(), Fault> {
        // Servers take either for an anonymous bind, and call that a success.
        if name.is_empty() || password.expose().is_empty() {
            return Err(Failure::WrongPassword.into());
        }
        let policy = RawControl { ctype: PASSWORD_POLICY_CONTROL.into(), crit: false, val: None };
        let result = self.ldap.with_controls(policy).simple_bind(name, password.expose()).await?;
        fault::judge_bind(&result)
    }

    /// Pages only when the server cuts the answer short, and then at the size that it has shown to
    /// allow: some servers refuse larger pages, and some refuse paging.
    pub async fn search(&mut self, query: Query<'_>) -> Result<Answer, Fault> {
        let mut entries = Vec::new();
        let mut result = self.request(query, &mut entries).await?;
        if result.rc != SIZE_LIMIT_EXCEEDED || entries.is_empty() {
            return Ok(Answer { entries, result });
        }
        if query.enough.is_some_and(|enough| entries.len() >= usize::from(enough)) {
            result.rc = SUCCESS;
            return Ok(Answer { entries, result });
        }
        let size = i32::try_from(entries.len()).unwrap_or(i32::MAX);
        let mut page = PagedResults { size, cookie: Vec::new() };
        entries.clear();
        loop {
            self.ldap.with_controls(page);
            let result = self.request(query, &mut entries).await?;
            let next = result
                .ctrls
                .iter()
                .find(|control| matches!(control.0, Some(ControlType::PagedResults)))
                .map(|control| control.1.parse::<PagedResults>().cookie);
            match next {
                Some(cookie) if result.rc == SUCCESS && !cookie.is_empty() => {
                    page = PagedResults { size, cookie };
                }
                _ => return Ok(Answer { entries, result }),
            }
        }
    }

    async fn request(
        &mut self,
        query: Query<'_>,
        entries: &mut Vec<Entry>,
    ) -> Result<LdapResult, Fault> {
        let Query { base, scope, filter, attributes, enough } = query;
        self.ldap.with_search_options(SearchOptions::new().sizelimit(enough.unwrap_or(0).into()));
        let mut stream = self.ldap.streaming_search(base, scope, filter, attributes).await?;
        while let Some(item) = stream.next().await? {
            // Following a referral would send the manager's password wherever it points.
            if item.is_ref() || item.is_intermediate() {
                continue;
            }
            if entries.len() == MOST_ENTRIES {
                return Err(Fault::Broken(format!("a search found over {MOST_ENTRIES} entries")));
            }
            let entry = Entry::read(item.0);
            entries.push(entry.ok_or_else(|| Fault::Broken("an entry is malformed".into()))?);
        }
        Ok(stream.finish().await)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.driver.abort();
    }
}
