//! Puts one request to both policies, for everybody whom its rules can tell apart.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::gate::{Gate, LOGINS, access_facts, guard_facts};
use super::people::{People, Person};
use super::report::{Change, Example, Report, Who};
use super::settings::compare_blocks;
use super::side::{Pair, Side, agree, zip};
use super::variants::{stand_ins, with_own_values};
use crate::analysis::Basis;
use crate::analysis::ask::{LOOPBACK, default_host};
use crate::analysis::facts::Facts;
use crate::analysis::paths::Budget;
use crate::policy::{
    CleanPath, Decision, Ground, Identity, NoHeaders, Request, Route, StoredAcls, Via,
};

const STEPS_OF_A_DECISION: usize = 4;
const STEPS_OF_A_CHANGE: usize = 40;

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub host: &'a str,
    pub method: &'a str,
    pub via: Via,
    /// Decoded, as is the query.
    pub path: &'a str,
    pub query: &'a str,
}

/// A route's checks, each with where its rule starts in the file.
type Checks = Vec<(Basis, Option<usize>)>;

pub struct Comparison<'a> {
    sides: &'a Pair<Side<'a>>,
    people: &'a People<'a>,
    has_moves: bool,
    usual_host: String,
    /// The combinations of checks that have been compared.
    done: HashSet<(Pair<Checks>, String, bool)>,
    blocks_done: HashSet<Pair<usize>>,
    pub report: Report,
}

/// A request with its routes, and perhaps a file that stands in for its path.
struct Trial<'p, 't> {
    request: Request<'t>,
    routes: Pair<Route<'p>>,
    file: Option<&'t CleanPath>,
}

fn gates<'r>(route: &'r Route<'_>) -> Vec<Gate<'r>> {
    let checks =
        route.checks.iter().filter(|one| matches!(one.ground, Ground::Rule(_) | Ground::Unmatched));
    checks.filter_map(|check| Some(Gate { block: check.block?, rule: check.rule() })).collect()
}

impl<'a> Comparison<'a> {
    pub fn new(sides: &'a Pair<Side<'a>>, people: &'a People<'a>, has_moves: bool) -> Self {
        let [_, new] = sides;
        let (done, blocks_done, report) = Default::default();
        Self {
            sides,
            people,
            has_moves,
            usual_host: default_host(new.realm),
            done,
            blocks_done,
            report,
        }
    }

