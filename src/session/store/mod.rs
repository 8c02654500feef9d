//! Where records are kept. A store knows keys, expiry and atomic commits, and nothing of sessions.

mod embedded;
mod memory;
mod redis;
mod redis_link;

use async_trait::async_trait;

pub use self::embedded::EmbeddedStore;
pub use self::memory::MemoryStore;
pub use self::redis::RedisStore;
pub use self::redis_link::RedisTarget;
use crate::clock::Moment;
use crate::providers::Unavailable;

/// Of the data directory's layout, of Redis keys, and of every record.
pub const FORMAT_VERSION: u8 = 1;

pub type Entry = (String, Vec<u8>);

#[derive(Clone, Debug)]
pub struct Change {
    pub key: String,
    /// Records of one group can be listed together.
    pub group: Option<String>,
    /// The new value and when it expires; `None` deletes.
    pub value: Option<(Vec<u8>, Moment)>,
}

#[derive(Clone, Debug, Default)]
pub struct Transaction {
    /// Nothing changes unless each of these keys has exactly this value.
    pub expected: Vec<(String, Option<Vec<u8>>)>,
    pub changes: Vec<Change>,
    /// Whether the commit must survive a crash once it has returned.
    pub durable: bool,
}

#[async_trait]
pub trait Store: Send + Sync {
    async fn get(&self, key: &str, now: Moment) -> Result<Option<Vec<u8>>, Unavailable>;

    /// False if an expectation did not hold.
    async fn commit(&self, transaction: Transaction, now: Moment) -> Result<bool, Unavailable>;

    async fn in_group(&self, group: &str, now: Moment) -> Result<Vec<Entry>, Unavailable>;

    /// At most `limit` of the records whose keys start with `prefix`, in no order.
    async fn scan(
        &self,
        prefix: &str,
        limit: usize,
        now: Moment,
    ) -> Result<Vec<Entry>, Unavailable>;

    /// Frees the room of expired records, and counts them.
    async fn sweep(&self, now: Moment) -> Result<usize, Unavailable>;

    /// Whether other processes write to it too.
    fn is_shared(&self) -> bool {
        false
    }
}
