//! A real database for one test: a SQLite file, or a private PostgreSQL or MariaDB server.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use doorward::providers::sql::Dialect::{self, MySql, Postgres, Sqlite};
use rustix::process::{Pid, Signal, geteuid, kill_process};
use sqlx::mysql::MySqlConnectOptions;
use sqlx::postgres::PgConnectOptions;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, Row};

use crate::support::certificates::{Authority, parameters};
use crate::support::{Daemon, Scenario, eventually, free_port};

/// The password of the account `door`, which may write: only doorward keeps itself from it.
pub const PASSWORD: &str = "s3cr3t/p@ss&word";
/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

const COMMON: &str = r#"
[[mount]]
path = "/"
directory = "site"

[lockout]
enabled = false

[data-source.main]
url = "${env:DATABASE}"
username = "${env:DATABASE_USER}"
password = "${env:DATABASE_PASSWORD}"
timeout = "${env:DATABASE_TIMEOUT:-20s}"
"#;

pub struct Database {
    pub dialect: Dialect,
    pub port: u16,
    pub authority: Authority,
    server: Option<Daemon>,
    frozen: Vec<Pid>,
    /// Each scenario gets a database of its own.
    serial: u32,
    folder: tempfile::TempDir,
}

impl Database {
    pub fn start(dialect: Dialect) -> Self {
        let (folder, authority) = (tempfile::tempdir().unwrap(), Authority::new("databases"));
        let mut database = Self {
            dialect,
            port: free_port(),
            authority,
            server: None,
            frozen: Vec::new(),
            serial: 0,
            folder,
        };
        if dialect != Sqlite {
            database.install();
            database.resume();
            database
                .run_in(
                    None,
                    &database
                        .pick([
                            "",
                            "create role door login superuser password '$'",
                            "create user door@'%' identified by '$'; grant all on *.* to door@'%'",
                        ])
                        .replace('$', PASSWORD),
                )
                .unwrap();
        }
        database
    }

