//! `[[mount]]`.

use std::path::PathBuf;
use std::time::Duration;

use url::Url;

use crate::config::List;

table! {
    Mount {
        /// Where the mount appears in the site, such as `/docs`.
        path: String,
        /// Serve only this host. It may start with `*.`.
        host: Option<String>,
        /// A folder to serve.
        directory: Option<PathBuf>,
        /// Directory: the files that stand for a folder; the first that exists is used.
        index: List<String> = "index.html",
        /// Directory: list a folder that has no index file.
        listing: bool = false,
        /// Directory: a file in the folder to serve when nothing else is found, for single-page apps.
        fallback: Option<String>,
        /// Directory: Ant patterns of files to render as templates.
        render: List<String>,
        /// Directory: follow links that lead out of the folder.
        follow_symlinks: bool = false,
        /// An application to pass requests to.
        proxy: Option<Url>,
        /// Proxy: remove the mount's path from what the app receives.
        strip_prefix: bool = false,
        /// Proxy: pass on the `Host` header that the client sent.
        preserve_host: bool = true,
        /// Proxy: how long the app may stay silent.
        timeout: Duration = "60s",
        /// Proxy: a PEM file with the authorities that an HTTPS app's certificate must come from, in place of the system's.
        ca_certificate: Option<PathBuf>,
        /// Proxy: accept `%2F` in paths.
        allow_encoded_slash: bool = false,
        /// Proxy: accept a raw `;` in paths.
        allow_semicolon: bool = false,
        /// Proxy: accept `//` in paths.
        allow_empty_segments: bool = false,
        /// Proxy: set it if the app tells apart letter case and a trailing slash.
        exact_paths: bool = false,
    }
}

impl Mount {
    pub const DIRECTORY_KEYS: &[&str] =
        &["index", "listing", "fallback", "render", "follow-symlinks"];
    pub const PROXY_KEYS: &[&str] = &[
        "strip-prefix",
        "preserve-host",
        "timeout",
        "ca-certificate",
        "allow-encoded-slash",
        "allow-semicolon",
        "allow-empty-segments",
        "exact-paths",
    ];
}
