//! The commands that question a config.

mod check;
mod diff;
mod explain;

use std::path::Path;

use super::{Outcome, print, warn};
use crate::config::Config;
use crate::realm::Realm;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Validate the config, lint it and run its tests
    Check(check::Arguments),
    /// Show how a request is judged; exits 0 only if it is allowed
    Explain(explain::Arguments),
    /// Show who gains and who loses access between two configs; exits 0 only if nobody does
    Diff(diff::Arguments),
}

impl Command {
    pub async fn run(self, config: &Path) -> Outcome {
        match self {
            Self::Check(arguments) => check::run(arguments, config).await,
            Self::Explain(arguments) => explain::run(arguments, config).await,
            Self::Diff(arguments) => diff::run(arguments).await,
        }
    }
}

/// Compiles a config without running its tests: a failing test is a reason to ask questions.
fn open(path: &Path) -> Result<Realm, String> {
    let (config, mut reader) = Config::open(path);
    let realm = config.map(|config| Realm::compile(config, None, &mut reader));
    // Until it is told what is private, a folder finds no index file.
    realm.iter().for_each(|realm| realm.folders.keep_private(reader.inputs.private.clone()));
    realm.filter(|_| !reader.diagnostics.has_errors()).ok_or_else(|| {
        warn(&reader.diagnostics);
        format!("{} has errors", path.display())
    })
}

fn print_as(
    json: bool,
    answer: &(impl serde::Serialize + std::fmt::Display),
) -> Result<(), String> {
    if json {
        print(serde_json::to_string(answer).map_err(|error| error.to_string())? + "\n")
    } else {
        print(answer.to_string())
    }
}
