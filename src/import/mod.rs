//! Spring Security and Acegi XML, as a doorward config.
//!
//! `reading` makes beans of the files, `web` and `users` say what Spring made of those beans, and
//! `output` writes that as TOML. Every attribute, property and element that nothing asked for is
//! reported, so nothing is dropped in silence.

mod output;
mod reading;
mod report;
mod users;
mod web;

use std::path::PathBuf;

pub use output::quoted;
pub use reading::{Disk, Files, NoFiles, Version};
pub use report::{Finding, Kind};

use output::{Output, Table};
use reading::{Context, Sources};
use report::Report;

/// An XML file, as it is on disk.
pub struct Input {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

pub enum Mount {
    Directory(String),
    Proxy(String),
}

#[derive(Default)]
pub struct Options {
    /// What to serve at `/`.
    pub mount: Option<Mount>,
    /// Overrides the version that the files declare.
    pub version: Option<Version>,
    /// The active `<beans profile>` names.
    pub profiles: Vec<String>,
}

pub struct Imported {
    pub toml: String,
    /// In the order of the files. They hold no secret.
    pub findings: Vec<Finding>,
}

impl Imported {
    pub fn untranslated(&self) -> usize {
        self.findings.iter().filter(|finding| finding.kind == Kind::Untranslated).count()
    }
}

/// Translates one file, and follows no `<import>`.
pub fn import_bytes(bytes: &[u8]) -> Result<Imported, String> {
    let input = Input { path: "spring.xml".into(), bytes: bytes.to_vec() };
    import(&[input], &Options::default(), &NoFiles)
}

/// Translates the files of one application. An error means that there is no output at all.
pub fn import(inputs: &[Input], options: &Options, files: &dyn Files) -> Result<Imported, String> {
    let report = Report::default();
    let sources = Sources::load(inputs, &options.profiles, files, &report)?;
    let (version, basis) = Version::of(&sources.roots, options.version);
    let context = Context::new(&sources, version, files, &report);
    let mut users = users::Users::default();
    let chains = web::read(&context, &mut users);
    if chains.is_empty() {
        let hint = match report.sorted().iter().find(|found| found.kind == Kind::Untranslated) {
            Some(finding) => format!("; see also {}: {}", finding.place, finding.message),
            None => String::new(),
        };
        return Err(format!(
            "found no <http>, FilterChainProxy or FilterSecurityInterceptor; name every XML file of the security configuration{hint}"
        ));
    }
    context.report_unused();

    let mut output = Output::default();
    let (blocks, hierarchy) = web::write(&context, &chains, &mut users, sources.incomplete);
    output.extend("[[http]]", blocks);
    output.extend("[role-hierarchy]", hierarchy);
    users.write(&mut output);
    if let (Some(error), Some(root)) = (output.first_error(), sources.roots.first()) {
        context.untranslated(root, format!("the result is not valid ({error}), so it is withheld"));
        output = Output::default();
        output.extend("[[http]]", [Table::default().with("unmatched", "deny")]);
    }
    let findings = report.sorted();
    let names: Vec<String> = inputs.iter().map(|input| input.path.display().to_string()).collect();
    let title =
        format!("Imported from {}, with the defaults of {version}: {basis}.", names.join(", "));
    Ok(Imported { toml: output.render(&title, options.mount.as_ref(), &findings), findings })
}
