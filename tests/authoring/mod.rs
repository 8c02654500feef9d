//! `import`, `user`, `schema` and `completions`.
