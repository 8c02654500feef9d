//! Staying signed in: sessions, remembered browsers and lockouts, over a store.

mod following;
mod lockout;
mod record;
mod remember;
mod resuming;
mod sessions;
pub mod store;

pub use lockout::{Admission, Attempt, Guesser, Lock, Lockouts, Outcome};
pub use record::{Client, Grant};
pub use remember::{Recalled, Series};
pub use resuming::{Live, Resumed};
pub use sessions::{Login, Session, Sessions, StartError};
