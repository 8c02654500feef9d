//! The library behind the `doorward` binary. It is not a public interface: the config file, the
//! commands, the routes and the headers are.

#![doc(hidden)]

pub mod analysis;
pub mod cli;
pub mod clock;
pub mod config;
pub mod filters;
pub mod folders;
pub mod import;
pub mod mounts;
pub mod pages;
pub mod policy;
pub mod providers;
pub mod random;
pub mod realm;
pub mod server;
pub mod session;
pub mod telemetry;
pub mod trust;
pub mod upstream;
pub mod web;
