//! `doorward schema`.

use std::process::ExitCode;

use crate::cli::{Outcome, print};
use crate::config::json_schema;

pub fn run() -> Outcome {
    print(format_args!("{:#}\n", json_schema()))?;
    Ok(ExitCode::SUCCESS)
}
