//! Patterns that are tried in order: the blocks, the rules of a block, or the mounts.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::LazyLock;

use foldhash::HashMap;
use regex_syntax::hir::HirKind;

use super::Setting;
use super::automaton::Automaton;
use crate::policy::pattern::{Fit, HostPattern, Index, Pattern, Segment, Shape, fold};
use crate::policy::{Block, Rule};

pub struct Entry<'a> {
    pub pattern: &'a Pattern,
    pub rule: Option<&'a Rule>,
    pub host: Option<&'a HostPattern>,
    automata: [OnceCell<Option<Rc<Automaton>>>; 2],
    spelling: OnceCell<String>,
    prefix: OnceCell<String>,
}

impl<'a> Entry<'a> {
    pub fn new(pattern: &'a Pattern, host: Option<&'a HostPattern>) -> Self {
        let (spelling, prefix) = Default::default();
        Self { pattern, rule: None, host, automata: Default::default(), spelling, prefix }
    }

    pub fn of_rule(rule: &'a Rule) -> Self {
        Self { rule: Some(rule), ..Self::new(&rule.pattern, None) }
    }

    pub fn of_block(block: &'a Block) -> Self {
        static ALL: LazyLock<Pattern> = LazyLock::new(|| Pattern::folder(""));
        Self::new(block.pattern.as_ref().unwrap_or(&ALL), block.host.as_ref())
    }

    pub fn applies(&self, setting: Setting<'_>) -> bool {
        self.rule.is_none_or(|rule| rule.covers_method(setting.method))
            && self.host.is_none_or(|host| host.matches(setting.host))
    }

    pub(super) fn automaton(&self, fit: Fit) -> Option<Rc<Automaton>> {
        let [exact, loose] = &self.automata;
        let cell = if fit == Fit::Exact { exact } else { loose };
        cell.get_or_init(|| Automaton::of(self.pattern, fit).map(Rc::new)).clone()
    }

    /// Whether the pattern is beyond the search.
    pub fn is_opaque(&self) -> bool {
        self.automaton(Fit::Exact).is_none()
    }

    pub fn spelling(&self) -> &str {
        self.spelling.get_or_init(|| spell_pattern(self.pattern))
    }

    /// A path that the pattern probably matches, where one is plain to see.
    pub(super) fn guess(&self) -> Option<String> {
        let Shape::Ant(ant) = &self.pattern.shape else { return None };
        let mut path = String::new();
        for (segment, number) in ant.segments.iter().zip(1..) {
            match segment {
                Segment::AnyDepth if number < ant.segments.len() => {}
                Segment::AnyDepth | Segment::Variable => path.push_str("/x"),
                Segment::Literal(name) => path.extend(["/", name]),
                Segment::Glob(glob) => path.extend(["/", &glob.replace(['*', '?'], "x")]),
                Segment::Regex { regex, .. } => {
                    path.extend(["/", ["x", "1"].into_iter().find(|name| regex.is_match(name))?]);
                }
            }
        }
        Some(if ant.ends_with_slash { path + "/" } else { path })
    }

    /// Entries with the same key take the same requests.
    pub fn key(&self) -> String {
        let mut methods: Vec<&String> = self.rule.iter().flat_map(|rule| &rule.methods).collect();
        methods.sort();
        format!("{methods:?}{:?}{}", self.host, self.spelling())
    }

    /// What every matching path starts with, once it is folded and ends with a slash.
    pub fn prefix(&self) -> &str {
        self.prefix.get_or_init(|| {
            let text = match &self.pattern.shape {
                Shape::Ant(ant) => ant_prefix(&ant.segments),
                Shape::Regex { regex, .. } => regex_prefix(&regex.source).unwrap_or_default(),
            };
            text.chars()
                .take_while(|letter| letter.is_ascii() && *letter != '?')
                .map(fold)
                .collect()
        })
    }
}

