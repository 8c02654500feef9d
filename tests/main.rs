//! The one integration-test binary. Tests that need an installed server are `#[ignore]`d, and
//! `scripts/test` runs them.

#![allow(
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::string_slice,
    clippy::unwrap_used,
    reason = "a test fails by panicking"
)]

pub mod support;

mod analysis;
mod authoring;
mod core;
mod data;
mod fuzzing;
mod gateway;
mod ldap;
mod operations;
mod sessions;
mod sql;
mod sso;
