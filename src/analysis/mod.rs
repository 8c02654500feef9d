//! Questions about a policy: explanations, tests, lints and differences.

mod ask;
mod diff;
mod expectations;
mod explain;
mod facts;
mod lints;
mod paths;

pub use ask::{AskError, Query, Visitor};
pub use diff::{Change, Difference, Example, Who, diff};
pub use expectations::run_tests;
pub use explain::{Basis, BlockSummary, CheckReport, Evaluation, Explanation, explain};
pub use lints::lint;
