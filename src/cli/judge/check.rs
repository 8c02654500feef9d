//! `doorward check`.

use std::path::Path;
use std::process::ExitCode;

use crate::cli::{Outcome, print, warn};
use crate::config::Severity;
use crate::{analysis, server};

#[derive(clap::Args)]
pub struct Arguments {
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
    /// Try each database, directory and query, and Redis
    #[arg(long)]
    connect: bool,
}

pub async fn run(arguments: Arguments, config: &Path) -> Outcome {
    let server::Loaded { site, mut diagnostics, .. } = server::load(config, None).await;
    if let Some(site) = &site {
        analysis::lint(&site.realm, &mut diagnostics);
        if arguments.connect {
            for health in site.probe().await {
                match health.state {
                    Ok(state) => print(format_args!("{}: {state}\n", health.backend))?,
                    Err(fault) => {
                        _ = diagnostics.error(None, format!("{}: {fault}", health.backend))
                    }
                }
            }
        }
    }
    warn(&diagnostics);
    let counted = |count, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let (errors, warnings) =
        (diagnostics.count(Severity::Error), diagnostics.count(Severity::Warning));
    if errors > 0 || (arguments.strict && warnings > 0) {
        return Err(format!(
            "{} has {} and {}",
            config.display(),
            counted(errors, "error"),
            counted(warnings, "warning")
        ));
    }
    print(format_args!("{} is valid, with {}\n", config.display(), counted(warnings, "warning")))?;
    Ok(ExitCode::SUCCESS)
}
