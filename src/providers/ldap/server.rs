//! One server of a directory, with its idle search connections.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::connection::{Address, Answer, Connection, Query};
use super::entry::Entry;
use super::fault::{Fault, SUCCESS};
use crate::config::Secret;

/// Logins and lookups at once. Each holds two connections at most.
const MOST_AT_ONCE: usize = 16;
/// Firewalls forget idle connections without telling either end.
const LONGEST_IDLE: Duration = Duration::from_secs(120);

#[derive(Clone)]
pub struct Manager {
    pub name: String,
    pub password: Secret,
}

pub struct Server {
    pub address: Address,
    pub turns: Semaphore,
    manager: Option<Manager>,
    /// How long a connection that was idle has to answer before it is replaced.
    patience: Duration,
    idle: Mutex<Vec<(Instant, Connection)>>,
}

impl Server {
    pub fn new(address: Address, manager: Option<Manager>, timeout: Duration) -> Self {
        let turns = Semaphore::new(MOST_AT_ONCE);
        Self { address, turns, manager, patience: timeout / 3, idle: Mutex::default() }
    }

    /// Searches as the manager, or anonymously.
    pub fn searcher(&self) -> Searcher<'_> {
        Searcher { pool: Some(self), connection: None }
    }

    async fn connect_to_search(&self) -> Result<Connection, Fault> {
        let mut connection = Connection::open(&self.address).await?;
        if let Some(Manager { name, password }) = &self.manager {
            connection.bind(name, password).await.map_err(|fault| {
                Fault::Broken(format!("cannot bind as `manager-dn` {name:?}: {fault}"))
            })?;
        }
        Ok(connection)
    }

    async fn search_afresh(&self, query: Query<'_>) -> Result<(Connection, Answer), Fault> {
        let idle = self.idle.lock().pop().filter(|(since, _)| since.elapsed() < LONGEST_IDLE);
        if let Some((_, mut connection)) = idle
            && let Ok(Ok(answer)) =
                tokio::time::timeout(self.patience, connection.search(query)).await
        {
            return Ok((connection, answer));
        }
        // The rest have been idle for longer.
        self.idle.lock().clear();
        let mut connection = self.connect_to_search().await?;
        let answer = connection.search(query).await?;
        Ok((connection, answer))
    }
}

/// Runs the searches of one login or lookup. It cannot bind, so a pooled connection keeps its identity.
pub struct Searcher<'a> {
    pool: Option<&'a Server>,
    /// Taken out during a search, so that one which was cut off is never reused.
    connection: Option<Connection>,
}

impl Searcher<'_> {
    /// Searches as whoever this connection is bound as, and then closes it.
    pub fn through(connection: Connection) -> Self {
        Self { pool: None, connection: Some(connection) }
    }

    /// The answer, whatever its result code.
    pub async fn ask(&mut self, query: Query<'_>) -> Result<Answer, Fault> {
        let (connection, answer) = match (self.connection.take(), self.pool) {
            (Some(mut connection), _) => {
                let answer = connection.search(query).await?;
                (connection, answer)
            }
            (None, Some(server)) => server.search_afresh(query).await?,
            (None, None) => return Err(Fault::Broken("the connection was closed".into())),
        };
        self.connection = Some(connection);
        Ok(answer)
    }

    pub async fn search(&mut self, query: Query<'_>) -> Result<Vec<Entry>, Fault> {
        let Answer { entries, result } = self.ask(query).await?;
        if result.rc == SUCCESS { Ok(entries) } else { Err(Fault::of_search(query.base, &result)) }
    }

    /// Whether any entry under `base` matches.
    pub async fn sees(
        &mut self,
        base: &str,
        scope: ldap3::Scope,
        filter: &str,
    ) -> Result<bool, Fault> {
        let no_attributes = ["1.1".to_owned()];
        let query = Query { base, scope, filter, attributes: &no_attributes, enough: Some(1) };
        Ok(!self.search(query).await?.is_empty())
    }
}

impl Drop for Searcher<'_> {
    fn drop(&mut self) {
        if let (Some(server), Some(connection)) = (self.pool, self.connection.take()) {
            server.idle.lock().push((Instant::now(), connection));
        }
    }
}
