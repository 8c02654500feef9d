//! Users, rules and access control lists in SQL.
