//! PostgreSQL.
//!
//! sqlx speaks only the binary form of each type, and extensions add types without end. So the
//! server converts both ways: values are bound as text and cast to the type that it expects, and
//! rows come back as JSON.

use std::fmt;
use std::time::Duration;

use foldhash::HashMap;
use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;
use sqlx::postgres::{PgConnectOptions, PgConnection, PgRow, PgSslMode, PgTypeInfo, PgTypeKind};
use sqlx::{
    AssertSqlSafe, Column, ConnectOptions, Either, Error, Executor, Row, SqlSafeStr,
    Statement as _, TypeInfo,
};

use super::Fault;
use crate::providers::sql::Statement;
use crate::providers::sql::settings::Remote;
use crate::providers::sql::table::{self, Table};
use crate::providers::sql::url::Tls;

/// SQLSTATE classes and codes.
const DATA_EXCEPTION: &str = "22";
const INDETERMINATE_TYPE: &str = "42P18";

pub struct Connection {
    link: PgConnection,
    shapes: HashMap<Statement, Shape>,
}

/// What the server makes of a statement: the type of each placeholder, and each column's name and type.
#[derive(Clone)]
struct Shape {
    parameters: Vec<String>,
    columns: Vec<(String, String)>,
}

impl Connection {
    pub async fn open(remote: &Remote, limit: Duration) -> Result<Self, Error> {
        Ok(Self { link: options(remote, limit).connect().await?, shapes: HashMap::default() })
    }

    pub async fn query(
        &mut self,
        statement: &Statement,
        values: &[String],
    ) -> Result<Table, Fault> {
        let shape = self.shape(statement).await?;
        let cast = |number| cast(number, &shape.parameters);
        // NULL equals nothing, and leaves `id = ? or email = ?` its other half.
        let values: Vec<Option<&str>> = (values.iter().zip(&shape.parameters))
            .map(|(value, kind)| fits(value, kind).then_some(value.as_str()))
            .collect();
        let sql = format!(
            "select row_to_json(answer.*)::text from ({}\n) answer",
            statement.render(cast)
        );
        let rows = match self.fetch(sql, &values).await {
            Err(error) if has_code(&error, DATA_EXCEPTION) => {
                // Was it one of the values, or something in the tables?
                let casts: Vec<String> = (1..=values.len()).map(cast).collect();
                return Err(
                    match self.fetch(format!("select {}", casts.join(",")), &values).await {
                        Err(alone) if has_code(&alone, DATA_EXCEPTION) => Fault::Unrepresentable,
                        _ => error.into(),
                    },
                );
            }
            outcome => outcome?,
        };
        Ok(shape.table(&rows)?)
    }

    async fn fetch(&mut self, sql: String, values: &[Option<&str>]) -> Result<Vec<PgRow>, Error> {
        let query =
            values.iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, value| query.bind(*value));
        query.fetch_all(&mut self.link).await
    }

    async fn shape(&mut self, statement: &Statement) -> Result<Shape, Error> {
        if let Some(shape) = self.shapes.get(statement) {
            return Ok(shape.clone());
        }
        let sql = |cast: &str| {
            AssertSqlSafe(statement.render(|number| format!(" (${number}{cast}) "))).into_sql_str()
        };
        let prepared = match self.link.prepare(sql("")).await {
            // As in `concat(?, '@example.org')`.
            Err(error) if has_code(&error, INDETERMINATE_TYPE) => {
                self.link.prepare(sql("::text")).await?
            }
            outcome => outcome?,
        };
        let parameters = prepared.parameters().and_then(Either::left).unwrap_or_default();
        let parameters: Vec<String> = parameters.iter().map(type_name).collect();
        // A cast can change a column's name, so the columns are those of the final text.
        let sql = AssertSqlSafe(statement.render(|number| cast(number, &parameters)));
        let prepared = self.link.prepare(sql.into_sql_str()).await?;
        let columns = prepared.columns().iter();
        let shape = Shape {
            parameters,
            columns: columns
                .map(|column| (column.name().into(), type_name(column.type_info())))
                .collect(),
        };
        self.shapes.insert(statement.clone(), shape.clone());
        Ok(shape)
    }
}