/// The same for two patterns that differ only in the names of their variables.
pub fn spell_pattern(pattern: &Pattern) -> String {
    let case = pattern.ignores_case;
    match &pattern.shape {
        Shape::Regex { regex, sees_query } => format!("{case} regex {sees_query} {}", regex.source),
        Shape::Ant(ant) => {
            let segments = ant.segments.iter().map(|segment| match segment {
                Segment::Regex { regex, .. } => format!("/Regex({:?})", regex.source),
                other => format!("/{other:?}"),
            });
            format!("{case} ant {} {}", ant.ends_with_slash, segments.collect::<String>())
        }
    }
}

fn ant_prefix(segments: &[Segment]) -> String {
    let mut text = String::from("/");
    for segment in segments {
        match segment {
            Segment::Literal(name) => text.extend([name, "/"]),
            Segment::Glob(glob) => return text + glob.split('*').next().unwrap_or_default(),
            Segment::Regex { prefix, .. } => return text + prefix,
            Segment::AnyDepth | Segment::Variable => break,
        }
    }
    text
}

fn regex_prefix(source: &str) -> Option<String> {
    let hir = regex_syntax::parse(source).ok()?;
    let first = match hir.kind() {
        HirKind::Concat(parts) => {
            parts.iter().find(|part| !matches!(part.kind(), HirKind::Look(_)))?
        }
        _ => &hir,
    };
    let HirKind::Literal(literal) = first.kind() else { return None };
    String::from_utf8(literal.0.to_vec()).ok()
}

pub struct List<'a> {
    pub entries: Vec<Entry<'a>>,
    index: OnceCell<Index>,
    by_prefix: OnceCell<Vec<(String, usize)>>,
    by_spelling: OnceCell<HashMap<String, Vec<usize>>>,
}

impl<'a> FromIterator<Entry<'a>> for List<'a> {
    fn from_iter<I: IntoIterator<Item = Entry<'a>>>(entries: I) -> Self {
        let (index, by_prefix, by_spelling) = Default::default();
        Self { entries: entries.into_iter().collect(), index, by_prefix, by_spelling }
    }
}

impl List<'_> {
    /// The position that stands for "no entry matches".
    pub fn end(&self) -> usize {
        self.entries.len()
    }

    pub fn first(&self, setting: Setting<'_>, path: &str, fit: Fit) -> usize {
        let index =
            self.index.get_or_init(|| Index::new(self.entries.iter().map(|one| one.pattern)));
        let takes = |entry: &Entry<'_>| {
            entry.applies(setting) && entry.pattern.matches(path, "", fit).is_some()
        };
        let mut candidates = index.candidates(path).into_iter();
        candidates.find(|at| self.entries.get(*at).is_some_and(takes)).unwrap_or(self.end())
    }

    /// The positions, in order, of the entries that may match a path with this prefix.
    pub fn near(&self, prefix: &str) -> Vec<usize> {
        let sorted = self.by_prefix.get_or_init(|| {
            let mut all: Vec<_> =
                self.entries.iter().map(|entry| entry.prefix().to_owned()).zip(0..).collect();
            all.sort();
            all
        });
        let from = |text: &str| {
            let start = sorted.partition_point(|(own, _)| own.as_str() < text);
            sorted.get(start..).unwrap_or_default().iter()
        };
        let shorter = (0..prefix.len()).filter_map(|length| prefix.get(..length));
        let mut near: Vec<usize> = shorter
            .flat_map(|text| from(text).take_while(move |(own, _)| own == text))
            .chain(from(prefix).take_while(|(own, _)| own.starts_with(prefix)))
            .map(|(_, at)| *at)
            .collect();
        near.sort_unstable();
        near
    }

    /// Whether an entry before `end` that applies has the same pattern as `entry`.
    pub fn has_before(&self, end: usize, entry: &Entry<'_>, setting: Setting<'_>) -> bool {
        let positions = self.by_spelling.get_or_init(|| {
            let mut positions: HashMap<String, Vec<usize>> = HashMap::default();
            for (at, entry) in self.entries.iter().enumerate() {
                positions.entry(entry.spelling().to_owned()).or_default().push(at);
            }
            positions
        });
        let same = positions.get(entry.spelling()).into_iter().flatten();
        same.take_while(|at| **at < end)
            .any(|at| self.entries.get(*at).is_some_and(|entry| entry.applies(setting)))
    }
}
