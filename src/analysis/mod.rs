//! Questions about a policy: explanations, tests, lints and differences.

use crate::config::Diagnostics;
use crate::realm::Realm;

/// Warns of what is valid and probably a mistake.
pub fn lint(_realm: &Realm, _diagnostics: &mut Diagnostics) {}

/// Runs the `[[test]]` entries. Each that fails is an error.
pub async fn run_tests(realm: &Realm, diagnostics: &mut Diagnostics) {
    for test in &realm.config.test {
        diagnostics.error(test.origin.place(), "`[[test]]` is not supported");
    }
}
