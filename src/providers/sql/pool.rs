//! The connections to one data source, and the time limit on their use.
//!
//! sqlx's own pool does not fit a login. It retries a refused connection until time is up and then
//! hides the cause, and it takes a connection back with a ping that a frozen server never answers.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::runtime::{Builder, Handle};
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout_at};

use super::drivers::{self, Connection, Fault};
use super::settings::{Settings, Target};
use super::table::{self, Table};
use super::{Dialect, Statement};
use crate::providers::Unavailable;

/// An older connection is not reused. A firewall may have forgotten it without telling either end,
/// and what it learnt about column types may no longer hold.
const OLDEST_CONNECTION: Duration = Duration::from_secs(60);

/// A socket works only while the runtime that opened it is polled. Connections are shared by all
/// workers and outlive reloads, so they have a thread of their own.
static RUNTIME: LazyLock<std::io::Result<Handle>> = LazyLock::new(|| {
    let runtime = Builder::new_current_thread().enable_all().build()?;
    let handle = runtime.handle().clone();
    let thread = std::thread::Builder::new().name("sql".into());
    thread.spawn(move || runtime.block_on(std::future::pending::<()>()))?;
    Ok(handle)
});

pub struct Pool {
    name: String,
    pub settings: Settings,
    permits: Semaphore,
    /// Each with the time when it was opened.
    idle: Mutex<Vec<(Connection, Instant)>>,
}

/// Queries that share one timeout.
pub struct Call<'a> {
    pool: &'a Arc<Pool>,
    deadline: Instant,
}

impl Pool {
    pub fn new(name: &str, settings: Settings) -> Self {
        let permits = usize::try_from(settings.max_connections).unwrap_or(usize::MAX);
        let permits = Semaphore::new(permits.min(Semaphore::MAX_PERMITS));
        Self { name: name.to_owned(), settings, permits, idle: Mutex::default() }
    }

    pub fn dialect(&self) -> Dialect {
        match self.settings.target {
            Target::Sqlite(_) => Dialect::Sqlite,
            Target::Postgres(_) => Dialect::Postgres,
            Target::MySql(_) => Dialect::MySql,
        }
    }

    pub fn call(self: &Arc<Self>) -> Call<'_> {
        Call { pool: self, deadline: Instant::now() + self.settings.timeout }
    }

    pub async fn probe(self: &Arc<Self>) -> Result<String, String> {
        let statement = Statement::parse(drivers::version_query(self.dialect()), self.dialect())?;
        let answer = self.call().run(&statement, Vec::new()).await?.unwrap_or_default();
        let version = answer.rows.iter().flatten().find_map(table::text).unwrap_or_default();
        Ok(format!("{version} at {}", self.settings.target.describe()))
    }

    /// A connection is put back only after a whole answer; when this future is dropped, it closes.
    async fn query(
        &self,
        statement: &Statement,
        values: &[String],
    ) -> Result<Option<Table>, String> {
        let _permit = self.permits.acquire().await.map_err(|error| error.to_string())?;
        let mut reused = self.take_idle();
        loop {
            let is_new = reused.is_none();
            let (mut connection, opened) = match reused.take() {
                Some(connection) => connection,
                None => (Connection::open(&self.settings).await?, Instant::now()),
            };
            let table = match connection.query(statement, values).await {
                Ok(table) => Some(table),
                Err(Fault::Unrepresentable) => None,
                Err(Fault::Failed(error)) if is_new => return Err(drivers::explain(&error)),
                // The server may have restarted, or the schema changed, while it lay idle.
                Err(Fault::Failed(_)) => continue,
            };
            self.idle.lock().push((connection, opened));
            return Ok(table);
        }
    }

    fn take_idle(&self) -> Option<(Connection, Instant)> {
        let mut idle = self.idle.lock();
        idle.retain(|(_, since)| since.elapsed() < OLDEST_CONNECTION);
        std::iter::from_fn(|| idle.pop()).find(|(connection, _)| connection.is_current())
    }
}

impl Call<'_> {
    /// The rows for these values, one for each placeholder.
    pub async fn rows(
        &self,
        statement: &Statement,
        values: Vec<String>,
    ) -> Result<Table, Unavailable> {
        self.try_rows(statement, values).await.map(Option::unwrap_or_default)
    }

    /// `None` if the database cannot represent one of the values, so that no row can hold it.
    pub async fn try_rows(
        &self,
        statement: &Statement,
        values: Vec<String>,
    ) -> Result<Option<Table>, Unavailable> {
        let outcome = self.run(statement, values).await;
        outcome.map_err(|why| Unavailable(format!("data source {}: {why}", self.pool.name)))
    }

    async fn run(
        &self,
        statement: &Statement,
        values: Vec<String>,
    ) -> Result<Option<Table>, String> {
        let runtime =
            RUNTIME.as_ref().map_err(|error| format!("cannot start a thread: {error}"))?;
        let (pool, statement, deadline) = (Arc::clone(self.pool), statement.clone(), self.deadline);
        let task = runtime.spawn(async move {
            timeout_at(deadline, pool.query(&statement, &values)).await.unwrap_or_else(|_| {
                // The others are likely to hang too, and each would cost a request.
                pool.idle.lock().clear();
                let Settings { target, timeout, .. } = &pool.settings;
                Err(format!("no answer from {} within {timeout:?}", target.describe()))
            })
        });
        task.await.unwrap_or_else(|_| Err("the database driver failed".into()))
    }
}
