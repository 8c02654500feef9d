//! The commands that question a config.

mod check;

use std::path::Path;

use super::Outcome;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Validate the config, lint it and run its tests
    Check(check::Arguments),
}

impl Command {
    pub async fn run(self, config: &Path) -> Outcome {
        match self {
            Self::Check(arguments) => check::run(arguments, config).await,
        }
    }
}
