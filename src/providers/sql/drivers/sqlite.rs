//! SQLite.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use sqlx::sqlite::{SqliteColumn, SqliteConnectOptions, SqliteConnection, SqliteRow};
use sqlx::{
    AssertSqlSafe, Column, ConnectOptions, Error, Executor, Row, SqlSafeStr, Statement as _,
    TypeInfo, ValueRef,
};

use crate::config::Fingerprint;
use crate::providers::sql::Statement;
use crate::providers::sql::settings::companion;
use crate::providers::sql::table::{self, Table};

const STEPS_BETWEEN_CHECKS: i32 = 10_000;

pub struct Connection {
    link: SqliteConnection,
    /// The file and its write-ahead log, as they were just before they were opened.
    files: [(PathBuf, Option<Fingerprint>); 2],
    /// A query runs on a thread of the driver's, and stops when this is dropped.
    _wanted: Arc<()>,
}

impl Connection {
    pub async fn open(path: &Path, limit: Duration) -> Result<Self, Error> {
        // The system says why a file is out of reach; SQLite does not.
        path.metadata()?;
        let files = [path.to_owned(), companion(path, "-wal")].map(|file| {
            let fingerprint = Fingerprint::at(&file);
            (file, fingerprint)
        });
        let options = SqliteConnectOptions::new()
            .filename(path)
            .read_only(true)
            .pragma("query_only", "on")
            .busy_timeout(limit)
            .disable_statement_logging();
        let mut link = options.connect().await?;
        let wanted = Arc::new(());
        let watcher = Arc::downgrade(&wanted);
        let goes_on = move || watcher.strong_count() > 0;
        link.lock_handle().await?.set_progress_handler(STEPS_BETWEEN_CHECKS, goes_on);
        Ok(Self { link, files, _wanted: wanted })
    }

    /// An open connection would go on reading a file that was replaced.
    pub fn is_current(&self) -> bool {
        self.files.iter().all(|(file, fingerprint)| Fingerprint::at(file) == *fingerprint)
    }

    pub async fn query(
        &mut self,
        statement: &Statement,
        values: &[String],
    ) -> Result<Table, Error> {
        let sql = AssertSqlSafe(statement.render(|_| "?".into())).into_sql_str();
        let query = values.iter().fold(sqlx::query(sql.clone()), |query, value| query.bind(value));
        let rows = query.fetch_all(&mut self.link).await?;
        let columns = match rows.first() {
            Some(row) => super::names(row.columns()),
            None => super::names(self.link.prepare(sql).await?.columns()),
        };
        let cells =
            |row: &SqliteRow| row.columns().iter().map(|column| decode(row, column)).collect();
        let mut table =
            Table { columns, rows: rows.iter().map(cells).collect::<Result<_, Error>>()? };
        for column in rows.first().map(Row::columns).unwrap_or_default() {
            let cells = table.rows.iter_mut().filter_map(|row| row.get_mut(column.ordinal()));
            let padded: Vec<&mut Value> = cells
                .filter(|cell| cell.as_str().is_some_and(|text| text.ends_with(' ')))
                .collect();
            if !padded.is_empty() && self.is_fixed_width(column).await? {
                padded.into_iter().for_each(|cell| *cell = table::unpadded(cell.take(), ' '));
            }
        }
        Ok(table)
    }

    /// SQLite pads nothing itself, but data that came from another database may be padded.
    async fn is_fixed_width(&mut self, column: &SqliteColumn) -> Result<bool, Error> {
        let origin = column.origin();
        let Some(origin) = origin.table_column() else { return Ok(false) };
        let declared = sqlx::query(
            "select 1 from pragma_table_xinfo(?) where name = ? \
             and type like '%char%' and type not like '%var%'",
        );
        let found = declared.bind(&*origin.table).bind(&*origin.name).fetch_all(&mut self.link);
        Ok(!found.await?.is_empty())
    }
}

fn decode(row: &SqliteRow, column: &SqliteColumn) -> Result<Value, Error> {
    let at = column.ordinal();
    let raw = row.try_get_raw(at)?;
    Ok(match raw.type_info().name() {
        _ if raw.is_null() => Value::Null,
        "INTEGER" | "BOOLEAN" if column.type_info().name() == "BOOLEAN" => {
            table::from_boolean_column(row.try_get_unchecked::<i64, _>(at)?)
        }
        "INTEGER" => row.try_get_unchecked::<i64, _>(at)?.into(),
        "REAL" => table::from_decimal(&row.try_get_unchecked::<f64, _>(at)?.to_string()),
        _ => table::from_bytes(&row.try_get_unchecked::<Vec<u8>, _>(at)?),
    })
}
