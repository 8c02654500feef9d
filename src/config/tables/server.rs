//! `[server]`.

use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use url::Url;

use crate::config::{List, Network};

table! {
    Server {
        /// Addresses for plain HTTP. Changing them needs a restart.
        listen: List<SocketAddr> = "127.0.0.1:8080",
        /// The folder of the embedded session store. Changing it needs a restart.
        data_dir: PathBuf = "data",
        /// Threads that serve requests; by default one for each core. Changing it needs a restart.
        workers: Option<NonZeroU32>,
        /// The URL at which browsers reach this server, for redirects that must be absolute.
        public_url: Option<Url>,
        /// Peers whose `X-Forwarded-*` headers are believed.
        trusted_proxies: List<Network>,
        /// Turns on HTTPS.
        tls: Option<Tls>,
        /// Limits on connections. Changing them needs a restart.
        limits: Limits = {},
    }
}

table! {
    Limits {
        /// Connections that one worker holds at once. More wait until one closes.
        max_connections: NonZeroU32 = 25000,
        /// How long a client may take to send the head of a request.
        head_timeout: Duration = "10s",
        /// How long a connection stays open between requests.
        idle_timeout: Duration = "75s",
        /// How long a client may leave a response unread. It holds on Linux only.
        send_timeout: Duration = "60s",
        /// How long requests in progress may take to finish after SIGTERM or SIGINT.
        drain_timeout: Duration = "30s",
    }
}

table! {
    Tls {
        /// Addresses for HTTPS. Changing them needs a restart.
        listen: List<SocketAddr> = "127.0.0.1:8443",
        /// A PEM file with the certificate, then its chain.
        certificate: PathBuf,
        /// A PEM file with the private key.
        private_key: PathBuf,
        /// A PEM file with the authorities whose client certificates are accepted.
        client_ca: Option<PathBuf>,
        /// A PEM file with revocation lists for client certificates.
        client_crl: Option<PathBuf>,
    }
}

table! {
    ForwardAuth {
        /// Hosts that a login may return to. A name may start with `*.`.
        redirect_hosts: List<String>,
        /// Set it if the apps tell apart letter case and a trailing slash.
        exact_paths: bool = false,
    }
}
