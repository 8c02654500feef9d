//! Database URLs, native and JDBC. No error quotes a value, since any part may be a password.

use std::path::PathBuf;

use percent_encoding::percent_decode_str;
use url::Url;

use super::Dialect;

/// What is wrong, and the remedy.
pub type Mistake = (String, &'static str);

const ESCAPE: &str = "write `SCHEME://HOST:PORT/DATABASE` with one host, \
                      and give the account as `username` and `password`";

/// Parameters that tune a Java driver, or ask for what doorward does anyway; as [`plain`] spells them.
const HARMLESS: &str = "allowmultiqueries allowpublickeyretrieval applicationname \
    assumeminserverversion autoreconnect autoreconnectforpools binarytransfer busytimeout cache \
    cacheprepstmts cacheresultsetmetadata cacheserverconfiguration characterencoding \
    charactersetresults charset clientencoding connectioncollation connectiontimezone \
    connecttimeout createdatabaseifnotexist datestringformat defaultrowfetchsize \
    elidesetautocommits failoverreadonly foreignkeys journalmode loggerlevel logintimeout \
    maintaintimestats maxreconnects nullcatalogmeanscurrent nullnamepatternmatchesall \
    preparethreshold prepstmtcachesize prepstmtcachesqllimit readonly rewritebatchedinserts \
    rewritebatchedstatements servertimezone sockettimeout stringtype synchronous tcpkeepalive \
    tinyint1isbit usecompression usecursorfetch usejdbccomplianttimezoneshift \
    uselegacydatetimecode uselocalsessionstate useserverprepstmts usetimezone useunicode \
    zerodatetimebehavior";

pub enum Address {
    File(PathBuf),
    Postgres(Server),
    MySql(Server),
}

#[derive(Clone, Default, PartialEq, Eq)]
pub struct Server {
    pub host: String,
    pub port: u16,
    pub socket: Option<PathBuf>,
    pub database: Option<String>,
    pub schema: Option<String>,
    pub username: Option<String>,
    pub password: Option<String>,
    /// `None` uses TLS if the server offers it, unverified.
    pub tls: Option<Tls>,
    pub ca_file: Option<PathBuf>,
}

/// From the weakest to the strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tls {
    Off,
    IfOffered,
    Unverified,
    Verified,
}

pub fn parse(url: &str) -> Result<Address, Mistake> {
    let url = url.trim();
    let (scheme, rest) =
        url.strip_prefix("jdbc:").unwrap_or(url).split_once(':').unwrap_or_default();
    match scheme.to_ascii_lowercase().as_str() {
        "sqlite" => file(rest).map(Address::File),
        "postgres" | "postgresql" => server(rest, Dialect::Postgres, true).map(Address::Postgres),
        "mysql" => server(rest, Dialect::MySql, false).map(Address::MySql),
        "mariadb" => server(rest, Dialect::MySql, true).map(Address::MySql),
        _ => Err((
            "this is not the URL of a SQLite, PostgreSQL, MySQL or MariaDB database".into(),
            "start it with `sqlite:`, `postgres://`, `mysql://`, or `jdbc:` and one of these",
        )),
    }
}

fn file(rest: &str) -> Result<PathBuf, Mistake> {
    let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
    let path = path.strip_prefix("file:").unwrap_or(path);
    let path = path.strip_prefix("//").unwrap_or(path);
    if path.is_empty() || path.starts_with(':') || query.contains("mode=memory") {
        return Err(("this URL names no file".into(), "write `sqlite:users.db`"));
    }
    parameters(query, |name, _| Ok(name == "mode"))?;
    decoded(path).map(PathBuf::from)
}

