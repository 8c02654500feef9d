//! Limits on password guessing: for one user from one address, and for one address.
//!
//! A guess reserves its place before it is checked, so parallel guesses cannot outrun the limit.
//! One that finds the places taken by guesses still in progress waits for their outcome.

use std::hash::BuildHasher;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::record;
use super::sessions::{MOST_TRIES, contended, decode_all};
use super::store::{Change, Store, Transaction};
use crate::clock::Moment;
use crate::config::Lockout;
use crate::policy::is_invisible;
use crate::providers::Unavailable;

const COUNTER: &str = "guesses:";
/// A place that a crashed node reserved is free again after this long.
const RESERVATION: Duration = Duration::from_secs(30);
const LONGEST_WAIT: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(15);
/// How long "not locked out" is believed, and so how late another node's lockout holds.
const CLEARANCE: Duration = Duration::from_millis(500);
const STRIPES: usize = 256;

/// A name, typed at an address.
pub struct Guesser {
    name: String,
    address: String,
    /// Of the counter for the name at the address, and of that for the address.
    keys: [String; 2],
    /// Until when, and at which revision, it was found not to be locked out.
    cleared_until: AtomicU64,
    cleared_at_revision: AtomicU64,
    stripe: usize,
}

#[derive(Default, Serialize, Deserialize)]
struct Counter {
    /// `None` in the counter for a whole address.
    name: Option<String>,
    address: String,
    failures: u32,
    /// Whether the failures were under names that differ by more than letter case.
    is_mixed: bool,
    first_failure: Moment,
    locked_until: Moment,
    /// When each guess in progress began.
    reserved: Vec<Moment>,
}

/// A lockout in force.
#[derive(Debug)]
pub struct Lock {
    pub key: String,
    pub name: Option<String>,
    pub address: String,
    pub until: Moment,
}

pub enum Admission {
    Admitted(Attempt),
    Locked { retry_after: Duration },
}

/// A reserved place, to be given back through [`Lockouts::settle`].
pub struct Attempt {
    began: Moment,
    /// Whether there are failures under this name, which a right password would clear.
    pub follows_failures: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Right,
    Wrong,
    /// It neither counts nor clears: a backend was down, or another account has the same name.
    Undecided,
}

pub struct Lockouts {
    store: Arc<dyn Store>,
    /// Counts this node's commits, so that a clearance lapses with the next guess by anybody.
    revisions: AtomicU64,
    /// Guesses from one address take turns on a node; between nodes, the commit decides.
    turns: Vec<tokio::sync::Mutex<()>>,
}

impl Guesser {
    pub fn new(name: &str, address: IpAddr) -> Self {
        let address = match address.to_canonical() {
            IpAddr::V6(address) => {
                format!("{}/64", Ipv6Addr::from_bits(address.to_bits() >> 64 << 64))
            }
            address => address.to_string(),
        };
        // Databases and directories take many spellings for one name; they share one count.
        let plain: String = name
            .nfkd()
            .filter(|letter| !is_combining_mark(*letter) && !letter.is_whitespace())
            .filter(|letter| !is_invisible(*letter))
            .flat_map(char::to_lowercase)
            .collect();
        let keys = [format!("{address} {plain}"), address.clone()]
            .map(|subject| record::key(COUNTER, &record::hash(&subject)));
        let stripe = foldhash::fast::FixedState::default().hash_one(&address) as usize % STRIPES;
        Self {
            name: name.trim().chars().take(64).collect(),
            address,
            keys,
            cleared_until: AtomicU64::new(0),
            cleared_at_revision: AtomicU64::new(0),
            stripe,
        }
    }
}

impl Counter {
    fn put(&self, key: &str, settings: &Lockout) -> Result<Change, Unavailable> {
        let counted_until = (self.failures > 0).then(|| self.first_failure + settings.window);
        let reserved_until = self.reserved.iter().map(|began| *began + RESERVATION);
        let expires = reserved_until
            .chain(counted_until)
            .chain(Some(self.locked_until).filter(|until| until.0 > 0))
            .max();
        let value = record::encode(self)?;
        Ok(Change {
            key: key.to_owned(),
            group: None,
            value: expires.map(|expires| (value, expires)),
        })
    }
}

