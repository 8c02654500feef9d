//! `[session]` and `[lockout]`.

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use crate::config::{List, Secret};

table! {
    Session {
        /// A session ends after this long without a request.
        timeout: Duration = "30m",
        /// A session ends this long after its login, however busy it is.
        max_lifetime: Duration = "12h",
        /// The session cookie's name.
        cookie_name: String = "doorward-session",
        /// Shares the login with every host under this domain.
        cookie_domain: Option<String>,
        /// `embedded`, or a `redis://` or `rediss://` URL. Changing it needs a restart.
        store: Secret = "embedded",
        /// Redis: the URLs of Sentinels. The host in `store` is then the name of the master.
        sentinels: List<Secret>,
        /// Redis: what every key starts with.
        key_prefix: String = "doorward",
        /// Redis: a PEM file with the authorities that the server's certificate must come from, in place of the system's.
        ca_certificate: Option<PathBuf>,
        /// How often a session's user is looked up again in SQL or LDAP.
        refresh_interval: Duration = "1m",
        /// How much longer a session works when that lookup fails.
        outage_grace: Duration = "15m",
    }
}

table! {
    Lockout {
        /// Turns the limits on.
        enabled: bool = true,
        /// Failed logins for one user from one address.
        max_failures: NonZeroU32 = 10,
        /// Failed logins from one address, for any users.
        max_failures_per_address: NonZeroU32 = 100,
        /// How long a failure counts.
        window: Duration = "10m",
        /// How long a lockout lasts.
        duration: Duration = "10m",
    }
}

impl Session {
    pub fn is_in_cookie_domain(&self, host: &str) -> bool {
        self.cookie_domain.as_ref().is_some_and(|domain| {
            let domain = domain.trim_start_matches('.').to_ascii_lowercase();
            host.strip_suffix(&domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
        })
    }
}
