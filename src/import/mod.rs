//! Spring Security and Acegi XML to a config.
