//! Proxy mounts and TLS.

mod api_keys;
mod apps;
mod bodies;
mod browsers;
mod certificates;
mod faults;
mod headers;
mod http2;
mod https;
mod paths;
mod secure;
mod websockets;

use crate::support::{Scenario, USERS};

/// A running server with one worker, and so one pool, in front of the app on this port. `mount`
/// holds more keys of the mount, or more tables. Only `/open/**` needs no login.
fn gateway(app: u16, mount: &str) -> Scenario {
    let mut scenario = Scenario::new(&format!(
        "[server]\nworkers = 1\n[[mount]]\npath = '/'\nproxy = 'http://127.0.0.1:{app}'\n{mount}\n{RULES}{USERS}"
    ));
    scenario.server();
    scenario
}

const RULES: &str = r#"
[[http]]
auto-config = true
intercept-url = [
  { pattern = "/open/**", access = "permitAll" },
  { pattern = "/admin/**", access = "ROLE_ADMIN" },
  { pattern = "/**", access = "ROLE_USER" },
]
"#;

/// Replaces text in the config, which must hold it.
fn edit_config(scenario: &Scenario, old: &str, new: &str) {
    let config = scenario.read("doorward.toml");
    assert!(config.contains(old), "{old}");
    scenario.save("doorward.toml", config.replace(old, new));
}

fn run_case(text: &str) {
    let (mut scenario, steps) = Scenario::from_case(text);
    scenario.run(&steps);
}

#[test]
fn the_app_gets_the_request_as_judged() {
    run_case(include_str!("cases/proxy.case"));
}
