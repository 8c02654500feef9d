//! Lines the two configs up, and names the blocks and rules at which a decision may change.

use std::collections::{BTreeSet, VecDeque};

use foldhash::{HashMap, HashSet};

use super::gate::{Gate, are_equivalent};
use super::people::People;
use super::side::{Pair, Side, agree, zip};
use crate::analysis::ask::default_host;
use crate::analysis::facts::Facts;
use crate::analysis::paths::{Entry, List, OTHER_METHOD, example_hosts};
use crate::policy::pattern::Fit;
use crate::policy::{Block, Via};

/// "The first entry of this list to match is the one at this position."
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pick {
    /// A position in `Plan::lists`.
    pub list: usize,
    pub fit: Fit,
    pub at: usize,
}

/// One side's lists, as positions in `Plan::lists`.
pub struct Layout {
    pub blocks: usize,
    pub mounts: usize,
    pub rules: Vec<usize>,
}

pub struct Plan<'a> {
    pub sides: &'a Pair<Side<'a>>,
    /// A list that both sides have is here once.
    pub lists: Vec<List<'a>>,
    pub layouts: Pair<Layout>,
    /// Every request whose decision changes bears out all the picks of one of these.
    pub suspects: Vec<Vec<Pick>>,
    /// Whether any block or rule came, went or moved.
    pub has_moves: bool,
    /// The positions of the blocks that are in both files.
    pub twins: Vec<Pair<usize>>,
    pub hosts: Vec<String>,
    pub methods: Vec<String>,
    pub vias: Vec<Via>,
    /// The login and logout paths, which no pattern decides.
    pub entrances: Vec<String>,
}

impl<'a> Plan<'a> {
    pub fn new(sides: &'a Pair<Side<'a>>, people: &People<'_>) -> Self {
        let (mut lists, mut known) = (Vec::new(), HashMap::default());
        let mut keep = |list: List<'a>| {
            let keys: Vec<String> = list.entries.iter().map(Entry::key).collect();
            *known.entry(keys).or_insert_with(|| {
                lists.push(list);
                lists.len() - 1
            })
        };
        let layouts = sides.each_ref().map(|side| {
            let mounts =
                side.mounts.iter().map(|(all, mount)| Entry::new(all, mount.host.as_ref()));
            Layout {
                blocks: keep(side.policy.blocks.iter().map(Entry::of_block).collect()),
                mounts: keep(mounts.collect()),
                rules: (side.rules.iter())
                    .map(|rules| keep(rules.iter().map(|rule| Entry::of_rule(rule)).collect()))
                    .collect(),
            }
        });
        let blocks = sides.iter().flat_map(|side| &side.policy.blocks);
        let entrances: BTreeSet<&String> =
            blocks.flat_map(|block| &block.entrances).map(|(_, path)| path).collect();
        let [_, new] = sides;
        let mut plan = Self {
            sides,
            lists,
            layouts,
            suspects: Vec::new(),
            has_moves: false,
            twins: Vec::new(),
            hosts: example_hosts(&default_host(new.realm), sides.iter().map(|side| side.policy)),
            methods: methods(sides),
            vias: vias(sides),
            entrances: entrances.into_iter().cloned().collect(),
        };
        plan.find_suspects(people);
        let mut seen = HashSet::default();
        plan.suspects.retain(|picks| seen.insert(picks.clone()));
        plan
    }

    fn keys(&self, list: usize) -> Vec<String> {
        self.lists.get(list).iter().flat_map(|list| &list.entries).map(Entry::key).collect()
    }

    fn fits(&self) -> &'static [Fit] {
        let is_loose =
            self.sides.iter().any(|side| side.has_loose_mount() || side.forwards_loosely());
        if is_loose { &[Fit::Exact, Fit::Loose] } else { &[Fit::Exact] }
    }

    fn find_suspects(&mut self, people: &People<'_>) {
        let sides = self.sides;
        let block_lists = self.layouts.each_ref().map(|layout| layout.blocks);
        let (twins, singles) = align(zip(sides.each_ref(), block_lists).map(|(side, list)| {
            let secured = side.policy.blocks.iter().map(|block| block.secured);
            self.keys(list).into_iter().zip(secured).collect::<Vec<_>>()
        }));
        for (list, singles) in zip(block_lists, singles) {
            for at in singles {
                self.has_moves = true;
                self.suspects.extend(self.fits().iter().map(|&fit| vec![Pick { list, fit, at }]));
            }
        }
        for twin in &twins {
            let blocks = zip(sides.each_ref(), *twin).map(|(side, at)| side.policy.blocks.get(at));
            if let [Some(old), Some(new)] = blocks
                && old.secured
            {
                self.find_suspect_rules([old, new], people);
            }
        }
        self.twins = twins;
        let looseness = zip(sides.each_ref(), self.layouts.each_ref()).map(|(side, layout)| {
            let each: Vec<bool> =
                side.mounts.iter().map(|(_, mount)| mount.reads_loosely).collect();
            let forwarded = self.vias.contains(&Via::ForwardAuth) && side.forwards_loosely();
            (side.has_loose_mount().then_some((layout.mounts, each)), forwarded)
        });
        if !agree(looseness) {
            self.suspects.push(Vec::new());
        }
    }

    fn find_suspect_rules(&mut self, blocks: Pair<&'a Block>, people: &People<'_>) {
        let sides = self.sides;
        let places = zip(self.layouts.each_ref(), blocks).map(|(layout, block)| {
            (layout.blocks, block.index, layout.rules.get(block.index).copied().unwrap_or_default())
        });
        let (mut twins, mut suspects) = align(places.map(|(.., list)| self.keys(list)));
        self.has_moves |= suspects.iter().any(|singles| !singles.is_empty());
        let rules = zip(sides.each_ref(), blocks)
            .map(|(side, block)| side.rules.get(block.index).map_or(&[][..], Vec::as_slice));
        twins.push(rules.map(<[_]>::len));
        let mut verdicts = HashMap::default();
        for twin @ [in_old, _] in twins {
            let gates = zip(zip(blocks, rules), twin).map(|((block, rules), at)| Gate {
                block,
                rule: rules.get(at).map(|rule| &**rule),
            });
            let spelling = gates.map(|gate| (gate.spell(), gate.spell_guards()));
            if !*verdicts.entry(spelling).or_insert_with(|| are_equivalent(gates, sides, people)) {
                let [old, _] = &mut suspects;
                old.push(in_old);
            }
        }
        for ((blocks, block, list), positions) in zip(places, suspects) {
            for at in positions {
                let fits = self.fits().iter().flat_map(|&fit| [(fit, Fit::Exact), (fit, fit)]);
                self.suspects.extend(fits.map(|(fit, of_block)| {
                    vec![Pick { list, fit, at }, Pick { list: blocks, fit: of_block, at: block }]
                }));
            }
        }
    }
}