impl Shape {
    fn table(&self, rows: &[PgRow]) -> Result<Table, Error> {
        let columns = self.columns.iter().map(|(name, _)| name.clone()).collect();
        let mut table = Table { columns, rows: Vec::new() };
        for row in rows {
            let members = serde_json::Deserializer::from_str(row.try_get(0)?)
                .deserialize_map(Members)
                .map_err(|error| Error::Decode(error.into()))?;
            // A `select *` has changed since it was described. A new connection describes it anew.
            if !members.iter().map(|(name, _)| name).eq(&table.columns) {
                return Err(Error::Decode("the query's columns changed while it ran".into()));
            }
            let cells = members.iter().zip(&self.columns);
            table.rows.push(cells.map(|((_, json), (_, kind))| decode(json.get(), kind)).collect());
        }
        Ok(table)
    }
}

fn options(Remote { server, ca_pem }: &Remote, limit: Duration) -> PgConnectOptions {
    let mut options = PgConnectOptions::new_without_pgpass()
        .host(&server.host)
        .port(server.port)
        .application_name("doorward")
        .options([("default_transaction_read_only", "on")])
        .options([("statement_timeout", limit.as_millis())])
        .options(server.schema.iter().map(|schema| ("search_path", schema)))
        .ssl_mode(match server.tls {
            Some(Tls::Off) => PgSslMode::Disable,
            Some(Tls::IfOffered) | None => PgSslMode::Prefer,
            Some(Tls::Unverified) => PgSslMode::Require,
            Some(Tls::Verified) => PgSslMode::VerifyFull,
        })
        .disable_statement_logging();
    options = server.socket.iter().fold(options, PgConnectOptions::socket);
    options = server.database.iter().fold(options, |options, name| options.database(name));
    options = server.username.iter().fold(options, |options, name| options.username(name));
    options = server.password.iter().fold(options, |options, password| options.password(password));
    ca_pem.iter().cloned().fold(options, PgConnectOptions::ssl_root_cert_from_pem)
}

fn cast(number: usize, parameters: &[String]) -> String {
    let kind = parameters.get(number - 1).map_or("text", String::as_str);
    format!(" cast(${number}::text as {kind}) ")
}

fn has_code(error: &Error, prefix: &str) -> bool {
    let code = error.as_database_error().and_then(|error| error.code());
    code.is_some_and(|code| code.starts_with(prefix))
}

fn type_name(kind: &PgTypeInfo) -> String {
    match (kind.kind(), kind.name()) {
        (PgTypeKind::Domain(base), _) => type_name(base),
        // A cast to either of these would keep one character.
        (_, "CHAR") => "BPCHAR".into(),
        (_, "BIT") => "VARBIT".into(),
        (_, name) => name.into(),
    }
}

/// Whether a cast of this text is worth trying.
fn fits(value: &str, kind: &str) -> bool {
    match kind {
        "INT2" => value.parse::<i16>().is_ok(),
        "INT4" => value.parse::<i32>().is_ok(),
        "INT8" => value.parse::<i64>().is_ok(),
        "NUMERIC" => value.parse::<f64>().is_ok_and(f64::is_finite),
        "UUID" => {
            let groups = value.split('-').map(str::len);
            (groups.clone().eq([8, 4, 4, 4, 12]) || groups.eq([32]))
                && value.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
        }
        _ => !value.contains('\0'),
    }
}

fn decode(json: &str, kind: &str) -> Value {
    if json.starts_with(|first: char| first == '-' || first.is_ascii_digit()) {
        return table::from_decimal(json);
    }
    // What is nested too deeply to parse is kept as text.
    let value: Value = serde_json::from_str(json).unwrap_or_else(|_| json.into());
    match (kind, value.as_str()) {
        ("BPCHAR", _) => table::unpadded(value, ' '),
        ("VARBIT", Some(bit @ ("0" | "1"))) => (bit == "1").into(),
        ("BYTEA", Some(text)) => match text.strip_prefix("\\x").map(hex::decode) {
            Some(Ok(bytes)) => table::from_bytes(&bytes),
            _ => value,
        },
        _ => value,
    }
}

/// Reads an object's members in order. A map would lose columns that share a name.
struct Members;

impl<'de> Visitor<'de> for Members {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a row")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| members.next_entry().transpose()).collect()
    }
}
