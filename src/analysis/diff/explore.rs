//! Finds a request for each combination of blocks and rules that can judge one together.

use super::compare::{Comparison, Sample};
use super::plan::{Layout, Pick, Plan};
use super::side::{Side, zip};
use crate::analysis::ask::default_host;
use crate::analysis::paths::{Budget, Claim, Found, Setting, Solution, example_with_query, solve};
use crate::policy::Via;
use crate::policy::pattern::Fit;

/// For one suspect. More pairs of rules than this would tell a reader nothing new.
const MOST_FINDINGS: usize = 100;

struct Search<'a> {
    plan: &'a Plan<'a>,
    setting: Setting<'a>,
    via: Via,
    budget: &'a Budget,
    /// The size of the report at which to stop.
    enough: usize,
}

fn searches<'a>(plan: &'a Plan<'a>, budget: &'a Budget) -> impl Iterator<Item = Search<'a>> {
    let settings = (plan.hosts.iter())
        .flat_map(|host| plan.methods.iter().map(move |method| Setting { host, method }));
    settings.flat_map(move |setting| {
        plan.vias.iter().map(move |&via| Search { plan, setting, via, budget, enough: usize::MAX })
    })
}

/// One request for each suspect, so that all are heard even if there is no time for the rest.
pub fn glance(plan: &Plan<'_>, comparison: &mut Comparison<'_>, budget: &Budget) {
    for picks in plan.suspects.iter().take_while(|_| !budget.is_spent()) {
        searches(plan, budget).any(|search| {
            let claims = search.claims(picks);
            let with_query = claims.iter().find_map(|claim| {
                example_with_query(
                    claim.entry().filter(|one| one.applies(search.setting))?.pattern,
                    budget,
                )
            });
            if let Some((path, query)) = with_query.as_ref().and_then(|text| text.split_once('?')) {
                comparison.compare(Sample { query, ..search.sample(path) }, budget);
            }
            let Found::Path(path) = search.solve(&claims).found else { return false };
            comparison.compare(search.sample(&path), budget);
            true
        });
    }
}

pub fn exhaust(plan: &Plan<'_>, comparison: &mut Comparison<'_>, budget: &Budget) {
    let public_hosts = plan.sides.each_ref().map(|side| default_host(side.realm));
    let hosts = plan.hosts.iter().chain(&public_hosts);
    let methods = plan.methods.iter().map(String::as_str).chain(["HEAD", "POST", "PUT"]);
    for (host, method) in hosts.flat_map(|host| methods.clone().map(move |method| (host, method))) {
        for (path, &via) in
            plan.entrances.iter().flat_map(|path| plan.vias.iter().map(move |via| (path, via)))
        {
            comparison.compare(Sample { host, method, via, path, query: "" }, budget);
        }
    }
    for picks in plan.suspects.iter().take_while(|_| !budget.is_spent()) {
        let enough = comparison.report.size() + MOST_FINDINGS;
        for search in searches(plan, budget) {
            Search { enough, ..search }.descend(&mut picks.clone(), None, comparison);
        }
        if comparison.report.size() >= enough {
            comparison.report.doubt("a change touches so many rules that only some are listed");
        }
    }
}

