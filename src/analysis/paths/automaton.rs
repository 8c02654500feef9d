//! A pattern as a finite automaton, so that one can ask about all its paths at once.

use std::sync::LazyLock;

use foldhash::HashMap;
use regex_syntax::hir::{Class, Hir, HirKind, Look};
use smallvec::{SmallVec, smallvec};

use crate::policy::pattern::{Ant, Fit, JavaRegex, Pattern, Segment, Shape, TURKISH_I, fold};

/// Stands for the slash at the end of a path, so that `/` is always followed by a name.
pub const TRAILING_SLASH: u32 = 0;
const SLASH: u32 = b'/' as u32;
const MOST_STATES: usize = 20_000;

type Letters = SmallVec<[(u32, u32); 2]>;
pub type States = SmallVec<[u32; 6]>;

enum State {
    Accept,
    Read(Letters, u32),
    Fork(Vec<u32>),
    AtStart(u32),
    AtEnd(u32),
}

pub struct Automaton {
    states: Vec<State>,
    first: u32,
    ignores_case: bool,
}

impl Automaton {
    /// `None` for what it cannot express: word boundaries, huge repeats, a look at the query.
    /// The trailing slash of a loose fit is left to the caller.
    pub fn of(pattern: &Pattern, fit: Fit) -> Option<Self> {
        let ignores_case = pattern.ignores_case || fit == Fit::Loose;
        let mut automaton = match &pattern.shape {
            Shape::Ant(ant) => Self::build(ignores_case, |own| own.ant(ant)),
            Shape::Regex { sees_query: true, .. } => None,
            Shape::Regex { regex, .. } => Self::of_regex(regex, ignores_case),
        }?;
        for state in automaton.states.iter_mut().filter(|_| fit == Fit::Loose) {
            if let State::Read(letters, _) = state
                && letters.iter().any(|(low, high)| (*low..=*high).contains(&'i'.into()))
            {
                letters.extend(TURKISH_I.map(|letter| (letter.into(), letter.into())));
            }
        }
        Some(automaton)
    }

    pub fn of_regex(regex: &JavaRegex, ignores_case: bool) -> Option<Self> {
        Self::build(ignores_case, |own| own.regex(regex, false, 0))
    }

    /// Accepts this one path.
    pub fn only(path: &str) -> Option<Self> {
        Self::build(false, |own| match path.strip_suffix('/') {
            Some(folder) => {
                let end = own.letter(TRAILING_SLASH, 0);
                Some(own.text(folder, end))
            }
            None => Some(own.text(path, 0)),
        })
    }

    /// Accepts every path that starts with this text in any case, once it ends with a slash.
    pub fn starting_with(prefix: &str) -> Option<Self> {
        Self::build(true, |own| {
            let rest = own.repeat(0, |own, next| {
                Some(own.add(State::Read(smallvec![(0, char::MAX.into())], next)))
            })?;
            Some(own.text(prefix.trim_end_matches('/'), rest))
        })
    }

    /// Parts are built from the end, each with the state that follows it. State 0 accepts.
    fn build(ignores_case: bool, whole: impl FnOnce(&mut Self) -> Option<u32>) -> Option<Self> {
        let mut automaton = Self { states: vec![State::Accept], first: 0, ignores_case };
        automaton.first = whole(&mut automaton)?;
        Some(automaton)
    }

    fn add(&mut self, state: State) -> u32 {
        self.states.push(state);
        self.states.len() as u32 - 1
    }

    fn letter(&mut self, letter: u32, next: u32) -> u32 {
        self.add(State::Read(smallvec![(letter, letter)], next))
    }

    fn text(&mut self, text: &str, next: u32) -> u32 {
        text.chars().rev().fold(next, |next, letter| self.cased(letter, next))
    }

    fn cased(&mut self, letter: char, next: u32) -> u32 {
        match self.ignores_case.then(|| CASES.get(&fold(letter))).flatten() {
            Some(cases) => self.add(State::Read(cases.clone(), next)),
            None => self.letter(letter.into(), next),
        }
    }

    fn any_letter(&mut self, next: u32) -> u32 {
        self.add(State::Read(smallvec![(1, SLASH - 1), (SLASH + 1, char::MAX.into())], next))
    }

    fn any_text(&mut self, next: u32) -> Option<u32> {
        self.repeat(next, |own, next| Some(own.any_letter(next)))
    }

    fn repeat(
        &mut self,
        next: u32,
        body: impl FnOnce(&mut Self, u32) -> Option<u32>,
    ) -> Option<u32> {
        let fork = self.add(State::Fork(Vec::new()));
        let body = body(self, fork)?;
        *self.states.get_mut(fork as usize)? = State::Fork(vec![body, next]);
        Some(fork)
    }

    fn ant(&mut self, ant: &Ant) -> Option<u32> {
        let slashed = self.letter(TRAILING_SLASH, 0);
        let has_depth = ant.segments.iter().any(|segment| matches!(segment, Segment::AnyDepth));
        let mut next = match (has_depth, ant.ends_with_slash) {
            (true, _) => self.add(State::Fork(vec![0, slashed])),
            (false, true) => slashed,
            (false, false) => 0,
        };
        for (from_end, segment) in ant.segments.iter().rev().enumerate() {
            next = match segment {
                Segment::AnyDepth => self.repeat(next, |own, next| own.segment(segment, next))?,
                _ => self.segment(segment, next)?,
            };
            if from_end == 0 && !has_depth && matches!(segment, Segment::Glob(glob) if glob == "*")
            {
                next = self.add(State::Fork(vec![next, slashed]));
            }
        }
        Some(next)
    }

