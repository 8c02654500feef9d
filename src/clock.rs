//! Wall-clock time. It is passed in wherever something expires, so that tests need not sleep.

use std::ops::Add;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

/// Milliseconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Moment(pub u64);

impl Moment {
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// Zero if `earlier` is in fact later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0))
    }

    /// Whether this is less than `span` after `earlier`. A clock that was set back makes it false.
    pub fn is_within(self, span: Duration, earlier: Self) -> bool {
        Duration::from_millis(self.0.abs_diff(earlier.0)) < span
    }
}

impl From<SystemTime> for Moment {
    fn from(time: SystemTime) -> Self {
        Self::default() + time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
    }
}

impl Add<Duration> for Moment {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(
            self.0
                .saturating_add(span.as_secs().saturating_mul(1_000))
                .saturating_add(span.subsec_millis().into()),
        )
    }
}

/// RFC 3339, in UTC, to the second.
impl std::fmt::Display for Moment {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let time = time::OffsetDateTime::from_unix_timestamp((self.0 / 1_000).cast_signed()).ok();
        out.write_str(
            &time
                .and_then(|time| time.format(&time::format_description::well_known::Rfc3339).ok())
                .unwrap_or_default(),
        )
    }
}
