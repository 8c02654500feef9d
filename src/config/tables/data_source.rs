//! `[data-source.NAME]`.

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use crate::config::Secret;

table! {
    DataSource {
        /// `sqlite:FILE`, `postgres://…` or `mysql://…`, or the JDBC spelling of one.
        url: Secret,
        /// The database account. It replaces one in the URL.
        username: Option<String>,
        /// Its password.
        password: Option<Secret>,
        /// A PEM file with the authority that signed the server's certificate. It turns on verified TLS.
        ca_certificate: Option<PathBuf>,
        /// The size of the connection pool.
        max_connections: NonZeroU32 = 8,
        /// How long one lookup may take, with connecting and all its queries.
        timeout: Duration = "5s",
    }
}
