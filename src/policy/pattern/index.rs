//! Narrows many patterns down to the few that could match a path.
//!
//! Each pattern is filed under the rarest literal text that it requires. One pass over the path
//! finds which of those texts it holds, so the cost does not grow with the number of patterns.
//! Texts are folded, so one index serves exact and loose matching.

use aho_corasick::AhoCorasick;
use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Pattern, fold};

#[derive(Default)]
pub struct Index {
    finder: Option<AhoCorasick>,
    /// For each text of the finder, the patterns filed under it.
    filed: Vec<Vec<usize>>,
    /// Patterns that require no text, such as `/**`.
    unfiled: Vec<usize>,
}

impl Index {
    pub fn new<'a>(patterns: impl Iterator<Item = &'a Pattern>) -> Self {
        let fragments: Vec<Vec<String>> = patterns.map(Pattern::required_fragments).collect();
        let mut uses: HashMap<&str, usize> = HashMap::default();
        for fragment in fragments.iter().flatten() {
            *uses.entry(fragment).or_default() += 1;
        }
        let mut filed: HashMap<&str, Vec<usize>> = HashMap::default();
        let mut unfiled = Vec::new();
        for (number, own) in fragments.iter().enumerate() {
            match own
                .iter()
                .min_by_key(|text| (uses.get(text.as_str()), std::cmp::Reverse(text.len())))
            {
                Some(rarest) => filed.entry(rarest).or_default().push(number),
                None => unfiled.push(number),
            }
        }
        let (texts, filed): (Vec<&str>, Vec<Vec<usize>>) = filed.into_iter().unzip();
        match AhoCorasick::builder().prefilter(false).build(texts) {
            Ok(finder) => Self { finder: Some(finder), filed, unfiled },
            Err(_) => {
                Self { finder: None, filed: Vec::new(), unfiled: (0..fragments.len()).collect() }
            }
        }
    }

    /// The positions, in order, of every pattern that matches the path, and of a few others.
    pub fn candidates(&self, path: &str) -> SmallVec<[usize; 16]> {
        let mut candidates = SmallVec::from_slice(&self.unfiled);
        let Some(finder) = &self.finder else { return candidates };
        let mut folded: SmallVec<[u8; 128]> = SmallVec::new();
        if path.is_ascii() {
            folded.extend_from_slice(path.as_bytes());
            folded.make_ascii_lowercase();
        } else {
            folded.extend_from_slice(path.chars().map(fold).collect::<String>().as_bytes());
        }
        folded.push(b'/');
        folded.dedup_by(|next, last| *next == b'/' && *last == b'/');
        let mut texts: SmallVec<[usize; 16]> = finder
            .find_overlapping_iter(folded.as_slice())
            .map(|found| found.pattern().as_usize())
            .collect();
        texts.sort_unstable();
        texts.dedup();
        candidates.extend(texts.iter().filter_map(|text| self.filed.get(*text)).flatten().copied());
        candidates.sort_unstable();
        candidates
    }
}
