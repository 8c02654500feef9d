//! MySQL and MariaDB.

use std::time::Duration;

use serde_json::Value;
use sqlx::mysql::types::MySqlTime;
use sqlx::mysql::{
    MySqlColumn, MySqlConnectOptions, MySqlConnection, MySqlDatabaseError, MySqlRow, MySqlSslMode,
};
use sqlx::{
    AssertSqlSafe, Column, ConnectOptions, Error, Executor, Row, SqlSafeStr, Statement as _,
    TypeInfo, ValueRef,
};

use super::Fault;
use crate::providers::sql::Statement;
use crate::providers::sql::settings::Remote;
use crate::providers::sql::table::{self, Table};
use crate::providers::sql::url::Tls;

/// The errors for text that a column's character set cannot hold.
const CHARACTER_SET_ERRORS: [u16; 6] = [1267, 1270, 1271, 1300, 1366, 3988];

pub struct Connection(MySqlConnection);

impl Connection {
    pub async fn open(remote: &Remote, limit: Duration) -> Result<Self, Error> {
        let mut link = options(remote).connect().await?;
        link.execute("set session transaction read only").await?;
        // MariaDB knows the first of these, and MySQL the second.
        for setting in [
            format!("set session max_statement_time = {}", limit.as_secs_f64()),
            format!("set session max_execution_time = {}", limit.as_millis()),
        ] {
            match link.execute(AssertSqlSafe(setting)).await {
                Ok(_) => break,
                Err(Error::Database(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Self(link))
    }

    pub async fn query(
        &mut self,
        statement: &Statement,
        values: &[String],
    ) -> Result<Table, Fault> {
        let sql = AssertSqlSafe(statement.render(|_| "?".into())).into_sql_str();
        let query = values.iter().fold(sqlx::query(sql.clone()), |query, value| query.bind(value));
        let rows = query.fetch_all(&mut self.0).await.map_err(|error| blame(error, values))?;
        let columns = match rows.first() {
            Some(row) => super::names(row.columns()),
            None => super::names(self.0.prepare(sql).await?.columns()),
        };
        let cells =
            |row: &MySqlRow| row.columns().iter().map(|column| decode(row, column)).collect();
        Ok(Table { columns, rows: rows.iter().map(cells).collect::<Result<_, Error>>()? })
    }
}

fn options(Remote { server, ca_pem }: &Remote) -> MySqlConnectOptions {
    // `||` and `now()` mean what they do to the application that the queries came from.
    let mut options = MySqlConnectOptions::new()
        .pipes_as_concat(false)
        .no_engine_substitution(false)
        .timezone(None)
        .host(&server.host)
        .port(server.port)
        .ssl_mode(match server.tls {
            Some(Tls::Off) => MySqlSslMode::Disabled,
            Some(Tls::IfOffered) | None => MySqlSslMode::Preferred,
            Some(Tls::Unverified) => MySqlSslMode::Required,
            Some(Tls::Verified) => MySqlSslMode::VerifyIdentity,
        })
        .disable_statement_logging();
    options = server.socket.iter().fold(options, MySqlConnectOptions::socket);
    options = server.database.iter().fold(options, |options, name| options.database(name));
    options = server.username.iter().fold(options, |options, name| options.username(name));
    let password = server.password.iter().filter(|password| !password.is_empty());
    options = password.fold(options, |options, password| options.password(password));
    ca_pem.iter().cloned().fold(options, MySqlConnectOptions::ssl_ca_from_pem)
}

fn blame(error: Error, values: &[String]) -> Fault {
    let refusal = error.as_database_error().and_then(|error| error.try_downcast_ref());
    let number = refusal.map(MySqlDatabaseError::number);
    if number.is_some_and(|number| CHARACTER_SET_ERRORS.contains(&number))
        && values.iter().any(|value| !value.is_ascii())
    {
        Fault::Unrepresentable
    } else {
        error.into()
    }
}

fn decode(row: &MySqlRow, column: &MySqlColumn) -> Result<Value, Error> {
    let at = column.ordinal();
    if row.try_get_raw(at)?.is_null() {
        return Ok(Value::Null);
    }
    let bytes: &[u8] = row.try_get_unchecked(at)?;
    Ok(match column.type_info().name() {
        "BOOLEAN" => table::from_boolean_column(row.try_get_unchecked::<i64, _>(at)?),
        "BIT" => table::from_boolean_column(
            bytes.iter().fold(0, |bits, byte| bits << 8 | u64::from(*byte)),
        ),
        "TINYINT" | "SMALLINT" | "MEDIUMINT" | "INT" | "BIGINT" | "YEAR" => {
            row.try_get_unchecked::<i64, _>(at)?.into()
        }
        name if name.ends_with("INT UNSIGNED") => row.try_get_unchecked::<u64, _>(at)?.into(),
        "FLOAT" => table::from_decimal(&row.try_get_unchecked::<f32, _>(at)?.to_string()),
        "DOUBLE" => table::from_decimal(&row.try_get_unchecked::<f64, _>(at)?.to_string()),
        "DECIMAL" => table::from_decimal(&String::from_utf8_lossy(bytes)),
        "DATE" => moment(bytes, false),
        "DATETIME" | "TIMESTAMP" => moment(bytes, true),
        "TIME" => {
            let time: MySqlTime = row.try_get_unchecked(at)?;
            let sign = if time.sign().is_negative() { "-" } else { "" };
            let clock = clock(time.hours(), time.minutes(), time.seconds(), time.microseconds());
            format!("{sign}{clock}").into()
        }
        "CHAR" => table::unpadded(table::from_bytes(bytes), ' '),
        "BINARY" => table::unpadded(table::from_bytes(bytes), '\0'),
        _ => table::from_bytes(bytes),
    })
}

/// ISO 8601 from the protocol's form: a length, then the fields up to the last that is not zero.
fn moment(bytes: &[u8], with_time: bool) -> Value {
    let mut fields = [0; 11];
    fields.iter_mut().zip(bytes.iter().skip(1)).for_each(|(field, byte)| *field = *byte);
    let [year_low, year_high, month, day, hour, minute, second, micros @ ..] = fields;
    let date = format!("{:04}-{month:02}-{day:02}", u16::from_le_bytes([year_low, year_high]));
    let time = clock(hour.into(), minute, second, u32::from_le_bytes(micros));
    if with_time { format!("{date}T{time}") } else { date }.into()
}

fn clock(hour: u32, minute: u8, second: u8, micros: u32) -> String {
    let fraction = format!(".{micros:06}");
    format!("{hour:02}:{minute:02}:{second:02}{}", fraction.trim_end_matches(['0', '.']))
}
