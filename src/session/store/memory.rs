//! A bounded store in memory, for what strangers can cause to be written.

use async_trait::async_trait;
use foldhash::HashMap;
use parking_lot::RwLock;

use super::{Entry, Store, Transaction};
use crate::clock::Moment;
use crate::providers::Unavailable;

struct Kept {
    value: Vec<u8>,
    expires: Moment,
    group: Option<String>,
}

pub struct MemoryStore {
    capacity: usize,
    records: RwLock<HashMap<String, Kept>>,
}

impl MemoryStore {
    /// When it is full, the records that are nearest to expiry make room.
    pub fn new(capacity: usize) -> Self {
        Self { capacity, records: RwLock::default() }
    }

    fn list(&self, limit: usize, now: Moment, wanted: impl Fn(&str, &Kept) -> bool) -> Vec<Entry> {
        let records = self.records.read();
        let live = records.iter().filter(|(key, kept)| kept.expires > now && wanted(key, kept));
        live.take(limit).map(|(key, kept)| (key.clone(), kept.value.clone())).collect()
    }
}

fn live_value<'a>(
    records: &'a HashMap<String, Kept>,
    key: &str,
    now: Moment,
) -> Option<&'a Vec<u8>> {
    records.get(key).filter(|kept| kept.expires > now).map(|kept| &kept.value)
}

#[async_trait]
impl Store for MemoryStore {
    async fn get(&self, key: &str, now: Moment) -> Result<Option<Vec<u8>>, Unavailable> {
        Ok(live_value(&self.records.read(), key, now).cloned())
    }

    async fn commit(&self, transaction: Transaction, now: Moment) -> Result<bool, Unavailable> {
        let mut records = self.records.write();
        if transaction
            .expected
            .iter()
            .any(|(key, value)| live_value(&records, key, now) != value.as_ref())
        {
            return Ok(false);
        }
        for change in transaction.changes {
            match change.value {
                Some((value, expires)) => {
                    records.insert(change.key, Kept { value, expires, group: change.group })
                }
                None => records.remove(&change.key),
            };
        }
        if records.len() > self.capacity {
            let mut by_expiry: Vec<(Moment, String)> =
                records.iter().map(|(key, kept)| (kept.expires, key.clone())).collect();
            by_expiry.sort_unstable();
            for (_, key) in by_expiry.iter().take(by_expiry.len() - self.capacity * 9 / 10) {
                records.remove(key);
            }
        }
        Ok(true)
    }

    async fn in_group(&self, group: &str, now: Moment) -> Result<Vec<Entry>, Unavailable> {
        Ok(self.list(usize::MAX, now, |_, kept| kept.group.as_deref() == Some(group)))
    }

    async fn scan(
        &self,
        prefix: &str,
        limit: usize,
        now: Moment,
    ) -> Result<Vec<Entry>, Unavailable> {
        Ok(self.list(limit, now, |key, _| key.starts_with(prefix)))
    }

    async fn sweep(&self, now: Moment) -> Result<usize, Unavailable> {
        Ok(self.records.write().extract_if(|_, kept| kept.expires <= now).count())
    }
}
