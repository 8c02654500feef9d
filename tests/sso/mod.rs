//! Forward-auth behind real proxies, CAS, and custom filters.
