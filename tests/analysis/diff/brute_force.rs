//! `diff` against trying every request as everybody.

use std::collections::BTreeSet;
use std::sync::Arc;

use doorward::analysis::{Change, Who, diff};
use doorward::policy::{CleanPath, Identity, Principal, StoredAcls};
use doorward::providers::Source;
use doorward::realm::Realm;

use crate::analysis::random::{NAMES, Policy, paths};
use crate::analysis::{allows, compile, question};

fn identity(realm: &Realm, who: &Who, remembered: bool) -> Identity {
    let principal = match who {
        Who::Anonymous => None,
        Who::Holder { authorities, .. } => {
            Some(Arc::new(Principal::new("", "x", authorities.clone())))
        }
        Who::User { name } => {
            let Source::Memory(users) = &realm.providers.iter().next().unwrap().source else {
                panic!()
            };
            users.find(name).usable().ok().map(|account| Arc::clone(&account.principal))
        }
    };
    principal
        .map(if remembered { Identity::Remembered } else { Identity::Full })
        .unwrap_or_default()
}

fn everybody() -> Vec<Who> {
    let holder = |bits: usize| {
        let roles = ["ROLE_A", "ROLE_B", "ROLE_C"].into_iter().enumerate();
        let held = roles.filter(|(at, _)| bits >> at & 1 == 1).map(|(_, role)| role.to_owned());
        Who::Holder { authorities: held.collect(), provider: None }
    };
    let users = ["ada", "bob"].map(|name| Who::User { name: name.into() });
    [Who::Anonymous].into_iter().chain(users).chain((0..8).map(holder)).collect()
}

fn is_real(realms: [&Realm; 2], change: &Change, is_gain: bool) -> bool {
    let example = &change.example;
    let verdicts = realms.map(|realm| {
        let question = question(realm, &example.method, &example.url, &example.ip.to_string());
        let visitor = identity(realm, &change.who, change.remembered);
        let (request, stored) = (question.request(), StoredAcls::default());
        match (realm.policy.decide(&request, &visitor, &stored), &example.file) {
            (doorward::policy::Decision::Granted(granted), Some(file)) => {
                let file = CleanPath::from_decoded(file).unwrap();
                granted.substitute(&file, &request, &visitor, &stored).verdict().as_str() == "allow"
            }
            _ => allows(realm, &question, &visitor),
        }
    });
    verdicts == [!is_gain, is_gain]
}

/// Who gains (`true`) or loses anything, by position in `people`. A visitor who cannot sign in is
/// left to the anonymous one.
fn try_everything(realms: [&Realm; 2], people: &[Who]) -> BTreeSet<(bool, usize)> {
    let mut visitors = Vec::new();
    for (at, who) in people.iter().enumerate() {
        for remembered in [false, true] {
            let both = realms.map(|realm| identity(realm, who, remembered));
            if *who == Who::Anonymous || both.iter().any(|one| one.user().is_some()) {
                visitors.push((at, both));
            }
        }
    }
    let (mut found, mut routes_seen, stored) =
        (BTreeSet::new(), BTreeSet::new(), StoredAcls::default());
    let mut blocks = realms.iter().flat_map(|realm| &realm.policy.blocks);
    let hosts = &["localhost", "h.test"][..=usize::from(blocks.any(|block| block.host.is_some()))];
    for path in paths(&NAMES, 2).into_iter().chain(paths(&["a", "b"], 3)) {
        for (host, method) in hosts
            .iter()
            .flat_map(|host| ["GET", "HEAD", "POST", "PUT"].map(|method| (host, method)))
        {
            let mut asked = question(realms[0], method, &format!("http://{host}{path}"), "::1");
            let routes = realms.map(|realm| realm.policy.route(&asked.request()));
            let rules = routes.each_ref().map(|route| {
                let place = |check: &doorward::policy::Check| {
                    (
                        check.block.map(|block| block.index),
                        check.rule().map(|rule| rule.place.line()),
                    )
                };
                route.checks.iter().map(place).collect::<Vec<_>>()
            });
            if !routes_seen.insert((rules, method)) {
                continue;
            }
            for ip in ["127.0.0.1", "10.0.0.1", "10.1.0.1"] {
                asked.client = ip.parse().unwrap();
                for (at, both) in &visitors {
                    let [old, new] = [0, 1].map(|side| {
                        routes[side]
                            .decide(&asked.request(), &both[side], &stored)
                            .verdict()
                            .as_str()
                            == "allow"
                    });
                    found.extend((old != new).then_some((new, *at)));
                }
            }
        }
    }
    found
}

#[test]
fn diff_finds_all_that_brute_force_does_and_invents_nothing() {
    let (people, mut unchanged) = (everybody(), 0);
    let rounds = 60;
    for seed in 0..rounds {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let old = Policy::new(rng);
        let mut new = old.clone();
        (0..rng.u8(1..=2)).for_each(|_| new.edit(rng));
        let (old, new) = (old.text(), new.text());
        let realms = [&compile(&old), &compile(&new)];
        let report = diff(realms[0], realms[1]);
        let context = format!("seed {seed}\n{old}\n{new}\n{report}");
        assert_eq!(report.undecided, [""; 0], "{context}");
        for (is_gain, changes) in [(true, &report.gains), (false, &report.losses)] {
            for change in changes {
                assert!(is_real(realms, change, is_gain), "{change:?}\n{context}");
            }
        }
        for (is_gain, at) in try_everything(realms, &people) {
            let names_them = |change: &Change| match (&change.who, &people[at]) {
                (Who::Holder { authorities: some, .. }, Who::Holder { authorities, .. }) => {
                    let holds = |role: &String| {
                        realms.iter().any(|realm| realm.policy.hierarchy.holds(authorities, role))
                    };
                    some.iter().all(holds)
                }
                (named, who) => named == who,
            };
            let changes = if is_gain { &report.gains } else { &report.losses };
            assert!(changes.iter().any(names_them), "{:?}, gain: {is_gain}\n{context}", people[at]);
        }
        unchanged += u64::from(report.is_surely_none());
    }
    assert!((rounds / 10..rounds * 9 / 10).contains(&unchanged), "{unchanged} were unchanged");
}
