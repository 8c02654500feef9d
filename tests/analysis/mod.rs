//! `explain`, `[[test]]`, the lints and `diff`.
