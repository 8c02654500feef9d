//! The parts of the policy, against models that are too simple to be wrong.

mod expressions;
mod paths;
mod patterns;
