//! The connection to Redis: direct, or to the master that Sentinels name.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use redis::aio::MultiplexedConnection;
use redis::io::tcp::TcpSettings;
use redis::{
    Client, Cmd, ConnectionAddr, ConnectionInfo, FromRedisValue, IntoConnectionInfo, RedisError,
    RedisResult, TlsCertificates,
};

use crate::config::{self, Reader};
use crate::providers::Unavailable;

const TIMEOUT: Duration = Duration::from_secs(2);
const SENTINEL_TIMEOUT: Duration = Duration::from_millis(500);
/// After a failure, calls fail at once for this long, so that requests do not queue behind it.
const PAUSE: Duration = Duration::from_millis(500);
/// A deposed master may go on answering, so the Sentinels are asked again this often.
const MASTER_CHECK: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct RedisTarget {
    server: ConnectionInfo,
    sentinels: Vec<ConnectionInfo>,
    authorities: Option<Vec<u8>>,
}

impl RedisTarget {
    /// `None` for the embedded store, and after an error.
    pub fn compile(table: &config::Session, reader: &mut Reader) -> Option<Self> {
        let origin = &table.origin;
        if table.store.expose() == "embedded" {
            origin.forbid(
                &["sentinels", "key-prefix", "ca-certificate"],
                "with the embedded store",
                &mut reader.diagnostics,
            );
            return None;
        }
        if !table
            .key_prefix
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || "-_.:".contains(letter))
        {
            reader
                .diagnostics
                .error(origin.of("key-prefix"), "not a key prefix")
                .help("use letters, digits and `-_.:`");
        }
        let authorities = table.ca_certificate.as_ref().and_then(|path| {
            let pem = crate::trust::read_authorities(path, &mut reader.inputs)
                .and_then(|_| reader.inputs.read_public(path));
            pem.map_err(|why| _ = reader.diagnostics.error(origin.of("ca-certificate"), why)).ok()
        });
        let mut urls = table.sentinels.iter().chain([&table.store]);
        if !urls.any(|url| url.expose().starts_with("rediss://")) {
            origin.forbid(
                &["ca-certificate"],
                "without a `rediss://` URL",
                &mut reader.diagnostics,
            );
        }
        let mut parse = |key: &str, url: &config::Secret| {
            let is_redis = |url: &&str| {
                (url.starts_with("redis://") || url.starts_with("rediss://")) && !url.contains('#')
            };
            let parsed =
                Some(url.expose()).filter(is_redis).and_then(|url| url.into_connection_info().ok());
            if parsed.is_none() {
                reader.diagnostics.error(origin.of(key), "not a Redis URL").help(
                    "write \"redis://[user:password@]host[:port][/db]\", or `rediss://` for TLS; \
                     percent-encode a `/`, `?` or `#` in the password",
                );
            }
            parsed
        };
        let sentinels = table.sentinels.iter().filter_map(|url| parse("sentinels", url)).collect();
        Some(Self { server: parse("store", &table.store)?, sentinels, authorities })
    }

    async fn connect(&self, server: ConnectionInfo) -> RedisResult<MultiplexedConnection> {
        let server = server.set_tcp_settings(TcpSettings::default().set_nodelay(true));
        let client = match (server.addr(), &self.authorities) {
            (ConnectionAddr::TcpTls { .. }, Some(pem)) => Client::build_with_tls(
                server,
                TlsCertificates { client_tls: None, root_cert: Some(pem.clone()) },
            )?,
            _ => Client::open(server)?,
        };
        let settings = redis::AsyncConnectionConfig::new()
            .set_connection_timeout(Some(TIMEOUT))
            .set_response_timeout(Some(TIMEOUT));
        client.get_multiplexed_async_connection_with_config(&settings).await
    }

    /// The server to use. All Sentinels are asked at once, and the first answer counts.
    async fn locate(&self) -> RedisResult<ConnectionInfo> {
        let (ConnectionAddr::Tcp(name, _) | ConnectionAddr::TcpTls { host: name, .. }) =
            self.server.addr()
        else {
            return Ok(self.server.clone());
        };
        if self.sentinels.is_empty() {
            return Ok(self.server.clone());
        }
        let questions = self.sentinels.iter().map(|sentinel| {
            Box::pin(async move {
                let mut link = self.connect(sentinel.clone()).await?;
                let master: Option<(String, u16)> = redis::cmd("SENTINEL")
                    .arg("get-master-addr-by-name")
                    .arg(name)
                    .query_async(&mut link)
                    .await?;
                master.ok_or_else(|| fault(&format!("the Sentinels know no master called {name}")))
            })
        });
        let answer =
            tokio::time::timeout(SENTINEL_TIMEOUT, futures_util::future::select_ok(questions))
                .await;
        let ((host, port), _) = answer.map_err(|_| fault("no Sentinel answers"))??;
        Ok(self.server.clone().set_addr(match self.server.addr() {
            ConnectionAddr::TcpTls { .. } => {
                ConnectionAddr::TcpTls { host, port, insecure: false, tls_params: None }
            }
            _ => ConnectionAddr::Tcp(host, port),
        }))
    }
}

