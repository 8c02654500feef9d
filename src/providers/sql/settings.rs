//! A `[data-source.*]` table, checked. Nothing here prints, since it holds the password.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::url::{self, Address, Server, Tls};
use crate::config::{DataSource, Reader};
use crate::trust;

#[derive(PartialEq, Eq)]
pub struct Settings {
    pub target: Target,
    pub max_connections: u32,
    pub timeout: Duration,
}

#[derive(PartialEq, Eq)]
pub enum Target {
    Sqlite(PathBuf),
    Postgres(Remote),
    MySql(Remote),
}

#[derive(PartialEq, Eq)]
pub struct Remote {
    pub server: Server,
    /// The content of the CA file, so that a new one makes a new pool.
    pub ca_pem: Option<Vec<u8>>,
}

/// The longest that the databases' own limits can be set to, rounded down.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(24 * 60 * 60);

impl Settings {
    pub fn read(table: &DataSource, reader: &mut Reader) -> Option<Self> {
        if table.timeout.is_zero() || table.timeout > LONGEST_TIMEOUT {
            reader
                .diagnostics
                .error(
                    table.origin.of("timeout"),
                    "a timeout is more than nothing, and at most a day",
                )
                .help("write \"5s\", for example");
        }
        let target = match url::parse(table.url.expose()) {
            Ok(Address::File(path)) => Target::Sqlite(sqlite_file(&path, table, reader)),
            Ok(Address::Postgres(server)) => Target::Postgres(remote(server, table, reader)?),
            Ok(Address::MySql(server)) => Target::MySql(remote(server, table, reader)?),
            Err((message, help)) => {
                reader.diagnostics.error(table.origin.of("url"), message).help(help);
                return None;
            }
        };
        Some(Self { target, max_connections: table.max_connections.get(), timeout: table.timeout })
    }
}

impl Target {
    /// Where the database is, for messages.
    pub fn describe(&self) -> String {
        match self {
            Self::Sqlite(path) => path.display().to_string(),
            Self::Postgres(Remote { server, .. }) | Self::MySql(Remote { server, .. }) => {
                let address = || format!("{}:{}", server.host, server.port);
                server.socket.as_ref().map_or_else(address, |socket| socket.display().to_string())
            }
        }
    }
}

/// The file that SQLite keeps beside a database, or beside what a link to it leads to.
pub fn companion(database: &Path, suffix: &str) -> PathBuf {
    let mut name = database.canonicalize().unwrap_or_else(|_| database.to_owned()).into_os_string();
    name.push(suffix);
    name.into()
}

fn sqlite_file(path: &Path, table: &DataSource, reader: &mut Reader) -> PathBuf {
    // Spring's configs often give SQLite an empty account.
    let given = [
        table.username.as_ref().filter(|name| !name.is_empty()).map(|_| "username"),
        table.password.as_ref().filter(|secret| !secret.expose().is_empty()).map(|_| "password"),
        Some("ca-certificate"),
    ];
    let given: Vec<&str> = given.into_iter().flatten().collect();
    table.origin.forbid(&given, "on a SQLite file", &mut reader.diagnostics);
    let path = reader.base.join(path);
    let path = std::path::absolute(&path).unwrap_or(path);
    reader.inputs.hide(&path);
    for suffix in ["-wal", "-shm", "-journal"] {
        reader.inputs.hide(&companion(&path, suffix));
    }
    path
}

fn remote(mut server: Server, table: &DataSource, reader: &mut Reader) -> Option<Remote> {
    server.username = table.username.clone().or(server.username);
    server.password =
        table.password.as_ref().map(|secret| secret.expose().into()).or(server.password);
    server.socket = server.socket.map(|socket| reader.base.join(socket));
    let in_url = server.ca_file.take().map(|file| reader.base.join(file));
    let Some(ca_file) = table.ca_certificate.clone().or(in_url) else {
        if server.tls == Some(Tls::Unverified) {
            reader
                .diagnostics
                .warning(table.origin.of("url"), "this URL encrypts, but accepts any certificate")
                .help("write `sslmode=verify-full`, or set `ca-certificate`");
        }
        return Some(Remote { server, ca_pem: None });
    };
    let place =
        table.origin.of(if table.ca_certificate.is_some() { "ca-certificate" } else { "url" });
    if server.tls.replace(Tls::Verified) == Some(Tls::Off) {
        reader
            .diagnostics
            .error(place.clone(), "a certificate authority is given, but the URL turns TLS off")
            .help("remove one of the two");
    }
    let pem = trust::read_authorities(&ca_file, &mut reader.inputs)
        .and_then(|_| reader.inputs.read_public(&ca_file))
        .map_err(|why| {
            _ = reader.diagnostics.error(place, why).help("name a PEM file of certificates")
        });
    Some(Remote { server, ca_pem: Some(pem.ok()?) })
}
