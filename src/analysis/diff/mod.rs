//! Who gains and who loses access between two configs.
//!
//! Rules that stand in the same order in both files and mean the same cannot change a decision,
//! so only the others are suspects ([`plan`]). For each suspect, a path is found for every
//! combination of rules that can judge a request with it ([`explore`]). Each such request is put
//! to both policies, for everybody whom those rules can tell apart ([`compare`]).

mod compare;
mod explore;
mod gate;
mod people;
mod plan;
mod report;
mod settings;
mod side;
mod variants;

pub use report::{Change, Difference, Example, Who};

use super::paths::Budget;
use crate::realm::Realm;
use compare::Comparison;
use people::People;
use plan::Plan;
use side::Side;

/// The work of finding one request for each suspect, and then of finding all the others.
const STEPS_FOR_A_GLANCE: usize = 8_000_000;
const STEPS_FOR_THE_REST: usize = 6_000_000;

/// Rules from databases are compared as they were last read.
pub fn diff(old: &Realm, new: &Realm) -> Difference {
    let sides = [Side::new(old), Side::new(new)];
    let people = People::new(&sides);
    let plan = Plan::new(&sides, &people);
    let mut comparison = Comparison::new(&sides, &people, plan.has_moves);
    settings::compare(&sides, &people, &plan, &mut comparison.report);
    explore::glance(&plan, &mut comparison, &Budget::new(STEPS_FOR_A_GLANCE));
    let budget = Budget::new(STEPS_FOR_THE_REST);
    explore::exhaust(&plan, &mut comparison, &budget);
    if budget.is_spent() {
        comparison.report.doubt("too many rules overlap to try every combination of them");
    }
    comparison.report.finish()
}