/// The longest run of equal keys that stand in the same order, and the positions left out.
fn align<K: std::hash::Hash + Eq>(
    [old, new]: Pair<Vec<K>>,
) -> (Vec<Pair<usize>>, Pair<Vec<usize>>) {
    let mut unpaired: HashMap<&K, VecDeque<usize>> = HashMap::default();
    new.iter().zip(0..).for_each(|(key, at)| unpaired.entry(key).or_default().push_back(at));
    let pairs =
        old.iter().zip(0..).filter_map(|(key, at)| Some([at, unpaired.get_mut(key)?.pop_front()?]));
    // Each pair with the one before it in its run; and for each length, the run that ends lowest.
    let mut chain: Vec<(Pair<usize>, Option<usize>)> = Vec::new();
    let mut ends: Vec<(usize, usize)> = Vec::new();
    for pair @ [_, in_new] in pairs {
        let length = ends.partition_point(|(end, _)| *end < in_new);
        let before = length.checked_sub(1).and_then(|at| ends.get(at)).map(|(_, link)| *link);
        match ends.get_mut(length) {
            Some(end) => *end = (in_new, chain.len()),
            None => ends.push((in_new, chain.len())),
        }
        chain.push((pair, before));
    }
    let last = ends.last().and_then(|(_, link)| chain.get(*link));
    let run = std::iter::successors(last, |(_, before)| chain.get((*before)?));
    let mut twins: Vec<Pair<usize>> = run.map(|(pair, _)| *pair).collect();
    twins.reverse();
    let singles = [(0, old.len()), (1, new.len())].map(|(side, length)| {
        let is_single =
            |at: &usize| twins.binary_search_by_key(&Some(at), |twin| twin.get(side)).is_err();
        (0..length).filter(is_single).collect()
    });
    (twins, singles)
}

/// GET, each method that a rule names, and one that none does.
fn methods(sides: &Pair<Side<'_>>) -> Vec<String> {
    let mut named = BTreeSet::new();
    for rule in sides.iter().flat_map(|side| &side.rules).flatten() {
        let mut facts = Facts::default();
        rule.access.iter().for_each(|access| facts.add_access(access));
        // An expression that asks for GET does not cover HEAD.
        named.extend(facts.methods.contains("GET").then(|| "HEAD".to_owned()));
        named.extend(rule.methods.iter().cloned().chain(facts.methods));
    }
    let others = ["POST", "PUT", "DELETE", "PATCH", OTHER_METHOD, "UNLINK"];
    let other = others.into_iter().find(|method| !named.is_empty() && !named.contains(*method));
    named.remove("GET");
    ["GET".to_owned()].into_iter().chain(named).chain(other.map(str::to_owned)).collect()
}

fn vias(sides: &Pair<Side<'_>>) -> Vec<Via> {
    let forwards = sides.iter().all(|side| side.realm.config.forward_auth.is_some());
    if forwards { vec![Via::Direct, Via::ForwardAuth] } else { vec![Via::Direct] }
}
