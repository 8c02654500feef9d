//! Access control lists, guards on data, and templates in mounts.

mod acls;
mod apps;
mod files;
mod model;
mod newsroom;
mod requests;
mod templates;

use crate::support::{Scenario, USERS};

const FOLDER: &str = r#"directory = "site""#;

/// One mount at `/`, these rules, Basic, and the users `ada` and `bob`. `more` is further tables.
fn site(mount: &str, rules: &str, more: &str) -> Scenario {
    Scenario::new(&format!(
        "[[mount]]\npath = \"/\"\n{mount}\n[[http]]\nhttp-basic = {{}}\nintercept-url = [{rules}]\n{USERS}\n{more}"
    ))
}

fn run_case(text: &str) {
    let (mut scenario, steps) = Scenario::from_case(text);
    scenario.run(&steps);
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    std::io::Write::write_all(&mut encoder, text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}
