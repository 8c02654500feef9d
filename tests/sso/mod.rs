//! Forward-auth behind real proxies, CAS, and custom filters.

mod browser;
mod cas_config;
mod cas_faults;
mod cas_logins;
mod cas_server;
mod custom_filter;
mod endpoints;
mod proxies;
mod return_urls;
mod round_trip;
mod service;

use crate::support::Scenario;

fn run_case(text: &str) {
    let (mut scenario, steps) = Scenario::from_case(text);
    scenario.run(&steps);
}

fn escape(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

/// The values of a header, as the echoing app lists them.
fn echoed<'a>(text: &'a str, name: &str) -> Vec<&'a str> {
    let values = text.lines().filter_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
    values.map(str::trim).filter(|value| !value.is_empty()).collect()
}

/// Asserts that `check` refuses a config, with a place and this text.
#[track_caller]
fn assert_refused(config: &str, message: &str) {
    let scenario = Scenario::new(config);
    scenario.pages(&["/index.html"]);
    let output = scenario.command(&["check"]);
    let text = output.text();
    assert!(output.code == 1 && text.contains(message), "{config}\nwanted {message}:\n{text}");
    assert!(text.contains("doorward.toml:"), "{text}");
}
