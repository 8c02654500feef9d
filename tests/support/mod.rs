//! What the tests share: scratch folders, the binary, a plain HTTP client and an echoing app.

pub mod certificates;
pub mod http;
pub mod process;
mod scenario;
mod steps;
pub mod upstream;

use std::time::{Duration, Instant};

pub use http::{Reply, Request};
pub use process::{Daemon, free_port};
pub use scenario::{Output, Scenario};

/// How long a test waits for something that should come at once. It only bounds a failure.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// Two users for a config: `ada`, an administrator, and `bob`. Both have the password `pw`.
pub const USERS: &str = r#"
[[authentication-provider]]
user-service.user = [
  { name = "ada", password = "{noop}pw", authorities = "ROLE_ADMIN, ROLE_USER" },
  { name = "bob", password = "{noop}pw", authorities = "ROLE_USER" },
]
"#;

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}
