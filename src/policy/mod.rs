//! Who may open what. Everything here is pure: no I/O, no clock, no HTTP server.
//!
//! A request is first routed, which does not depend on who sent it, and then decided. Serving,
//! `explain`, tests, listings and forward-auth all go through [`Policy::route`] and
//! [`Route::decide`], so they cannot disagree.

mod access;
mod acl;
mod block;
mod check;
mod decision;
pub mod expression;
mod hierarchy;
mod identity;
mod mount_table;
mod own_paths;
mod path;
pub mod pattern;
mod question;
mod request;
mod route;
mod rows;
mod rule;

pub use access::{Access, Attribute, Counting, Vote};
pub use acl::{Acl, AclEntry, Acls, ObjectId, Sid, StoredAcls, permission_mask};
pub use block::{Block, Entrance, RuleSource};
pub use check::{Check, Ground};
pub use decision::{Decision, Granted, Refused};
pub use hierarchy::Hierarchy;
pub use identity::{Identity, Principal, fold_name, is_invisible};
pub use mount_table::MountPoint;
pub use path::{CleanPath, PathError, encode_path};
pub use question::Question;
pub use request::{HeaderLookup, NoHeaders, Request, Via, normal_host};
pub use route::Route;
pub use rows::{DatabaseRules, Row};
pub use rule::{Guards, Rule, RuleSet};

use crate::config::{Config, Diagnostics, Gated};

/// A mistake in a pattern or an expression, at a byte range of its text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    pub message: String,
    pub help: Option<String>,
    pub span: Option<std::ops::Range<usize>>,
}

impl SyntaxError {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), help: None, span: None }
    }

    pub fn help(self, remedy: impl Into<String>) -> Self {
        Self { help: Some(remedy.into()), ..self }
    }

    fn at(self, span: std::ops::Range<usize>) -> Self {
        Self { span: Some(span), ..self }
    }

    /// Reports the mistake in `text`, which was written at `place`.
    pub fn report(self, place: crate::config::Place, text: &str, diagnostics: &mut Diagnostics) {
        let place = self.span.map_or_else(|| place.clone(), |span| place.within(text, span));
        diagnostics.error(place, self.message).help = self.help;
    }
}

impl std::fmt::Display for SyntaxError {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.message)?;
        self.help.iter().try_for_each(|help| write!(out, " ({help})"))
    }
}

pub struct Policy {
    pub blocks: Vec<Block>,
    /// In the order of `Config::mount`.
    pub mounts: Vec<MountPoint>,
    pub hierarchy: Hierarchy,
    pub acls: Acls,
    pub admin: Option<Access>,
    pub metrics: Option<Access>,
    /// Whether apps behind forward-auth tell apart letter case and a trailing slash.
    forwarded_paths_are_exact: bool,
    public_host: Option<String>,
}

impl Policy {
    /// The result is fit for use only if no error was reported.
    pub fn compile(config: &Config, diagnostics: &mut Diagnostics) -> Self {
        if config.http.is_empty() && !config.origin.has_errors() {
            diagnostics
                .error(
                    config.origin.place(),
                    "there is no `[[http]]` block, so every request would be refused",
                )
                .help("add one; `doorward init` writes an example");
        }
        let regexes = &mut pattern::Regexes::default();
        let blocks = config.http.iter().enumerate();
        let mut gate = |table: &Option<Gated>| {
            table
                .as_ref()
                .map(|table| Access::of_key(&table.access, table.origin.of("access"), diagnostics))
        };
        Self {
            admin: gate(&config.admin),
            metrics: gate(&config.metrics),
            blocks: blocks
                .map(|(index, http)| Block::compile(index, http, config, regexes, diagnostics))
                .collect(),
            mounts: mount_table::compile(&config.mount, diagnostics),
            hierarchy: Hierarchy::compile(&config.role_hierarchy, diagnostics),
            acls: Acls::compile(config, diagnostics),
            forwarded_paths_are_exact: config
                .forward_auth
                .as_ref()
                .is_some_and(|table| table.exact_paths),
            public_host: config
                .server
                .public_url
                .as_ref()
                .and_then(|url| url.host_str())
                .map(|host| normal_host(host).into_owned()),
        }
    }

    /// Every entry that stands for rows in a database.
    pub fn database_rules(&self) -> impl Iterator<Item = &std::sync::Arc<DatabaseRules>> {
        self.blocks.iter().flat_map(|block| &block.rules).filter_map(|source| match source {
            RuleSource::Database(rules) => Some(rules),
            RuleSource::File(_) => None,
        })
    }
}
