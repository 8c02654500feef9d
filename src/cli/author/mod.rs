//! The commands that help to write a config.

mod hash_password;

use std::path::Path;

use super::Outcome;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a bcrypt hash of a password, typed or read from standard input
    HashPassword,
}

impl Command {
    pub async fn run(self, _config: &Path) -> Outcome {
        match self {
            Self::HashPassword => hash_password::run(),
        }
    }
}