fn limits(settings: &Lockout) -> [u32; 2] {
    [settings.max_failures.get(), settings.max_failures_per_address.get()]
}

fn time_locked(counters: &[Counter], now: Moment) -> Option<Duration> {
    counters
        .iter()
        .map(|counter| counter.locked_until.since(now))
        .max()
        .filter(|left| !left.is_zero())
}

impl Lockouts {
    pub fn new(store: Arc<dyn Store>) -> Self {
        Self {
            store,
            revisions: AtomicU64::new(0),
            turns: (0..STRIPES).map(|_| tokio::sync::Mutex::new(())).collect(),
        }
    }

    /// Reserves a place for one guess.
    pub async fn admit(
        &self,
        guesser: &Guesser,
        settings: &Lockout,
        now: Moment,
    ) -> Result<Admission, Unavailable> {
        self.poll(now, async |now| {
            self.update(guesser, settings, now, |counters| {
                if let Some(retry_after) = time_locked(counters, now) {
                    return (false, Some(Admission::Locked { retry_after }));
                }
                let is_full = |(counter, limit): (&Counter, u32)| {
                    !counter.reserved.is_empty()
                        && counter.failures as usize + counter.reserved.len() >= limit as usize
                };
                if counters.iter().zip(limits(settings)).any(is_full) {
                    return (false, None);
                }
                let follows_failures = counters.iter().any(|counter| {
                    counter.name.is_some() && (counter.failures > 0 || !counter.reserved.is_empty())
                });
                counters.iter_mut().for_each(|counter| counter.reserved.push(now));
                (true, Some(Admission::Admitted(Attempt { began: now, follows_failures })))
            })
            .await
        })
        .await?
        .ok_or_else(too_many_waiting)
    }

    /// Records how a guess ended. True if that began a lockout.
    pub async fn settle(
        &self,
        guesser: &Guesser,
        attempt: Attempt,
        outcome: Outcome,
        settings: &Lockout,
        now: Moment,
    ) -> Result<bool, Unavailable> {
        self.update(guesser, settings, now, |counters| {
            let mut began_lockout = false;
            for (counter, limit) in counters.iter_mut().zip(limits(settings)) {
                if let Some(own) = counter.reserved.iter().position(|began| *began == attempt.began)
                {
                    counter.reserved.swap_remove(own);
                }
                if let Some(name) = &mut counter.name {
                    if counter.failures == 0 {
                        (*name, counter.is_mixed) = (guesser.name.clone(), false);
                    }
                    counter.is_mixed |= name.to_lowercase() != guesser.name.to_lowercase();
                }
                match outcome {
                    // Only the user's own count is cleared, or one real account would buy endless
                    // guesses at others: at the address, or under a name that folds to the same.
                    Outcome::Right if counter.name.is_some() && !counter.is_mixed => {
                        counter.failures = 0
                    }
                    Outcome::Right | Outcome::Undecided => {}
                    Outcome::Wrong if counter.failures + 1 >= limit => {
                        (counter.failures, counter.locked_until, began_lockout) =
                            (0, now + settings.duration, true);
                    }
                    Outcome::Wrong if counter.failures == 0 => {
                        (counter.failures, counter.first_failure) = (1, now)
                    }
                    Outcome::Wrong => counter.failures += 1,
                }
            }
            (true, began_lockout)
        })
        .await
    }

