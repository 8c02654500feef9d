//! From bytes on disk to typed values, reporting every mistake on the way.
//!
//! Serde's derive stops at the first error and loses spans, so tables are declared with
//! [`table!`], which yields the reader and the JSON Schema from one definition.

#[macro_use]
pub(super) mod declare;
mod collections;
mod diagnostics;
mod encoding;
mod inputs;
mod masking;
pub(super) mod node;
mod placeholders;
mod reader;
mod source;
mod values;

pub use collections::{List, Named, OneOrMany};
pub use declare::Origin;
pub use diagnostics::{Diagnostic, Diagnostics, Severity, closest};
pub use encoding::{Encoding, decode};
pub use inputs::{Fingerprint, Inputs};
pub use reader::{Reader, Setting};
pub use source::{Place, Source};
pub use values::{Network, Scalar, Secret};
