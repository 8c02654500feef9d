//! `host = "wiki.example.org"` and `host = "*.example.org"`.

use crate::config::{Diagnostics, Origin};
use crate::policy::{SyntaxError, normal_host};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HostPattern {
    Exact(String),
    /// Any name under this suffix, which starts with its dot.
    Under(String),
}

impl HostPattern {
    pub fn parse(text: &str) -> Result<Self, SyntaxError> {
        let invalid = || {
            SyntaxError::new("not a host name")
                .help("write \"wiki.example.org\" or \"*.example.org\", with no scheme or path")
        };
        let host = normal_host(text.trim());
        let (wild, name) = host.strip_prefix("*.").map_or((false, &*host), |name| (true, name));
        if text.contains('/') || name.contains(['*', ',']) {
            return Err(invalid());
        }
        // Browsers send international names in Punycode.
        let name = url::Host::parse(name).map_err(|_| invalid())?.to_string();
        Ok(if wild { Self::Under(format!(".{name}")) } else { Self::Exact(name) })
    }

    pub(in crate::policy) fn of_table(
        host: Option<&str>,
        origin: &Origin,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        let host = host?;
        Self::parse(host).map_err(|error| error.report(origin.of("host"), host, diagnostics)).ok()
    }

    /// `host` is as [`normal_host`] gives it.
    pub fn matches(&self, host: &str) -> bool {
        match self {
            Self::Exact(name) => name == host,
            Self::Under(suffix) => host.len() > suffix.len() && host.ends_with(suffix),
        }
    }

    pub fn exactness(&self) -> usize {
        match self {
            Self::Exact(_) => usize::MAX,
            Self::Under(suffix) => suffix.len(),
        }
    }
}

impl std::fmt::Display for HostPattern {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Exact(name) => out.write_str(name),
            Self::Under(suffix) => write!(out, "*{suffix}"),
        }
    }
}
