//! A bounded pool of threads for slow hashes, and a memory of recent successes.

use std::hash::{Hash, Hasher};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use hmac::{Hmac, KeyInit, Mac};
use parking_lot::Mutex;
use quick_cache::sync::Cache;
use tokio::sync::{Semaphore, SemaphorePermit, oneshot};

use super::StoredPassword;
use crate::config::Secret;
use crate::providers::Unavailable;

const MOST_WAITING: usize = 64;
/// A client that tries again at once would otherwise keep the workers busy with refusals.
const PAUSE_WHEN_FULL: Duration = Duration::from_millis(50);
const REMEMBERED_SUCCESSES: usize = 10_000;
const REMEMBERED_SECONDS: u64 = 600;

type Job = (StoredPassword, Secret, oneshot::Sender<bool>);

static QUEUE: LazyLock<Sender<Job>> = LazyLock::new(|| {
    let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(8));
    let (queue, jobs) = channel::<Job>();
    let jobs = Arc::new(Mutex::new(jobs));
    for _ in 0..threads {
        let jobs = Arc::clone(&jobs);
        let work = move || {
            // On Linux this lowers one thread, so a flood of guesses yields to signed-in users.
            #[cfg(target_os = "linux")]
            let _ = rustix::process::nice(5);
            while let Ok((stored, password, answer)) = { jobs.lock().recv() } {
                if !answer.is_closed() {
                    let _ = answer.send(stored.matches(password.expose()));
                }
            }
        };
        if let Err(error) = std::thread::Builder::new().name("password".into()).spawn(work) {
            log::error!("cannot start a thread for password hashing: {error}");
        }
    }
    queue
});

/// Digests are made with a key that exists only in this process.
static KEYED: LazyLock<Hmac<sha2::Sha256>> =
    LazyLock::new(|| Hmac::new(&crate::random::bytes().into()));

pub fn keyed_digest(parts: &[&[u8]]) -> [u8; 32] {
    let mut mac = KEYED.clone();
    for part in parts {
        mac.update(&part.len().to_le_bytes());
        mac.update(part);
    }
    mac.finalize().into_bytes().into()
}

/// Checks a password. Simultaneous requests with the right one share a single check.
pub async fn verify(stored: &StoredPassword, password: &Secret) -> Result<bool, Unavailable> {
    static SUCCESSES: LazyLock<(Instant, Cache<[u8; 32], ()>)> =
        LazyLock::new(|| (Instant::now(), Cache::new(REMEMBERED_SUCCESSES)));
    if stored.cost() == 0 {
        return Ok(stored.matches(password.expose()));
    }
    // Taken before the memory is asked, so that a full pool treats right and wrong guesses alike.
    let _place = take_place().await?;
    let (started, successes) = &*SUCCESSES;
    let mut stored_bytes = Collected::default();
    (stored, started.elapsed().as_secs() / REMEMBERED_SECONDS).hash(&mut stored_bytes);
    let key = keyed_digest(&[&stored_bytes.0, password.expose().as_bytes()]);
    let Err(vacancy) = successes.get_value_or_guard_async(&key).await else { return Ok(true) };
    let matches = run(stored, password).await?;
    if matches {
        let _ = vacancy.insert(());
    }
    Ok(matches)
}

/// Does the work of a check and ignores its result. Nothing is remembered: a quick second
/// failure would tell that the guess is somebody's password.
pub async fn spend_time(decoy: &StoredPassword, password: &Secret) -> Result<(), Unavailable> {
    let _place = take_place().await?;
    run(decoy, password).await.map(drop)
}

async fn take_place() -> Result<SemaphorePermit<'static>, Unavailable> {
    static PLACES: Semaphore = Semaphore::const_new(MOST_WAITING);
    let Ok(place) = PLACES.try_acquire() else {
        tokio::time::sleep(PAUSE_WHEN_FULL).await;
        return Err(Unavailable("too many passwords are waiting to be checked".into()));
    };
    Ok(place)
}

async fn run(stored: &StoredPassword, password: &Secret) -> Result<bool, Unavailable> {
    let stopped = || Unavailable("the threads that check passwords have stopped".into());
    let (answer, outcome) = oneshot::channel();
    QUEUE.send((stored.clone(), password.clone(), answer)).map_err(|_| stopped())?;
    outcome.await.map_err(|_| stopped())
}

/// Gathers the bytes that a value would be hashed by.
#[derive(Default)]
struct Collected(Vec<u8>);

impl Hasher for Collected {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        self.0.len() as u64
    }
}
