//! One file for each table.

mod acl;
mod data_source;
mod headers;
mod http;
mod intercept_url;
mod jdbc;
mod ldap;
mod login;
mod mount;
mod operations;
mod provider;
mod schema;
mod server;
mod session;
mod single_sign_on;

pub use acl::*;
pub use data_source::*;
pub use headers::*;
pub use http::*;
pub use intercept_url::*;
pub use jdbc::*;
pub use ldap::*;
pub use login::*;
pub use mount::*;
pub use operations::*;
pub use provider::*;
pub use schema::*;
pub use server::*;
pub use session::*;
pub use single_sign_on::*;

use std::path::Path;

use super::{List, Named, Reader};

table! {
    /// The whole file.
    Config {
        /// Where and how the server listens.
        server: Server = {},
        /// Folders and applications to serve. The longest matching path wins.
        mount: Vec<Mount>,
        /// Blocks of rules and ways to sign in. The first block that matches handles a request.
        http: Vec<Http>,
        /// Authorities that include others, such as `ROLE_ADMIN = ["ROLE_STAFF"]`.
        role_hierarchy: Named<List<String>>,
        /// Sources of users, tried in order.
        authentication_provider: Vec<Provider>,
        /// SQL databases, by name. doorward only reads them.
        data_source: Named<DataSource>,
        /// How long a login lasts, and where it is kept.
        session: Session = {},
        /// Limits on password guessing.
        lockout: Lockout = {},
        /// Access control lists for single objects.
        acl: Vec<Acl>,
        /// Where access control lists come from, and how they are read.
        acl_service: AclService = {},
        /// Answers access checks for nginx, Caddy and Traefik.
        forward_auth: Option<ForwardAuth>,
        /// The look and language of the built-in pages.
        ui: Ui = {},
        /// Turns on the console at `/_doorward/admin/`.
        admin: Option<Gated>,
        /// Turns on Prometheus metrics at `/_doorward/metrics`.
        metrics: Option<Gated>,
        /// Turns on the audit log.
        audit: Option<Audit>,
        /// Expectations that must hold before this file is put to use.
        test: Vec<Test>,
    }
}

impl Config {
    /// Reads the file. The result may be partial, and is fit for use only if the reader ends up
    /// with no errors.
    pub fn open(path: &Path) -> (Option<Self>, Reader) {
        Self::completed(Reader::open(path))
    }

    /// Reads text as if it were the file at `path`.
    pub fn from_text(path: &Path, text: &str) -> (Option<Self>, Reader) {
        Self::completed(Reader::from_text(path, text))
    }

    fn completed((mut config, mut reader): (Option<Self>, Reader)) -> (Option<Self>, Reader) {
        for block in config.iter_mut().flat_map(|config| &mut config.http) {
            block.add_implied_tables(&mut reader);
        }
        (config, reader)
    }
}