    fn segment(&mut self, segment: &Segment, next: u32) -> Option<u32> {
        let name = match segment {
            Segment::Literal(text) => self.text(text, next),
            Segment::AnyDepth | Segment::Variable => self.any_text(next)?,
            Segment::Regex { regex, .. } => self.regex(regex, true, next)?,
            Segment::Glob(glob) => {
                glob.chars().rev().try_fold(next, |next, letter| match letter {
                    '*' => self.any_text(next),
                    '?' => Some(self.any_letter(next)),
                    _ => Some(self.cased(letter, next)),
                })?
            }
        };
        Some(self.letter(SLASH, name))
    }

    fn regex(&mut self, regex: &JavaRegex, in_segment: bool, next: u32) -> Option<u32> {
        let mut parser = regex_syntax::ParserBuilder::new();
        parser.case_insensitive(self.ignores_case).dot_matches_new_line(true);
        self.hir(&parser.build().parse(&regex.source).ok()?, in_segment, next)
    }

    fn hir(&mut self, hir: &Hir, in_segment: bool, next: u32) -> Option<u32> {
        if self.states.len() > MOST_STATES {
            return None;
        }
        Some(match hir.kind() {
            HirKind::Empty => next,
            HirKind::Literal(literal) => {
                let letters = std::str::from_utf8(&literal.0).ok()?.chars().rev();
                letters.fold(next, |next, one| self.class([(one, one)], in_segment, next))
            }
            HirKind::Class(Class::Unicode(class)) => {
                self.class(class.iter().map(|range| (range.start(), range.end())), in_segment, next)
            }
            HirKind::Look(Look::Start) if !in_segment => self.add(State::AtStart(next)),
            HirKind::Look(Look::End) if !in_segment => self.add(State::AtEnd(next)),
            HirKind::Class(Class::Bytes(_)) | HirKind::Look(_) => return None,
            HirKind::Capture(group) => self.hir(&group.sub, in_segment, next)?,
            HirKind::Concat(parts) => {
                parts.iter().rev().try_fold(next, |next, part| self.hir(part, in_segment, next))?
            }
            HirKind::Alternation(parts) => {
                let ways = parts.iter().map(|part| self.hir(part, in_segment, next));
                let ways = ways.collect::<Option<_>>()?;
                self.add(State::Fork(ways))
            }
            HirKind::Repetition(repeat) => {
                let once = |own: &mut Self, next| own.hir(&repeat.sub, in_segment, next);
                let optional = match repeat.max {
                    None => self.repeat(next, once)?,
                    Some(max) => (repeat.min..max).try_fold(next, |rest, _| {
                        let more = once(self, rest)?;
                        Some(self.add(State::Fork(vec![more, next])))
                    })?,
                };
                (0..repeat.min).try_fold(optional, |rest, _| once(self, rest))?
            }
        })
    }

    fn class(
        &mut self,
        ranges: impl IntoIterator<Item = (char, char)>,
        in_segment: bool,
        next: u32,
    ) -> u32 {
        let mut letters = Letters::new();
        for (low, high) in ranges {
            let (low, high) = (u32::from(low).max(1), u32::from(high));
            match ((low..=high).contains(&SLASH), in_segment) {
                (true, true) => letters.extend([(low, SLASH - 1), (SLASH + 1, high)]),
                (true, false) => letters.extend([(low, high), (TRAILING_SLASH, TRAILING_SLASH)]),
                (false, _) => letters.push((low, high)),
            }
        }
        self.add(State::Read(letters, next))
    }

    pub fn start(&self) -> States {
        self.closure(smallvec![self.first], true, false)
    }

    pub fn step(&self, states: &States, letter: u32) -> States {
        let takes = |(low, high): &(u32, u32)| (*low..=*high).contains(&letter);
        let reads = self.reads(states).filter(|(letters, _)| letters.iter().any(takes));
        self.closure(reads.map(|(_, next)| next).collect(), false, false)
    }

    pub fn accepts(&self, states: &States) -> bool {
        let waits = |state: &u32| matches!(self.states.get(*state as usize), Some(State::AtEnd(_)));
        states.contains(&0)
            || (states.iter().any(waits) && self.closure(states.clone(), false, true).contains(&0))
    }

    /// The ranges of letters that lead on from these states, and where to.
    pub fn reads<'a>(&'a self, states: &'a States) -> impl Iterator<Item = (&'a Letters, u32)> {
        states.iter().filter_map(|state| match self.states.get(*state as usize) {
            Some(State::Read(letters, next)) => Some((letters, *next)),
            _ => None,
        })
    }

    fn closure(&self, mut waiting: States, at_start: bool, at_end: bool) -> States {
        let (mut reached, mut passed) = (States::new(), States::new());
        while let Some(state) = waiting.pop() {
            let onward = match self.states.get(state as usize) {
                Some(State::Fork(ways)) => ways.as_slice(),
                Some(State::AtStart(next)) if at_start => std::slice::from_ref(next),
                Some(State::AtEnd(next)) if at_end => std::slice::from_ref(next),
                Some(State::AtStart(_)) => continue,
                _ => {
                    reached.push(state);
                    continue;
                }
            };
            if !passed.contains(&state) {
                passed.push(state);
                waiting.extend_from_slice(onward);
            }
        }
        reached.sort_unstable();
        reached.dedup();
        reached
    }
}

/// For each folded letter that has several spellings, all of them.
static CASES: LazyLock<HashMap<char, Letters>> = LazyLock::new(|| {
    let mut cases: HashMap<char, Letters> = HashMap::default();
    let only = |letter: char| (u32::from(letter), u32::from(letter));
    // No later plane has letters with case.
    for letter in ('A'..'\u{20000}').filter(|letter| fold(*letter) != *letter) {
        let folded = fold(letter);
        cases.entry(folded).or_insert_with(|| smallvec![only(folded)]).push(only(letter));
    }
    cases
});
