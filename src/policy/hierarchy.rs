//! Authorities that include others.

use foldhash::{HashMap, HashSet};

use super::identity::composed;
use crate::config::{Diagnostics, List, Named};

#[derive(Default)]
pub struct Hierarchy {
    /// For each authority, all that it includes, sorted.
    included: HashMap<String, Vec<String>>,
}

impl Hierarchy {
    pub(super) fn compile(table: &Named<List<String>>, diagnostics: &mut Diagnostics) -> Self {
        let direct: HashMap<String, Vec<String>> = table
            .iter()
            .map(|(upper, lower)| {
                (composed(upper), lower.iter().map(|name| composed(name)).collect())
            })
            .collect();
        let mut included = HashMap::default();
        let mut in_reported_cycle = HashSet::default();
        for (written, lower) in table.iter() {
            if lower.iter().any(|name| name.contains('>')) {
                diagnostics
                    .error(table.place_of(written), "`>` is not read here")
                    .help("write `ROLE_A = [\"ROLE_B\"]` for each step");
            }
            let top = composed(written);
            let (mut reached, mut waiting) = (HashSet::default(), vec![&top]);
            while let Some(next) = waiting.pop() {
                waiting.extend(
                    direct
                        .get(next)
                        .into_iter()
                        .flatten()
                        .filter(|lower| reached.insert((*lower).clone())),
                );
            }
            if reached.contains(&top) && !in_reported_cycle.contains(&top) {
                diagnostics
                    .error(
                        table.place_of(written),
                        format!("the role hierarchy has a cycle: {top} includes itself"),
                    )
                    .help("remove one step of the cycle");
                in_reported_cycle.extend(reached.iter().cloned());
            }
            let mut reached: Vec<String> = reached.into_iter().collect();
            reached.sort();
            included.insert(top, reached);
        }
        Self { included }
    }

    pub fn holds(&self, authorities: &[String], wanted: &str) -> bool {
        authorities.iter().any(|held| {
            held == wanted
                || self.below(held).binary_search_by(|lower| lower.as_str().cmp(wanted)).is_ok()
        })
    }

    /// These authorities, then those that they include.
    pub fn expand<'a>(&'a self, authorities: &'a [String]) -> Vec<&'a str> {
        let mut all: Vec<&str> = authorities.iter().map(String::as_str).collect();
        if !self.included.is_empty() {
            let mut seen: HashSet<&str> = all.iter().copied().collect();
            let lower = authorities.iter().flat_map(|held| self.below(held)).map(String::as_str);
            all.extend(lower.filter(|authority| seen.insert(authority)));
        }
        all
    }

    fn below(&self, authority: &str) -> &[String] {
        self.included.get(authority).map_or(&[], Vec::as_slice)
    }
}
