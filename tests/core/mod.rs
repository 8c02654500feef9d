//! A protected site from one file: config, logins, folders, pages and reload.

mod browser;
mod caches;
mod commands;
mod config;
mod directory;
mod login;
mod pages;
mod reload;
mod users;

use crate::support::{SITE, Scenario, USERS};

crate::cases! {
    "core": ant_patterns blocks browsers_and_scripts client_address closed_by_default config_errors
    directory expressions form_login legacy_digests own_login_page password_schemes paths
    provider_order reload users_files voters
}

/// A block with `auto-config`, in which `/admin/**` needs ROLE_ADMIN, `/open/**` nothing, and the rest ROLE_USER.
pub const BLOCK: &str = r#"
[[http]]
auto-config = true
intercept-url = [
  { pattern = "/admin/**", access = "ROLE_ADMIN" },
  { pattern = "/open/**", access = "permitAll" },
  { pattern = "/**", access = "ROLE_USER" },
]
"#;

/// The usual config, with more keys for its block, and then more tables.
pub fn config(more: &str) -> String {
    format!("{SITE}{USERS}{BLOCK}{more}\n")
}

pub fn site(more: &str) -> Scenario {
    let scenario = Scenario::new(&config(more));
    scenario.pages(&["/a.html", "/admin/a.html", "/open/a.html"]);
    scenario
}
