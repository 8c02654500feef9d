//! `doorward import`.

use std::path::PathBuf;
use std::process::ExitCode;

use crate::cli::{Outcome, print, warn};
use crate::import::{self, Disk, Input, Mount, Options, Version};

#[derive(clap::Args)]
pub struct Arguments {
    /// The XML files of one application
    #[arg(required = true, value_name = "FILE.xml")]
    files: Vec<PathBuf>,
    /// Serve this folder at /
    #[arg(long, value_name = "DIR", conflicts_with = "proxy", value_parser = folder)]
    directory: Option<String>,
    /// Pass requests to this application
    #[arg(long, value_name = "URL", value_parser = application)]
    proxy: Option<String>,
    /// Use this version's defaults, such as 3.2, whatever the files declare
    #[arg(long, value_name = "VERSION")]
    spring_version: Option<Version>,
    /// The active Spring profiles
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    profile: Vec<String>,
}

pub fn run(arguments: Arguments) -> Outcome {
    let inputs = arguments.files.into_iter().map(|path| match Disk::open(&path) {
        Ok(bytes) => Ok(Input { path, bytes }),
        Err(error) => Err(format!("cannot read {}: {error}", path.display())),
    });
    let options = Options {
        mount: arguments.directory.map(Mount::Directory).or(arguments.proxy.map(Mount::Proxy)),
        version: arguments.spring_version,
        profiles: arguments.profile,
    };
    let imported = import::import(&inputs.collect::<Result<Vec<_>, _>>()?, &options, &Disk)?;
    print(&imported.toml)?;
    imported.findings.iter().for_each(|finding| warn(format_args!("{finding}\n")));
    match imported.untranslated() {
        0 => Ok(ExitCode::SUCCESS),
        1 => Err("1 thing is not translated, so the output errs toward denying".into()),
        count => {
            Err(format!("{count} things are not translated, so the output errs toward denying"))
        }
    }
}

fn folder(text: &str) -> Result<String, &'static str> {
    if text.is_empty() || text.contains(|letter: char| letter == '\\' || letter.is_control()) {
        return Err("write a path with forward slashes");
    }
    Ok(text.to_owned())
}

fn application(text: &str) -> Result<String, &'static str> {
    let is_plain = |url: url::Url| {
        ["http", "https"].contains(&url.scheme())
            && url.username().is_empty()
            && url.password().is_none()
    };
    url::Url::parse(text)
        .is_ok_and(is_plain)
        .then(|| text.to_owned())
        .ok_or("write it as http://host:port")
}
