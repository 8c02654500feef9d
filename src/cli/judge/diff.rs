//! `doorward diff`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::{open, print_as};
use crate::analysis;
use crate::cli::Outcome;
use crate::config::Diagnostics;

#[derive(clap::Args)]
pub struct Arguments {
    /// The config as it was
    old: PathBuf,
    /// The config as it will be
    new: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(arguments: Arguments) -> Outcome {
    let (old, new) = (open(&arguments.old), open(&arguments.new));
    let (old, new) = (old?, new?);
    for realm in [&old, &new] {
        // The comparison itself reports rules that could not be read.
        realm.load_rules(&mut Diagnostics::default()).await;
    }
    let difference = analysis::diff(&old, &new);
    print_as(arguments.json, &difference)?;
    Ok(ExitCode::from(u8::from(!difference.is_surely_none())))
}
