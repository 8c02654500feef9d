//! The HTTP client for apps, CAS servers and custom filters.
