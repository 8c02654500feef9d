//! The commands.

mod author;
mod init;
mod judge;
mod serve;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Login pages, sessions and access control for folders and web apps, from one TOML file.
#[derive(Parser)]
#[command(name = "doorward", version)]
struct Cli {
    /// The config file [default: doorward.toml, then conf/doorward.toml]
    #[arg(short, long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,

    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server
    Serve(serve::Arguments),
    /// Write a config, a small site and one user with a random password
    Init(init::Arguments),
    #[command(flatten)]
    Judge(judge::Command),
    #[command(flatten)]
    Author(author::Command),
}

/// An error is one line for standard error, and exit code 1.
type Outcome = Result<ExitCode, String>;

pub fn run() -> ExitCode {
    let cli = Cli::parse();
    let config = cli.config.unwrap_or_else(default_config);
    let outcome = actix_web::rt::System::new().block_on(async {
        match cli.command {
            Command::Serve(arguments) => serve::run(arguments, &config).await,
            Command::Init(arguments) => init::run(arguments),
            Command::Judge(command) => command.run(&config).await,
            Command::Author(command) => command.run(&config).await,
        }
    });
    outcome.unwrap_or_else(|message| {
        warn(format_args!("error: {message}\n"));
        ExitCode::FAILURE
    })
}

fn default_config() -> PathBuf {
    let (here, in_conf) = (Path::new("doorward.toml"), Path::new("conf/doorward.toml"));
    if !here.exists() && in_conf.exists() { in_conf } else { here }.to_owned()
}

/// Writes to standard output. Unlike `print!`, it does not panic when a pipe is closed.
fn print(text: impl std::fmt::Display) -> Result<(), String> {
    let mut out = std::io::stdout().lock();
    match write!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write the output: {error}"))
        }
        _ => Ok(()),
    }
}

/// Writes to standard error.
fn warn(text: impl std::fmt::Display) {
    let _ = std::io::stderr().write_all(text.to_string().as_bytes());
}
