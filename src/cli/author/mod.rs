//! The commands that help to write a config.

mod completions;
mod hash_password;
mod import;
mod man;
mod schema;
mod user;

use std::path::{Path, PathBuf};

use super::Outcome;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a bcrypt hash of a password, typed or read from standard input
    HashPassword,
    /// Print the config for Spring Security or Acegi XML
    Import(import::Arguments),
    /// Edit in-memory users in place
    User(user::Arguments),
    /// Print the JSON Schema of the config file, for editors
    Schema,
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Write a manual page for each command into DIR, or print the main one
    Man {
        #[arg(value_name = "DIR")]
        folder: Option<PathBuf>,
    },
}

impl Command {
    pub async fn run(self, config: &Path) -> Outcome {
        match self {
            Self::HashPassword => hash_password::run(),
            Self::Import(arguments) => import::run(arguments),
            Self::User(arguments) => user::run(arguments, config).await,
            Self::Schema => schema::run(),
            Self::Completions { shell } => completions::run(shell),
            Self::Man { folder } => man::run(folder.as_deref()),
        }
    }
}
