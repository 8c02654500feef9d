//! The three databases behind one read-only connection type.

mod mysql;
mod postgres;
mod sqlite;

use std::time::Duration;

use sqlx::{Column, Error};

use super::settings::{Settings, Target};
use super::table::Table;
use super::{Dialect, Statement};
use crate::trust;

/// A server ends a query this long after doorward gave up on it, so that none pile up there.
const SERVER_LEEWAY: Duration = Duration::from_secs(1);

pub enum Connection {
    Sqlite(Box<sqlite::Connection>),
    Postgres(Box<postgres::Connection>),
    MySql(Box<mysql::Connection>),
}

pub enum Fault {
    /// A value does not fit the type or the character set that it is compared in.
    Unrepresentable,
    Failed(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Connection {
    pub async fn open(settings: &Settings) -> Result<Self, String> {
        let limit = settings.timeout + SERVER_LEEWAY;
        let opened = match &settings.target {
            Target::Sqlite(path) => {
                sqlite::Connection::open(path, limit).await.map(Box::new).map(Self::Sqlite)
            }
            Target::Postgres(remote) => {
                postgres::Connection::open(remote, limit).await.map(Box::new).map(Self::Postgres)
            }
            Target::MySql(remote) => {
                mysql::Connection::open(remote, limit).await.map(Box::new).map(Self::MySql)
            }
        };
        opened.map_err(|error| {
            let (place, cause) = (settings.target.describe(), explain(&error));
            let is_login = |code: std::borrow::Cow<'_, str>| code.starts_with("28");
            match (&settings.target, &error) {
                (Target::Sqlite(_), _) => format!("cannot open {place}: {cause}"),
                (_, Error::Database(refusal)) if refusal.code().is_some_and(is_login) => {
                    format!("bad credentials for {place}: {cause}")
                }
                _ if is_tls(&error) => {
                    format!("TLS with {place} failed: {}", trust::in_words(&cause))
                }
                (_, Error::Io(_)) => format!("{place} is unreachable: {cause}"),
                _ => format!("cannot connect to {place}: {cause}"),
            }
        })
    }

    /// Whether it still leads to the database that a new connection would.
    pub fn is_current(&self) -> bool {
        match self {
            Self::Sqlite(connection) => connection.is_current(),
            Self::Postgres(_) | Self::MySql(_) => true,
        }
    }

    /// The table names its columns even if it has no rows.
    pub async fn query(
        &mut self,
        statement: &Statement,
        values: &[String],
    ) -> Result<Table, Fault> {
        match self {
            Self::Sqlite(connection) => Ok(connection.query(statement, values).await?),
            Self::Postgres(connection) => connection.query(statement, values).await,
            Self::MySql(connection) => connection.query(statement, values).await,
        }
    }
}

pub fn version_query(dialect: Dialect) -> &'static str {
    match dialect {
        // Reading the schema shows whether the file is a database at all.
        Dialect::Sqlite => "select 'SQLite ' || sqlite_version(), count(*) from sqlite_master",
        Dialect::Postgres => "select 'PostgreSQL ' || current_setting('server_version')",
        Dialect::MySql => "select concat('MySQL ', version())",
    }
}

/// One line for the log. A server's message may quote what a user typed.
pub fn explain(error: &Error) -> String {
    let text = match error {
        Error::Database(error) => error.message().to_owned(),
        Error::Io(error) => error.to_string(),
        Error::Tls(error) => error.to_string(),
        other => other.to_string(),
    };
    text.replace(char::is_control, " ")
}

fn is_tls(error: &Error) -> bool {
    match error {
        Error::Io(error) => error.get_ref().is_some_and(|cause| cause.is::<rustls::Error>()),
        other => matches!(other, Error::Tls(_)),
    }
}

fn names(columns: &[impl Column]) -> Vec<String> {
    columns.iter().map(|column| column.name().to_owned()).collect()
}
