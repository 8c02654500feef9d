//! The running server: loading, listeners, dispatch and reload.

mod chunked;
mod dispatch;
mod endpoints;
mod listeners;
mod reload;
mod site;
mod state;
mod tls;
mod watch;

pub use listeners::serve;
pub use site::{Loaded, Overrides, Site, compile, load, load_with};