fn fault(cause: &str) -> RedisError {
    std::io::Error::other(cause).into()
}

#[derive(Default)]
struct State {
    open: Option<(MultiplexedConnection, ConnectionAddr)>,
    master_checked: Option<Instant>,
    failure: Option<(Instant, Unavailable)>,
}

pub(super) struct Link {
    target: RedisTarget,
    state: Mutex<State>,
    connecting: tokio::sync::Mutex<()>,
}

impl Link {
    pub fn new(target: RedisTarget) -> Self {
        Self { target, state: Mutex::default(), connecting: tokio::sync::Mutex::new(()) }
    }

    pub async fn run<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, Unavailable> {
        if let Some((since, cause)) = &mut self.state.lock().failure {
            if since.elapsed() < PAUSE {
                return Err(cause.clone());
            }
            // One caller tries again; the others keep failing fast.
            *since = Instant::now();
        }
        let attempts = async {
            // The connection may have been dropped while idle, or its server demoted.
            match self.attempt(command).await {
                Err(error)
                    if error.is_io_error()
                        || error.is_unrecoverable_error()
                        || error.code() == Some("READONLY") =>
                {
                    self.state.lock().open = None;
                    self.attempt(command).await
                }
                outcome => outcome,
            }
        };
        let outcome = tokio::time::timeout(TIMEOUT, attempts)
            .await
            .unwrap_or_else(|_| Err(fault("it does not answer")));
        let mut state = self.state.lock();
        state.failure = None;
        outcome.map_err(|error| {
            let cause =
                Unavailable(format!("Redis at {} failed: {error}", self.target.server.addr()));
            // A refusal, such as that of a full Redis, says nothing of the next command.
            if error.code().is_none() {
                *state =
                    State { failure: Some((Instant::now(), cause.clone())), ..State::default() };
            }
            cause
        })
    }

    async fn attempt<T: FromRedisValue>(&self, command: &Cmd) -> RedisResult<T> {
        if !self.target.sentinels.is_empty() {
            self.leave_deposed_master().await;
        }
        command.query_async(&mut self.connection().await?).await
    }

    async fn leave_deposed_master(&self) {
        {
            let mut state = self.state.lock();
            if state.open.is_none()
                || state.master_checked.is_some_and(|checked| checked.elapsed() < MASTER_CHECK)
            {
                return;
            }
            state.master_checked = Some(Instant::now());
        }
        if let Ok(master) = self.target.locate().await {
            self.state.lock().open.take_if(|(_, address)| address != master.addr());
        }
    }

    async fn connection(&self) -> RedisResult<MultiplexedConnection> {
        let _turn = self.connecting.lock().await;
        if let Some((connection, _)) = &self.state.lock().open {
            return Ok(connection.clone());
        }
        let server = self.target.locate().await?;
        let address = server.addr().clone();
        let mut connection = self.target.connect(server).await?;
        // A Sentinel that is behind may name a replica, whose sessions may have ended already.
        if !self.target.sentinels.is_empty() {
            let role: redis::Role = redis::cmd("ROLE").query_async(&mut connection).await?;
            if !matches!(role, redis::Role::Primary { .. }) {
                return Err(fault("the Sentinels name a server that is not the master"));
            }
        }
        self.state.lock().open = Some((connection.clone(), address));
        Ok(connection)
    }
}