    /// Of what is written for SQLite, PostgreSQL and MariaDB, this database's.
    pub fn pick<T>(&self, [sqlite, postgres, mysql]: [T; 3]) -> T {
        match self.dialect {
            Sqlite => sqlite,
            Postgres => postgres,
            MySql => mysql,
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn name(&self) -> String {
        format!("app{}", self.serial)
    }

    /// A new database made by `script`, and a config in which it is the data source `main`.
    pub fn scenario(&mut self, script: &str, config: &str) -> Scenario {
        self.resume();
        self.serial += 1;
        if self.dialect != Sqlite {
            self.run_in(None, &format!("create database {}", self.name())).unwrap();
        }
        self.sql(script);
        let mut scenario = Scenario::new(&format!("{COMMON}\n{config}"));
        let place = format!("127.0.0.1:{}/{}", self.port, self.name());
        let (url, user, password) = self.pick([
            (format!("sqlite:{}", self.path(&self.name()).display()), "", ""),
            (format!("postgres://{place}"), "door", PASSWORD),
            (format!("mysql://{place}"), "door", PASSWORD),
        ]);
        let env = [("DATABASE", &*url), ("DATABASE_USER", user), ("DATABASE_PASSWORD", password)];
        scenario.env.extend(env.map(|(name, value)| (name.into(), value.into())));
        scenario
    }

    #[track_caller]
    pub fn sql(&self, script: &str) {
        self.numbers(script);
    }

    /// The first column of each row.
    #[track_caller]
    pub fn numbers(&self, query: &str) -> Vec<i64> {
        self.run_in(Some(&self.name()), query).unwrap()
    }

    fn run_in(&self, name: Option<&str>, script: &str) -> sqlx::Result<Vec<i64>> {
        macro_rules! run {
            ($options:expr) => {
                actix_web::rt::System::new().block_on(async {
                    let mut link = $options.connect().await?;
                    let rows = sqlx::raw_sql(AssertSqlSafe(script)).fetch_all(&mut link).await?;
                    link.close().await?;
                    rows.iter().map(|row| row.try_get_unchecked(0)).collect()
                })
            };
        }
        match self.dialect {
            Sqlite => run!(
                SqliteConnectOptions::new()
                    .filename(self.path(&self.name()))
                    .create_if_missing(true)
            ),
            Postgres => run!(
                PgConnectOptions::new_without_pgpass()
                    .socket(self.path(""))
                    .port(self.port)
                    .username("postgres")
                    .database(name.unwrap_or("postgres"))
            ),
            MySql => run!(
                MySqlConnectOptions::new()
                    .socket(self.path("socket"))
                    .ssl_mode(sqlx::mysql::MySqlSslMode::Disabled)
                    .database(name.unwrap_or("mysql"))
            ),
        }
    }

    /// How many prepared statements on the ACL tables the server has run. SQLite does not say.
    pub fn acl_queries(&self) -> Option<usize> {
        let is_one =
            |line: &&str| line.to_lowercase().contains("execute") && line.contains("acl_entry");
        let log =
            fs::read(self.path(self.pick([None, Some("server.log"), Some("queries.log")])?));
        Some(String::from_utf8_lossy(&log.unwrap()).lines().filter(is_one).count())
    }

    fn program(&self, name: &str) -> Command {
        let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
        let mut folders: Vec<PathBuf> =
            versions.map(|version| version.path().join("bin")).collect();
        folders.sort();
        folders.push("/usr/sbin".into());
        let found = folders.iter().rev().map(|folder| folder.join(name)).find(|path| path.exists());
        let mut command = Command::new(found.as_deref().unwrap_or(Path::new(name)));
        command.current_dir(self.path(""));
        if geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    fn install(&self) {
        // The certificate is for `localhost` only, so `127.0.0.1` is a wrong name.
        let issued = self.authority.issue(parameters("localhost", &["localhost"]));
        for (name, pem) in [("server.pem", &issued.certificate), ("server.key", &issued.key)] {
            fs::write(self.path(name), pem).unwrap();
            fs::set_permissions(self.path(name), Permissions::from_mode(0o600)).unwrap();
        }
        if geteuid().is_root() {
            for name in ["", "server.pem", "server.key"] {
                chown(self.path(name), Some(NOBODY), Some(NOBODY)).unwrap();
            }
        }
        let mut command = self.program(self.pick(["", "initdb", "mariadb-install-db"]));
        if self.dialect == Postgres {
            command.args("-D data -U postgres -E UTF8 --no-locale --no-sync".split(' '));
            command.args(["--auth-local=trust", "--auth-host=scram-sha-256"]);
        } else {
            command.args(self.mariadb_arguments());
            command.args(["--auth-root-authentication-method=normal", "--skip-test-db"]);
        }
        let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        assert!(output.status.success(), "{command:?}: {output:?}");
    }

    fn mariadb_arguments(&self) -> [String; 5] {
        [
            "--no-defaults".into(),
            format!("--datadir={}", self.path("data").display()),
            "--innodb-log-file-size=4M".into(),
            "--innodb-buffer-pool-size=16M".into(),
            "--innodb-flush-log-at-trx-commit=0".into(),
        ]
    }

    /// Undoes `stop` and `freeze`.
    pub fn resume(&mut self) {
        self.thaw();
        if self.dialect == Sqlite {
            let _ = fs::rename(self.path("away"), self.path(&self.name()));
        } else if self.server.is_none() {
            let (folder, port) = (self.folder.path().display(), self.port);
            let mut command = self.program(self.pick(["", "postgres", "mariadbd"]));
            if self.dialect == Postgres {
                command
                    .args(["-D", "data", "-h", "127.0.0.1", "-F", "-l", "--log_statement=all"])
                    .args([
                        format!("--port={port}"),
                        format!("--unix_socket_directories={folder}"),
                        format!("--ssl_cert_file={folder}/server.pem"),
                        format!("--ssl_key_file={folder}/server.key"),
                    ]);
            } else {
                command.args(self.mariadb_arguments());
                command
                    .args(["--bind-address=127.0.0.1", "--skip-name-resolve", "--general-log"])
                    .args([
                        "--character-set-server=utf8mb4".into(),
                        format!("--port={port}"),
                        format!("--socket={folder}/socket"),
                        format!("--general-log-file={folder}/queries.log"),
                        format!("--ssl-cert={folder}/server.pem"),
                        format!("--ssl-key={folder}/server.key"),
                    ]);
            }
            self.server = Some(Daemon::start(&mut command, port, &self.path("server.log")));
            eventually("the database answers", || self.run_in(None, "select 1").is_ok());
        }
    }

    /// Stops the server, or takes the file away.
    pub fn stop(&mut self) {
        self.thaw();
        if let Some(server) = self.server.take() {
            server.stop(self.pick([Signal::TERM, Signal::INT, Signal::TERM]));
        } else {
            let _ = fs::rename(self.path(&self.name()), self.path("away"));
        }
    }

    /// The kernel goes on accepting connections for the server, which answers nothing.
    pub fn freeze(&mut self) {
        let mut processes = vec![i64::from(self.server.as_ref().unwrap().id())];
        if self.dialect == Postgres {
            processes.extend(
                self.numbers("select pid::int8 from pg_stat_activity where usename = 'door'"),
            );
        }
        self.frozen = processes.iter().map(|id| Pid::from_raw(*id as i32).unwrap()).collect();
        self.frozen.iter().for_each(|process| _ = kill_process(*process, Signal::STOP));
    }

    fn thaw(&mut self) {
        self.frozen.drain(..).for_each(|process| _ = kill_process(process, Signal::CONT));
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.stop();
    }
}
