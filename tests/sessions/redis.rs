//! A private Redis.

use std::process::Command;

use crate::support::{Daemon, free_port};

pub struct Redis {
    pub port: u16,
    pub server: Option<Daemon>,
    folder: tempfile::TempDir,
    is_sentinel: bool,
}

impl Redis {
    /// `settings` are lines of its config file.
    pub fn start(settings: &str) -> Self {
        let mut redis = Self {
            port: free_port(),
            server: None,
            folder: tempfile::tempdir().unwrap(),
            is_sentinel: settings.starts_with("sentinel"),
        };
        let common =
            format!("bind 127.0.0.1\nport {}\ndir {}\n", redis.port, redis.folder.path().display());
        let storage = if redis.is_sentinel {
            ""
        } else {
            "save ''\nappendonly yes\nrepl-diskless-sync-delay 0\n"
        };
        std::fs::write(
            redis.folder.path().join("redis.conf"),
            format!("{common}{storage}{settings}\n"),
        )
        .unwrap();
        redis.resume();
        redis
    }

    pub fn resume(&mut self) {
        let mut command = Command::new("redis-server");
        command
            .arg(self.folder.path().join("redis.conf"))
            .args(self.is_sentinel.then_some("--sentinel"));
        self.server = Some(Daemon::start(&mut command, self.port, &self.folder.path().join("log")));
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub fn ask<T: redis::FromRedisValue>(&self, words: &[&str]) -> T {
        let mut link = redis::Client::open(self.url()).unwrap().get_connection().unwrap();
        redis::cmd(words[0]).arg(&words[1..]).query(&mut link).unwrap()
    }
}