impl<'a> Search<'a> {
    fn claims(&self, picks: &[Pick]) -> Vec<Claim<'a>> {
        let claim =
            |pick: &Pick| Some(Claim::first(self.plan.lists.get(pick.list)?, pick.fit, pick.at));
        picks.iter().filter_map(claim).collect()
    }

    fn solve(&self, claims: &[Claim<'_>]) -> Solution {
        solve(claims, self.setting, &self.plan.entrances, self.budget)
    }

    fn sample<'p>(&'p self, path: &'p str) -> Sample<'p> {
        let Setting { host, method } = self.setting;
        Sample { host, method, via: self.via, path, query: "" }
    }

    /// Compares one request for each way to complete the picks. `known` is a path that bears
    /// them out. Returns whether any path may.
    fn descend(
        &self,
        picks: &mut Vec<Pick>,
        known: Option<&str>,
        comparison: &mut Comparison<'_>,
    ) -> bool {
        let claims = self.claims(picks);
        let found =
            known.map_or_else(|| self.solve(&claims).found, |path| Found::Path(path.to_owned()));
        let path = match found {
            Found::Path(path) => path,
            Found::Nothing => return false,
            Found::Unknown => {
                self.doubt(&claims, comparison);
                return true;
            }
        };
        let mut sides = zip(self.plan.sides.each_ref(), self.plan.layouts.each_ref()).into_iter();
        let Some((number, fit)) =
            sides.find_map(|(side, layout)| self.follow(side, layout, picks).err())
        else {
            comparison.compare(self.sample(&path), self.budget);
            return true;
        };
        let Some(list) = self.plan.lists.get(number) else { return true };
        let prefixes = claims.iter().filter_map(|claim| Some(claim.entry()?.prefix()));
        let near = list.near(prefixes.max_by_key(|prefix| prefix.len()).unwrap_or_default());
        self.budget.spend(near.len());
        let own = list.first(self.setting, &path, fit);
        for at in near.into_iter().chain([list.end()]).take_while(|_| !self.budget.is_spent()) {
            if comparison.report.size() >= self.enough {
                break;
            }
            let is_ruled_out = list.entries.get(at).is_some_and(|entry| {
                let lost = |claim: &Claim<'_>| {
                    claim.fit == fit && claim.list.has_before(claim.at, entry, self.setting)
                };
                !entry.applies(self.setting) || claims.iter().any(lost)
            });
            if is_ruled_out {
                continue;
            }
            picks.push(Pick { list: number, fit, at });
            let is_possible = self.descend(picks, (at == own).then_some(&path), comparison);
            picks.pop();
            if is_possible && (own..list.end()).contains(&at) {
                let later = Claim { list, fit, at: at + 1, matches: false };
                let claims: Vec<Claim<'_>> = claims.iter().copied().chain([later]).collect();
                if self.solve(&claims).found == Found::Nothing {
                    break;
                }
            }
        }
        true
    }

    /// Goes the way of `Policy::route`. The error is the first list that it needs and that has
    /// no pick yet.
    fn follow(&self, side: &Side<'_>, layout: &Layout, picks: &[Pick]) -> Result<(), (usize, Fit)> {
        let first = |list, fit| {
            let pick = picks.iter().find(|pick| pick.list == list && pick.fit == fit);
            pick.map(|pick| pick.at).ok_or((list, fit))
        };
        let enter =
            |block: usize, fit| layout.rules.get(block).map(|list| first(*list, fit)).transpose();
        let block = first(layout.blocks, Fit::Exact)?;
        enter(block, Fit::Exact)?;
        let is_loose = match self.via {
            Via::ForwardAuth => side.forwards_loosely(),
            Via::Direct if side.has_loose_mount() => {
                let mount = side.mounts.get(first(layout.mounts, Fit::Exact)?);
                mount.is_some_and(|(_, mount)| mount.reads_loosely)
            }
            Via::Direct => false,
        };
        if is_loose {
            enter(first(layout.blocks, Fit::Loose)?, Fit::Loose)?;
            enter(block, Fit::Loose)?;
        }
        Ok(())
    }

    fn doubt(&self, claims: &[Claim<'_>], comparison: &mut Comparison<'_>) {
        if self.budget.is_spent() {
            return;
        }
        let obstacles = self.solve(claims).obstacles;
        let in_the_way =
            obstacles.last().and_then(|(number, at)| claims.get(*number)?.list.entries.get(*at));
        let entries: Vec<_> = claims.iter().filter_map(Claim::entry).chain(in_the_way).collect();
        let culprit = entries.iter().find(|entry| entry.is_opaque()).or(entries.first());
        let name = culprit.map_or_else(
            || "the patterns match".into(),
            |entry| {
                let kind = if entry.is_opaque() { "the regex in " } else { "" };
                let place = entry.rule.map(|rule| format!(" at {}", rule.place.file_and_line()));
                format!("{kind}`{}`{} matches", entry.pattern.text, place.unwrap_or_default())
            },
        );
        comparison.report.doubt(format!("it is not known exactly which requests {name}"));
    }
}
