//! Proxy mounts and TLS.
