//! Users in LDAP and Active Directory.

mod active_directory;
mod client;
mod config;
mod faults;
mod groups;
mod logins;
mod lookups;
mod serving;
mod slapd;
mod tls;
