//! The policy itself, `explain`, `[[test]]`, the lints and `diff`.

mod backends;
mod diff;
mod expectations;
mod explain;
mod lints;
mod policy;
mod random;
mod served;

use std::path::Path;

use doorward::config::Config;
use doorward::policy::{Identity, Question, StoredAcls, Via};
use doorward::realm::Realm;

const FOLDER: &str = "[[mount]]\npath = '/'\ndirectory = 'site'\n";
const APP: &str = "[[mount]]\npath = '/'\nproxy = 'http://127.0.0.1:1'\n";

/// The error is the diagnostics, as `check` prints them.
fn try_compile(text: &str) -> Result<Realm, String> {
    // A mounted folder must exist, though nothing is served from it.
    let text = text.replace("'site'", concat!("'", env!("CARGO_MANIFEST_DIR"), "/docs'"));
    let (config, mut reader) = Config::from_text(Path::new("doorward.toml"), &text);
    let realm = config.map(|config| Realm::compile(config, None, &mut reader));
    realm.filter(|_| !reader.diagnostics.has_errors()).ok_or_else(|| reader.diagnostics.to_string())
}

#[track_caller]
fn compile(text: &str) -> Realm {
    try_compile(text).unwrap_or_else(|errors| panic!("{errors}\n{text}"))
}

/// An `[[http]]` block with these further keys, and a rule for each `[METHODS] PATTERN => ACCESS`.
/// A pattern that starts with `~` is a regex, and with `~~` one that ignores case.
fn block(keys: &str, rules: &[impl AsRef<str>]) -> String {
    let rule = |line: &str| {
        let (target, access) = line.split_once(" => ").unwrap();
        let (methods, pattern) = target.split_once(' ').unwrap_or(("", target));
        let text = pattern.trim_start_matches('~');
        let matcher = ["ant", "regex", "ciRegex"][pattern.len() - text.len()];
        let access = match access {
            "none" => "filters = 'none'".into(),
            _ => format!("access = \"{access}\""),
        };
        format!(
            "{{ pattern = '{text}', method = '{methods}', request-matcher = '{matcher}', {access} }},\n"
        )
    };
    let rules: String = rules.iter().map(|line| rule(line.as_ref())).collect();
    format!("[[http]]\n{keys}\nintercept-url = [\n{rules}]\n")
}

fn question(realm: &Realm, method: &str, url: &str, ip: &str) -> Question {
    Question::new(&realm.policy, method, url, "localhost", ip.parse().unwrap(), Via::Direct)
        .unwrap()
}

fn allows(realm: &Realm, question: &Question, identity: &Identity) -> bool {
    let decision = realm.policy.decide(&question.request(), identity, &StoredAcls::default());
    decision.verdict() == doorward::config::Verdict::Allow
}
