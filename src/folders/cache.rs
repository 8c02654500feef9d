//! The files that were served lately, bounded by their bytes.

use std::sync::Arc;

use quick_cache::sync::Cache;
use quick_cache::{Equivalent, Weighter};

use super::File;
use crate::clock::Moment;

const CACHE_BYTES: u64 = 64 << 20;

/// Keyed by mount and path.
pub(super) type TargetCache = Cache<(usize, String), (Moment, Arc<File>), ByBytes>;

#[derive(Hash)]
pub(super) struct Asked<'a>(pub usize, pub &'a str);

impl Equivalent<(usize, String)> for Asked<'_> {
    fn equivalent(&self, (mount, path): &(usize, String)) -> bool {
        self.0 == *mount && self.1 == path
    }
}

#[derive(Clone)]
pub(super) struct ByBytes;

impl Weighter<(usize, String), (Moment, Arc<File>)> for ByBytes {
    fn weight(&self, (_, path): &(usize, String), (_, file): &(Moment, Arc<File>)) -> u64 {
        let siblings: u64 = file.siblings.iter().map(|(_, content)| content.weight()).sum();
        1_024 + path.len() as u64 + file.content.weight() + siblings
    }
}

pub(super) fn new_cache() -> TargetCache {
    // The estimate also bounds the number of shards, each of which must fit the largest file.
    Cache::with_weighter(512, CACHE_BYTES, ByBytes)
}
