//! `doorward init`.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::process::ExitCode;

use super::{Outcome, print};
use crate::config::Secret;
use crate::providers::passwords;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder to write to, which is created if need be
    #[arg(default_value = ".")]
    dir: PathBuf,
}

pub fn run(Arguments { dir }: Arguments) -> Outcome {
    let password = Secret::new(crate::random::token::<15>().replace(['-', '_'], "x"));
    let config = include_str!("../../templates/init/doorward.toml")
        .replace("PASSWORD_HASH", &passwords::hash(&password)?);
    let files = [
        ("doorward.toml", config.as_str(), 0o600),
        ("site/index.html", include_str!("../../templates/init/index.html"), 0o644),
    ];
    if let Some(taken) =
        files.iter().map(|(name, ..)| dir.join(name)).find(|path| path.symlink_metadata().is_ok())
    {
        return Err(format!(
            "{} already exists, and nothing was written; name another folder",
            taken.display()
        ));
    }
    fs::create_dir_all(dir.join("site"))
        .map_err(|error| format!("cannot create {}: {error}", dir.join("site").display()))?;
    for (name, text, mode) in files {
        let file = File::options().write(true).create_new(true).mode(mode).open(dir.join(name));
        file.and_then(|mut file| file.write_all(text.as_bytes()))
            .map_err(|error| format!("cannot write {}: {error}", dir.join(name).display()))?;
    }
    let config = dir.join("doorward.toml");
    let flag = if dir.as_os_str() == "." {
        String::new()
    } else {
        format!(" --config {}", config.display())
    };
    print(format_args!(
        "Wrote {} and a small site.\n\n  user:     admin\n  password: {}\n\nThe password is not shown again. Start the server with:\n\n  doorward serve{flag}\n",
        config.display(),
        password.expose()
    ))?;
    Ok(ExitCode::SUCCESS)
}