    fn trial<'t>(&self, request: Request<'t>) -> Trial<'a, 't> {
        let sides = self.sides;
        Trial {
            request,
            routes: sides.each_ref().map(|side| side.policy.route(&request)),
            file: None,
        }
    }

    pub fn compare(&mut self, sample: Sample<'_>, budget: &Budget) {
        let Sample { host, method, via, .. } = sample;
        let Ok(path) = CleanPath::from_decoded(sample.path) else { return };
        let query = &crate::policy::encode_path(sample.query).replace('+', "%2B");
        let request = Request {
            method,
            host,
            path: &path,
            query,
            client: LOOPBACK,
            headers: &NoHeaders,
            via,
        };
        let trial = self.trial(request);
        budget.spend(STEPS_OF_A_CHANGE);
        let checks = || trial.routes.iter().flat_map(|route| &route.checks);
        if checks().any(|check| matches!(check.ground, Ground::RowsNotLoaded)) {
            return;
        }
        if let [Some(old), Some(new)] =
            trial.routes.each_ref().map(|route| route.checks.first()?.block)
            && self.blocks_done.insert([old.index, new.index])
        {
            compare_blocks(self.sides, [old.index, new.index], &mut self.report);
        }
        let key = trial.routes.each_ref().map(|route| {
            let start = |check: &crate::policy::Check<'_>| {
                Some(check.rule().map_or(&check.block?.place, |rule| &rule.place).span().start)
            };
            route.checks.iter().map(|check| (Basis::of(check), start(check))).collect()
        });
        if self.done.insert((key, method.to_owned(), via == Via::Direct)) {
            self.compare_everybody(&trial, budget);
        }
        if self.has_moves {
            for (path, file) in stand_ins(self.sides, &request) {
                let trial =
                    Trial { file: Some(&file), ..self.trial(Request { path: &path, ..request }) };
                self.compare_stand_in(&trial, &file, budget);
            }
        }
    }

    /// The order of two rules that never overlap still counts where one guards the other's index.
    fn compare_stand_in(&mut self, trial: &Trial<'a, '_>, file: &CleanPath, budget: &Budget) {
        let own = self.trial(Request { path: file, ..trial.request });
        let [for_path, for_file] = [trial, &own].map(|trial| trial.routes.each_ref().map(gates));
        budget.spend(STEPS_OF_A_CHANGE);
        let spell = |all: &Pair<Vec<Gate<'_>>>| {
            all.each_ref().map(|gates| gates.iter().map(Gate::spell).collect::<Vec<_>>())
        };
        let spellings = [spell(&for_path), spell(&for_file)];
        // Any other difference shows at the path or at the file by itself.
        if agree(spellings.clone()) || !spellings.into_iter().all(agree) {
            return;
        }
        let facts = access_facts(for_path.iter().chain(&for_file).flatten());
        for person in [Person::anonymous()].into_iter().chain(self.people.holders(&facts).0) {
            self.try_person(trial, &person, &facts, &mut Vec::new(), budget);
        }
    }

    fn compare_everybody(&mut self, trial: &Trial<'a, '_>, budget: &Budget) {
        let people = self.people;
        let gates = trial.routes.each_ref().map(gates);
        let blocks = trial.routes.each_ref().map(Route::block);
        let facts = access_facts(gates.iter().flatten());
        let spellings =
            gates.each_ref().map(|all| all.iter().map(Gate::spell).collect::<BTreeSet<_>>());
        let is_spelled_alike = agree(spellings);
        let looks_alike = |facts: &Facts| {
            let [old, new] = &gates;
            let pairs = old.iter().zip(new).map(|(old, new)| [Some(old.block), Some(new.block)]);
            pairs.chain([blocks]).all(|blocks| people.look_alike(facts, blocks))
        };
        let has_same_guards = agree(
            gates
                .each_ref()
                .map(|all| all.iter().filter_map(Gate::spell_guards).collect::<BTreeSet<_>>()),
        );
        let (holders, is_everybody) = people.holders(&facts);
        let mut found = Vec::new();
        for person in [Person::anonymous()].into_iter().chain(holders) {
            self.try_person(trial, &person, &facts, &mut found, budget);
        }
        let is_untouched = is_spelled_alike && looks_alike(&facts);
        // Where made-up users fare the same, so do real ones whose records are the same.
        let only_changed = found.is_empty() && (facts.unbounded.is_empty() || is_untouched);
        for person in people.users(blocks, only_changed) {
            self.try_person(trial, &person, &facts, &mut found, budget);
        }
        let names = || {
            let name = |route: &Route<'_>| {
                let all: Vec<_> =
                    route.checks.iter().map(|one| Basis::of(one).to_string()).collect();
                all.join(" and ")
            };
            let [old, new] = trial.routes.each_ref().map(name);
            format!("was {old}; now {new}")
        };
        let is_all_tried = facts.unbounded.is_empty() && is_everybody;
        if !(is_all_tried || is_untouched) {
            let reads = facts.unbounded.iter().copied();
            let reads: Vec<_> = reads.chain((!is_everybody).then_some("many roles")).collect();
            self.report.doubt(format!(
                "access also depends on {}: {}",
                reads.join(" and "),
                names()
            ));
        }
        if !has_same_guards {
            self.report.doubt(format!("the guards on data differ: {}", names()));
        } else if guard_facts(gates.iter().flatten()).is_some_and(|facts| !looks_alike(&facts)) {
            self.report
                .doubt(format!("the guards on data see changed users or lists: {}", names()));
        }
        if !agree(gates.each_ref().map(|all| all.first().map(Gate::run_as).unwrap_or_default())) {
            self.report.doubt(format!("the app is told other `RUN_AS` roles: {}", names()));
        }
    }

    /// `found` holds who has gained or lost at this request so far.
    fn try_person(
        &mut self,
        trial: &Trial<'a, '_>,
        person: &Person,
        facts: &Facts,
        found: &mut Vec<(bool, Who)>,
        budget: &Budget,
    ) {
        if budget.is_spent() {
            return;
        }
        let paths = with_own_values(self.sides, &trial.routes, trial.request.path, person, facts);
        let variants: Vec<Trial<'a, '_>> = (paths.iter().filter(|_| trial.file.is_none()))
            .map(|path| self.trial(Request { path, ..trial.request }))
            .collect();
        budget.spend(variants.len() * STEPS_OF_A_CHANGE);
        let addresses = person.addresses(facts);
        for (login, remembered) in LOGINS {
            let identities = person.identities(login);
            for (trial, &client) in [trial]
                .into_iter()
                .chain(&variants)
                .flat_map(|trial| addresses.iter().map(move |ip| (trial, ip)))
            {
                budget.spend(STEPS_OF_A_DECISION);
                let request = Request { client, ..trial.request };
                let Some((gains, decisions)) = trial.decide(&request, &identities) else {
                    continue;
                };
                if found.iter().any(|(gain, who)| *gain == gains && who.speaks_for(&person.who)) {
                    continue;
                }
                let [Some(old), Some(new)] =
                    decisions.map(|one| one.deciding_check().map(Basis::of))
                else {
                    continue;
                };
                // Only a few can speak for others, and the list is searched for each person.
                found.retain(|(_, who)| !matches!(who, Who::User { .. }) || *who == person.who);
                found.push((gains, person.who.clone()));
                budget.spend(STEPS_OF_A_CHANGE);
                let example = Example::of(&request, &self.usual_host, trial.file);
                self.report
                    .add(gains, Change { who: person.who.clone(), remembered, example, old, new });
            }
        }
    }
}

impl<'p> Trial<'p, '_> {
    /// If the policies disagree: whether the new one is the one that allows, and both decisions.
    fn decide(
        &self,
        request: &Request<'_>,
        identities: &Pair<Identity>,
    ) -> Option<(bool, Pair<Decision<'p>>)> {
        let mut stored = StoredAcls::default();
        let decisions =
            zip(self.routes.each_ref(), identities.each_ref()).map(|(route, identity)| {
                match (route.decide(request, identity, &stored), self.file) {
                    (Decision::Granted(granted), Some(file)) => {
                        granted.substitute(file, request, identity, &stored)
                    }
                    (decision, _) => decision,
                }
            });
        let [old, new] = decisions.each_ref().map(|one| matches!(one, Decision::Granted(_)));
        // A list that lies in a database has not been read, so its refusal proves nothing.
        (old != new && stored.take_lacking().is_empty()).then_some((new, decisions))
    }
}
