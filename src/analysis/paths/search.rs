//! Finds the shortest valid path that some automata accept and others refuse.

use std::collections::VecDeque;
use std::rc::Rc;

use foldhash::HashSet;

use super::automaton::{Automaton, States, TRAILING_SLASH};
use super::{Budget, Found};

const MOST_NODES: usize = 20_000;

/// The letters that make an example easy to read, best first.
const PLAIN: &str = "xyzabcdefghijklmnopqrstuvw1234567890XYZABCDEFGHIJKLMNOPQRSTUVW-_~";

pub struct Demand {
    pub automaton: Rc<Automaton>,
    pub ignores_trailing_slash: bool,
    pub must_match: bool,
}

/// How far the last segment of a path has come.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Name {
    Root,
    Empty,
    Dot,
    TwoDots,
    Valid,
}

impl Name {
    fn after(self, letter: char) -> Option<Self> {
        match (self, letter) {
            (Self::Root | Self::Valid, '/') => Some(Self::Empty),
            (Self::Root, _) | (_, '/') => None,
            (Self::Empty, '.') => Some(Self::Dot),
            (Self::Dot, '.') => Some(Self::TwoDots),
            _ => Some(Self::Valid),
        }
    }
}

pub fn search(demands: &[Demand], budget: &Budget) -> Found {
    let start: Rc<[States]> = demands.iter().map(|demand| demand.automaton.start()).collect();
    let mut waiting = VecDeque::from([(String::new(), Name::Root, start)]);
    let mut seen = HashSet::default();
    while let Some((path, name, states)) = waiting.pop_front() {
        if matches!(name, Name::Root | Name::Valid)
            && let Some(ending) = ending(demands, &states, name == Name::Root)
        {
            return Found::Path(path + ending);
        }
        let letters = letters(demands, &states);
        let size: usize = states.iter().map(|states| states.len().max(1)).sum();
        if seen.len() > MOST_NODES || !budget.spend((letters.len() + 1) * size) {
            return Found::Unknown;
        }
        for letter in letters {
            let Some(name) = name.after(letter) else { continue };
            let step = |(demand, states): (&Demand, &States)| {
                let next = demand.automaton.step(states, letter.into());
                (!demand.must_match || !next.is_empty()).then_some(next)
            };
            let next: Option<Rc<[States]>> = demands.iter().zip(&*states).map(step).collect();
            if let Some(next) = next.filter(|next| seen.insert((name, Rc::clone(next)))) {
                waiting.push_back((format!("{path}{letter}"), name, next));
            }
        }
    }
    Found::Nothing
}

/// What to add to the path, if it meets every demand as it is or with a trailing slash.
fn ending(demands: &[Demand], states: &[States], is_root: bool) -> Option<&'static str> {
    let (mut plain_fits, mut slashed_fits) = (!is_root, true);
    for (demand, states) in demands.iter().zip(states) {
        let automaton = &demand.automaton;
        let plain = !is_root && automaton.accepts(states);
        let slashed = automaton.accepts(&automaton.step(states, TRAILING_SLASH));
        let either = demand.ignores_trailing_slash && (plain || slashed);
        plain_fits &= (plain || either) == demand.must_match;
        slashed_fits &= (slashed || either) == demand.must_match;
        if !plain_fits && !slashed_fits {
            return None;
        }
    }
    Some(if plain_fits { "" } else { "/" })
}

/// One letter from each range that the automata tell apart, the plainest first.
fn letters(demands: &[Demand], states: &[States]) -> Vec<char> {
    // No path holds a control character or a backslash; dots and slashes shape its segments.
    let mut cuts = vec![0x20, 0x2e, 0x2f, 0x30, 0x5c, 0x5d, 0x7f, 0xa0, 0xd800, 0xe000, 0x11_0000];
    let ranges = |at: usize| {
        let own = demands.get(at).zip(states.get(at)).into_iter();
        own.flat_map(|(demand, states)| demand.automaton.reads(states)).flat_map(|(all, _)| all)
    };
    cuts.extend((0..demands.len()).flat_map(ranges).flat_map(|(low, high)| [*low, high + 1]));
    cuts.sort_unstable();
    cuts.dedup();
    let is_wanted = |letter: u32| {
        let mut wanted = demands.iter().enumerate().filter(|(_, demand)| demand.must_match);
        wanted.all(|(at, _)| ranges(at).any(|(low, high)| (*low..=*high).contains(&letter)))
    };
    let stretches = cuts.iter().zip(cuts.iter().skip(1)).filter(|(low, _)| is_wanted(**low));
    let mut letters: Vec<(usize, char)> = stretches
        .filter_map(|(low, end)| {
            let plain =
                PLAIN.bytes().zip(0..).find(|(one, _)| (*low..*end).contains(&(*one).into()));
            plain
                .map(|(one, rank)| (rank, one.into()))
                .or(Some((PLAIN.len(), char::from_u32(*low)?)))
        })
        .filter(|(_, letter): &(usize, char)| !letter.is_control() && *letter != '\\')
        .collect();
    letters.sort_unstable();
    letters.into_iter().map(|(_, letter)| letter).collect()
}
