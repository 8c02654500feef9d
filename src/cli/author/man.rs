//! `doorward man`.

use std::path::Path;
use std::process::ExitCode;

use clap::CommandFactory;

use crate::cli::{Cli, Outcome, print};

pub fn run(folder: Option<&Path>) -> Outcome {
    if let Some(folder) = folder {
        std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), folder))
            .map_err(|error| format!("cannot write the pages to {}: {error}", folder.display()))?;
    } else {
        let mut page = Vec::new();
        clap_mangen::Man::new(Cli::command())
            .render(&mut page)
            .map_err(|error| format!("cannot make the page: {error}"))?;
        print(String::from_utf8_lossy(&page))?;
    }
    Ok(ExitCode::SUCCESS)
}
