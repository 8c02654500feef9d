//! What the tests share: scratch folders, the binary, a plain HTTP client and an echoing app.

pub mod browser;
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

/// A directory mount of `site/` at `/`.
pub const SITE: &str = "\n[[mount]]\npath = \"/\"\ndirectory = \"site\"\n";

/// Makes a test of each named file in `tests/cases/FOLDER`.
#[macro_export]
macro_rules! cases {
    ($folder:literal: $($name:ident)+) => {$(
        #[test]
        fn $name() {
            let file = format!("{}/tests/cases/{}/{}.case", env!("CARGO_MANIFEST_DIR"), $folder, stringify!($name).replace('_', "-"));
            let (mut scenario, steps) = $crate::support::Scenario::from_case(&std::fs::read_to_string(file).unwrap());
            scenario.run(&steps);
        }
    )+};
}
