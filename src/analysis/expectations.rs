//! `[[test]]`: expectations that must hold before a config is put to use.

use futures_util::future::join_all;

use super::{AskError, Query, Visitor, explain};
use crate::config::{Diagnostics, Test};
use crate::realm::Realm;

const TESTS_AT_ONCE: usize = 32;

/// Runs the `[[test]]` entries. Each that fails is an error.
pub async fn run_tests(realm: &Realm, diagnostics: &mut Diagnostics) {
    // Side by side, so that a backend that is down costs one timeout for many tests.
    let tests: Vec<(&Test, Query)> = (realm.config.test.iter())
        .filter_map(|test| Some((test, query_of(test, diagnostics)?)))
        .collect();
    let mut outcomes = Vec::new();
    for some in tests.chunks(TESTS_AT_ONCE) {
        outcomes.extend(join_all(some.iter().map(|(_, query)| explain(realm, query))).await);
    }
    for ((test, _), outcome) in tests.iter().zip(outcomes) {
        let origin = &test.origin;
        match outcome {
            Ok(answer) if answer.verdict == test.expect => {}
            Ok(answer) => {
                let message = format!(
                    "this test fails: {} {} as {} gives `{}`, not `{}`",
                    answer.method,
                    test.url,
                    answer.visitor,
                    answer.verdict.as_str(),
                    test.expect.as_str()
                );
                diagnostics
                    .error(origin.of("expect"), message)
                    .help(format!("{}; correct the rules or the test", answer.reason));
            }
            Err(error) => {
                let key = match &error {
                    AskError::Unavailable(_) => {
                        diagnostics
                            .warning(origin.of("url"), format!("this test is skipped, as {error}"))
                            .help(error.remedy());
                        continue;
                    }
                    AskError::UnknownUser(_) => "user",
                    AskError::NotAMethod => "method",
                    AskError::NotAUrl | AskError::NoForwardAuth => "url",
                };
                diagnostics.error(origin.of(key), error.to_string()).help(error.remedy());
            }
        }
    }
}

fn query_of(test: &Test, diagnostics: &mut Diagnostics) -> Option<Query> {
    let visitor = match (&test.user, &test.authorities) {
        (None, None) => Some(Visitor::Anonymous),
        (Some(name), None) => Some(Visitor::User(name.clone())),
        (None, Some(authorities)) => Some(Visitor::Authorities(authorities.to_vec())),
        (Some(_), Some(_)) => {
            diagnostics
                .error(test.origin.of("authorities"), "a test asks as one visitor")
                .help("give either `user` or `authorities`");
            None
        }
    };
    let ip = test.ip.trim().parse().map_err(|_| {
        diagnostics.error(test.origin.of("ip"), "not an IP address").help("write \"192.0.2.7\"");
    });
    let method = test.method.trim().to_owned();
    Some(Query { method, ip: ip.ok()?, visitor: visitor?, ..Query::new(&test.url) })
}