    /// For a password that is known to be right: whether there is no lockout, and no failure to clear.
    ///
    /// It waits for the guesses that came before it. Otherwise the right one of a thousand
    /// parallel guesses would pass while the wrong ones queue.
    pub async fn is_clear(
        &self,
        guesser: &Guesser,
        settings: &Lockout,
        now: Moment,
    ) -> Result<bool, Unavailable> {
        let revision = self.revisions.load(Ordering::SeqCst);
        if guesser.cleared_at_revision.load(Ordering::Relaxed) == revision
            && now.0 < guesser.cleared_until.load(Ordering::Relaxed)
        {
            return Ok(true);
        }
        let settled = Box::pin(self.poll(now, async |now| {
            self.update(guesser, settings, now, |counters| {
                let own = || counters.iter().filter(|counter| counter.name.is_some());
                let is_marked =
                    time_locked(counters, now).is_some() || own().any(|own| own.failures > 0);
                let is_quiet = own().all(|own| own.reserved.is_empty());
                (false, (is_marked || is_quiet).then_some(!is_marked))
            })
            .await
        }));
        let is_clear = settled.await?.ok_or_else(too_many_waiting)?;
        if is_clear {
            guesser.cleared_until.store((now + CLEARANCE).0, Ordering::Relaxed);
            guesser.cleared_at_revision.store(revision, Ordering::Relaxed);
        }
        Ok(is_clear)
    }

    async fn poll<T>(
        &self,
        start: Moment,
        ask: impl AsyncFn(Moment) -> Result<Option<T>, Unavailable>,
    ) -> Result<Option<T>, Unavailable> {
        let waiting = std::time::Instant::now();
        loop {
            match ask(start + waiting.elapsed()).await? {
                None if waiting.elapsed() < LONGEST_WAIT => tokio::time::sleep(POLL).await,
                answer => return Ok(answer),
            }
        }
    }

    /// Hands both counters to `change`, which says whether to store them.
    async fn update<T>(
        &self,
        guesser: &Guesser,
        settings: &Lockout,
        now: Moment,
        change: impl Fn(&mut [Counter]) -> (bool, T),
    ) -> Result<T, Unavailable> {
        let _turn = self.turns.get(guesser.stripe).ok_or_else(contended)?.lock().await;
        for _ in 0..MOST_TRIES {
            let (mut expected, mut counters) = (Vec::new(), Vec::new());
            for (key, name) in guesser.keys.iter().zip([Some(&guesser.name), None]) {
                let stored = self.store.get(key, now).await?;
                let blank = || Counter {
                    name: name.cloned(),
                    address: guesser.address.clone(),
                    ..Counter::default()
                };
                let mut counter =
                    record::decode(stored.as_deref().unwrap_or_default())?.unwrap_or_else(blank);
                counter.reserved.retain(|began| now.since(*began) < RESERVATION);
                if now.since(counter.first_failure) >= settings.window {
                    counter.failures = 0;
                }
                expected.push((key.clone(), stored));
                counters.push(counter);
            }
            let (changed, answer) = change(&mut counters);
            if !changed {
                return Ok(answer);
            }
            let changes = counters
                .iter()
                .zip(&guesser.keys)
                .map(|(counter, key)| counter.put(key, settings))
                .collect::<Result<_, _>>()?;
            let committed =
                self.store.commit(Transaction { expected, changes, durable: false }, now).await;
            self.revisions.fetch_add(1, Ordering::SeqCst);
            if committed? {
                return Ok(answer);
            }
        }
        Err(contended())
    }

    /// The lockouts among up to `limit` counters.
    pub async fn in_force(&self, limit: usize, now: Moment) -> Result<Vec<Lock>, Unavailable> {
        let counters =
            decode_all::<Counter>(self.store.scan(COUNTER, limit, now).await?)?.into_iter();
        let locked = counters.filter(|(_, counter)| counter.locked_until > now);
        Ok(locked
            .map(|(key, counter)| Lock {
                key,
                name: counter.name,
                address: counter.address,
                until: counter.locked_until,
            })
            .collect())
    }

    pub async fn unlock(&self, key: &str, now: Moment) -> Result<(), Unavailable> {
        let changes = key
            .starts_with(COUNTER)
            .then(|| Change { key: key.to_owned(), group: None, value: None })
            .into_iter()
            .collect();
        self.store.commit(Transaction { changes, ..Transaction::default() }, now).await.map(drop)
    }

    pub async fn sweep(&self, now: Moment) -> Result<usize, Unavailable> {
        self.store.sweep(now).await
    }
}

fn too_many_waiting() -> Unavailable {
    Unavailable("too many logins from one address are in progress".into())
}
