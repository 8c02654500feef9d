//! The TOML file as typed settings that remember where they were written.

#[macro_use]
mod reading;
mod tables;

pub use reading::{
    Diagnostic, Diagnostics, Encoding, Fingerprint, Inputs, List, Named, Network, OneOrMany,
    Origin, Place, Reader, Scalar, Secret, Setting, Severity, Source, closest, decode,
};
pub use tables::*;
