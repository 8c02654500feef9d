//! A scratch folder with a config, and the binary running in it.

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use sqlx::{ConnectOptions, Connection};

use super::http::Jar;
use super::process::Signal;
use super::{Daemon, Reply, Request, eventually, free_port, upstream};

pub struct Scenario {
    /// Declared first, so that it stops before its folder goes.
    server: Option<Daemon>,
    folder: tempfile::TempDir,
    pub port: u16,
    /// `${env:PORT}` is doorward's port, and `${env:UPSTREAM}` the URL of an echoing app.
    pub env: HashMap<String, String>,
    pub jars: HashMap<String, Jar>,
}

#[derive(Debug)]
pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    pub fn text(&self) -> String {
        format!("{}{}", self.stdout, self.stderr)
    }
}

impl Scenario {
    /// A folder with this `doorward.toml` and an empty `site/`.
    pub fn new(config: &str) -> Self {
        let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
        let upstream =
            format!("http://127.0.0.1:{}", upstream::echo(folder.path().join("upstream")));
        let env = HashMap::from([("PORT".into(), port.to_string()), ("UPSTREAM".into(), upstream)]);
        let scenario = Self { server: None, folder, port, env, jars: HashMap::new() };
        std::fs::create_dir(scenario.path("site")).unwrap();
        scenario.write("doorward.toml", config);
        scenario
    }

    /// A copy of a folder of this repository, such as `conf`.
    pub fn copy_of(folder: &str) -> Self {
        let scenario = Self::new("");
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).join(".");
        assert!(
            Command::new("cp")
                .arg("-R")
                .arg(source)
                .arg(scenario.path(""))
                .status()
                .unwrap()
                .success()
        );
        let _ = std::fs::remove_dir_all(scenario.path("data"));
        scenario
    }

    /// Lays out a case file (see `tests/cases/README.md`), and returns its steps too.
    pub fn from_case(text: &str) -> (Self, String) {
        let (scenario, mut steps) = (Self::new(""), String::new());
        let heading = regex::Regex::new(r"(?m)^-- (.+) --\n").unwrap();
        for (name, content) in heading.captures_iter(text).zip(heading.split(text).skip(1)) {
            match &name[1] {
                "steps" => content.clone_into(&mut steps),
                "pages" => scenario.pages(&content.lines().collect::<Vec<_>>()),
                "users.sql" => scenario.sql(content),
                file => scenario.write(file, content),
            }
        }
        (scenario, steps)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes a file in place.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Writes a file as editors do, by renaming a new one over it.
    pub fn save(&self, name: &str, content: impl AsRef<[u8]>) {
        self.write("saving.tmp", content);
        std::fs::rename(self.path("saving.tmp"), self.path(name)).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Makes `site/p`, holding `page /p`, for each path `/p`.
    pub fn pages(&self, paths: &[&str]) {
        paths.iter().for_each(|path| self.write(&format!("site{path}"), format!("page {path}\n")));
    }

    /// Runs statements on the SQLite file `users.db`.
    pub fn sql(&self, script: &str) {
        actix_web::rt::System::new().block_on(async {
            let options = sqlx::sqlite::SqliteConnectOptions::new()
                .filename(self.path("users.db"))
                .create_if_missing(true);
            let mut database = options.connect().await.unwrap();
            sqlx::raw_sql(sqlx::AssertSqlSafe(script.to_owned()))
                .execute(&mut database)
                .await
                .unwrap();
            database.close().await.unwrap();
        });
    }

    pub fn binary(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_doorward"));
        command.current_dir(self.path("")).envs(&self.env);
        command
    }

    pub fn command(&self, arguments: &[&str]) -> Output {
        self.command_with_input(arguments, "")
    }

    pub fn command_with_input(&self, arguments: &[&str], input: &str) -> Output {
        let mut child = self
            .binary()
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        let output = child.wait_with_output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Output {
            code: output.status.code().unwrap_or(-1),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// The running server, which is started if need be.
    pub fn server(&mut self) -> &Daemon {
        if self.server.is_none() {
            let mut command = self.binary();
            command.args(["serve", "--listen", &format!("127.0.0.1:{}", self.port)]);
            self.start_with(&mut command);
        }
        self.server.as_ref().unwrap()
    }

    /// Starts the server through a command of the test's own making.
    pub fn start_with(&mut self, command: &mut Command) {
        self.server = Some(Daemon::start(command, self.port, &self.path("server.log")));
    }

    pub fn stop(&mut self, signal: Signal) -> std::process::ExitStatus {
        self.server.take().unwrap().stop(signal)
    }

    /// Sends a request with the cookies of the browser called `client`; `-` keeps none.
    pub fn send(&mut self, client: &str, request: Request) -> Reply {
        self.server();
        if client == "-" {
            request.send(self.port)
        } else {
            self.jars.entry(client.into()).or_default().send(request, self.port)
        }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.path("server.log")).unwrap_or_default()
    }

    #[track_caller]
    pub fn await_log(&self, text: &str) {
        eventually(&format!("the log has {text:?}"), || self.log().contains(text));
    }
}

impl Drop for Scenario {
    fn drop(&mut self) {
        let log = self.log();
        if std::thread::panicking() {
            let last: Vec<&str> = log.lines().rev().take(30).collect();
            eprintln!(
                "--- the server's log ---\n{}",
                last.into_iter().rev().collect::<Vec<_>>().join("\n")
            );
        } else {
            assert!(!log.contains("panicked"), "the server panicked:\n{log}");
        }
    }
}
