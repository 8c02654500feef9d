//! `[data-source.NAME]`.

use std::num::NonZeroU32;
use std::time::Duration;

use crate::config::Secret;

table! {
    DataSource {
        /// `sqlite:FILE`, `postgres://…` or `mysql://…`, or the JDBC spelling of one.
        url: Secret,
        /// The database account, if it is not in the URL.
        username: Option<String>,
        /// Its password.
        password: Option<Secret>,
        /// The size of the connection pool.
        max_connections: NonZeroU32 = 8,
        /// How long connecting and querying may take.
        timeout: Duration = "5s",
    }
}
