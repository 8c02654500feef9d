//! The running server: loading, listeners, dispatch and reload.

mod site;

pub use site::{Loaded, Site, load};
