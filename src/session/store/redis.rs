//! The store that several nodes share.
//!
//! Every key is `PREFIX:vVERSION:…` and expires by itself. A group is a sorted set of keys, scored
//! by their expiry.

use async_trait::async_trait;

use super::redis_link::{Link, RedisTarget};
use super::{Entry, FORMAT_VERSION, Store, Transaction};
use crate::clock::Moment;
use crate::providers::Unavailable;

const KEYS_AT_ONCE: usize = 1_000;

/// KEYS: the expected keys, then a key and its group for each change, then a receipt.
/// ARGV: the time, the count of expected keys, their values, then a value and its lifetime for each change.
/// The receipt lets a commit whose reply was lost be sent again.
const COMMIT: &str = r"
if redis.call('EXISTS', KEYS[#KEYS]) == 1 then return 1 end
local now, expected = tonumber(ARGV[1]), tonumber(ARGV[2])
for i = 1, expected do
  if (redis.call('GET', KEYS[i]) or '') ~= ARGV[i + 2] then return 0 end
end
for i = expected + 1, #KEYS - 1, 2 do
  local key, group, value, lifetime = KEYS[i], KEYS[i + 1], ARGV[i + 2], ARGV[i + 3]
  if lifetime == '0' then
    redis.call('DEL', key)
    if group ~= key then redis.call('ZREM', group, key) end
  else
    redis.call('SET', key, value, 'PX', lifetime)
    if group ~= key then
      redis.call('ZREMRANGEBYSCORE', group, '-inf', now)
      redis.call('ZADD', group, now + tonumber(lifetime), key)
      if redis.call('PTTL', group) < tonumber(lifetime) then redis.call('PEXPIRE', group, lifetime) end
    end
  end
end
if expected > 0 then redis.call('SET', KEYS[#KEYS], '', 'PX', 3000) end
return 1";

pub struct RedisStore {
    link: Link,
    prefix: String,
}

impl RedisStore {
    /// Connects when it is first used.
    pub fn new(target: RedisTarget, key_prefix: &str) -> Self {
        Self { link: Link::new(target), prefix: format!("{key_prefix}:v{FORMAT_VERSION}:") }
    }

    fn full(&self, key: &str) -> String {
        format!("{}{key}", self.prefix)
    }

    async fn with_values(&self, full_keys: &[String]) -> Result<Vec<Entry>, Unavailable> {
        let mut entries = Vec::new();
        for keys in full_keys.chunks(KEYS_AT_ONCE) {
            let values: Vec<Option<Vec<u8>>> = self.link.run(redis::cmd("MGET").arg(keys)).await?;
            entries.extend(keys.iter().zip(values).filter_map(|(key, value)| {
                Some((key.strip_prefix(&self.prefix)?.to_owned(), value?))
            }));
        }
        Ok(entries)
    }
}

#[async_trait]
impl Store for RedisStore {
    async fn get(&self, key: &str, _: Moment) -> Result<Option<Vec<u8>>, Unavailable> {
        self.link.run(redis::cmd("GET").arg(self.full(key))).await
    }

    async fn commit(&self, transaction: Transaction, now: Moment) -> Result<bool, Unavailable> {
        let Transaction { expected, changes, .. } = transaction;
        let mut command = redis::cmd("EVAL");
        command.arg(COMMIT).arg(expected.len() + 2 * changes.len() + 1);
        for (key, _) in &expected {
            command.arg(self.full(key));
        }
        for change in &changes {
            let group = change
                .group
                .as_ref()
                .map_or_else(|| change.key.clone(), |group| format!("group:{group}"));
            command.arg(self.full(&change.key)).arg(self.full(&group));
        }
        command.arg(self.full(&format!("receipt:{}", hex::encode(crate::random::bytes::<16>()))));
        command.arg(now.0).arg(expected.len());
        for (_, value) in expected {
            command.arg(value.unwrap_or_default());
        }
        for change in changes {
            let (value, expires) = change.value.unwrap_or_default();
            command.arg(value).arg(expires.0.saturating_sub(now.0));
        }
        self.link.run(&command).await
    }

    async fn in_group(&self, group: &str, now: Moment) -> Result<Vec<Entry>, Unavailable> {
        let group = self.full(&format!("group:{group}"));
        let keys: Vec<String> = self
            .link
            .run(redis::cmd("ZRANGEBYSCORE").arg(group).arg(now.0 + 1).arg("+inf"))
            .await?;
        self.with_values(&keys).await
    }

    async fn scan(&self, prefix: &str, limit: usize, _: Moment) -> Result<Vec<Entry>, Unavailable> {
        let (mut cursor, mut keys) = (0_u64, std::collections::BTreeSet::new());
        let pattern = format!("{}*", self.full(prefix));
        loop {
            let (next, found): (u64, Vec<String>) = self
                .link
                .run(
                    redis::cmd("SCAN")
                        .arg(cursor)
                        .arg("MATCH")
                        .arg(&pattern)
                        .arg("COUNT")
                        .arg(KEYS_AT_ONCE),
                )
                .await?;
            keys.extend(found);
            cursor = next;
            if cursor == 0 || keys.len() >= limit {
                return self.with_values(&keys.into_iter().take(limit).collect::<Vec<_>>()).await;
            }
        }
    }

    async fn sweep(&self, _: Moment) -> Result<usize, Unavailable> {
        Ok(0)
    }

    fn is_shared(&self) -> bool {
        true
    }
}
