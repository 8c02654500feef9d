//! Guards on data, and templates in mounts.
