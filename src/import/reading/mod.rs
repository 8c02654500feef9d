//! From bytes to beans whose references can be followed.

mod beans;
mod context;
mod files;
pub mod placeholders;
mod sources;
mod version;
mod xml;

pub use beans::Value;
pub use context::Context;
pub use files::{Disk, Files, NoFiles};
pub use sources::Sources;
pub use version::Version;
pub use xml::Element;