/// `ssl_verifies` is whether the scheme's JDBC driver verifies the server given only `ssl=true`.
fn server(rest: &str, dialect: Dialect, ssl_verifies: bool) -> Result<Server, Mistake> {
    let malformed = || ("this URL is malformed, or a password in it is not escaped".into(), ESCAPE);
    // `jdbc:postgresql:name` is a database on this machine.
    let is_short = !rest.starts_with("//") && !rest.contains("://");
    let url = Url::parse(&format!("sql:{}{rest}", if is_short { "//localhost/" } else { "" }))
        .map_err(|_| malformed())?;
    let host = decoded(url.host_str().unwrap_or("localhost"))?;
    if url.cannot_be_a_base()
        || url.fragment().is_some()
        || url.path().contains(['@', ';'])
        || host.contains([',', '(', ';'])
    {
        return Err(malformed());
    }
    let given = |part: &str| (!part.is_empty()).then(|| decoded(part)).transpose();
    let mut server = Server {
        host,
        port: url.port().unwrap_or(if dialect == Dialect::Postgres { 5432 } else { 3306 }),
        database: given(url.path().trim_start_matches('/'))?,
        username: given(url.username())?,
        password: given(url.password().unwrap_or_default())?,
        ..Server::default()
    };
    let (mut ssl, mut required, mut verify) = (None, None, None);
    parameters(url.query().unwrap_or_default(), |name, value| {
        match name {
            "user" | "username" => server.username = Some(value.into()),
            "password" => server.password = Some(value.into()),
            "host" => server.host = value.into(),
            "port" => server.port = value.parse().map_err(|_| malformed())?,
            "dbname" => server.database = Some(value.into()),
            "socket" | "localsocket" => server.socket = Some(value.into()),
            "currentschema" | "searchpath" if dialect == Dialect::Postgres => {
                server.schema = Some(value.into());
            }
            "sslmode" => server.tls = Some(tls_mode(value)?),
            "sslrootcert" if value == "system" => verify = Some(true),
            "sslrootcert" | "sslca" | "serversslcert" => server.ca_file = Some(value.into()),
            "ssl" | "usessl" => ssl = Some(boolean(value)?),
            "requiressl" => required = Some(boolean(value)?),
            "verifyservercertificate" => verify = Some(boolean(value)?),
            "trustservercertificate" => verify = Some(!boolean(value)?),
            _ => return Ok(false),
        }
        Ok(true)
    })?;
    // Of several demands, the strongest holds.
    let encrypted = (ssl == Some(true) || required == Some(true)).then_some(Tls::Unverified);
    let implied = ssl == Some(true) && ssl_verifies && server.tls.is_none();
    let verified = verify.unwrap_or(implied).then_some(Tls::Verified);
    let off = (ssl == Some(false)).then_some(Tls::Off);
    server.tls = server.tls.max(encrypted).max(verified).max(off);
    if server.host.starts_with('/') {
        server.socket = Some(std::mem::replace(&mut server.host, "localhost".into()).into());
    }
    Ok(server)
}

/// Offers each parameter to `take`, and refuses one that is neither taken nor harmless.
fn parameters(
    query: &str,
    mut take: impl FnMut(&str, &str) -> Result<bool, Mistake>,
) -> Result<(), Mistake> {
    let mut after_password = false;
    for (written, value) in form_urlencoded::parse(query.as_bytes()) {
        let name = plain(&written);
        if !take(&name, &value)? && !HARMLESS.split(' ').any(|harmless| harmless == name) {
            // It may be the tail of a password with a `&` or a `?` in it.
            let message = if after_password || value.is_empty() || query.contains('@') {
                "a parameter of this URL is not supported, or a password in it is not escaped"
                    .into()
            } else {
                format!("the URL parameter `{}` is not supported", written.escape_debug())
            };
            return Err(if name.contains("store") {
                (message, "Java's key stores cannot be read; give a PEM file as `ca-certificate`")
            } else {
                (message, "remove it; docs/sql.md lists the parameters that are understood")
            });
        }
        after_password |= name == "password";
    }
    Ok(())
}

/// Drivers spell one word as `sslMode`, `ssl-mode` or `ssl_mode`.
fn plain(word: &str) -> String {
    word.replace(['-', '_'], "").to_ascii_lowercase()
}

fn tls_mode(value: &str) -> Result<Tls, Mistake> {
    match plain(value).as_str() {
        "disable" | "disabled" => Ok(Tls::Off),
        "allow" | "prefer" | "preferred" => Ok(Tls::IfOffered),
        "require" | "required" | "trust" => Ok(Tls::Unverified),
        // sqlx always trusts the system's authorities too. Without a check of the name, a
        // certificate that anyone can get for a host of their own would pass.
        "verifyca" | "verifyfull" | "verifyidentity" => Ok(Tls::Verified),
        _ => Err((
            "the URL's `sslmode` is unknown".into(),
            "write `verify-full`, `require`, `prefer` or `disable`",
        )),
    }
}

fn boolean(value: &str) -> Result<bool, Mistake> {
    match plain(value).as_str() {
        "" | "true" | "yes" | "1" => Ok(true),
        "false" | "no" | "0" => Ok(false),
        _ => Err((
            "a TLS switch in this URL is neither on nor off".into(),
            "write `true` or `false`",
        )),
    }
}

fn decoded(part: &str) -> Result<String, Mistake> {
    let text = percent_decode_str(part).decode_utf8();
    text.map(Into::into)
        .map_err(|_| ("an escape in this URL is not UTF-8".into(), "write `%` as `%25`"))
}
