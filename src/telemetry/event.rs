//! The things that happen, for the log and the audit log alike.

use std::fmt;
use std::net::IpAddr;

use serde::Serialize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    Login,
    LoginFailure,
    Logout,
    Denial,
    Lockout,
    TokenTheft,
    Reload,
    ReloadFailure,
    AdminAction,
    #[default]
    Request,
}

impl Kind {
    /// Those that metrics count.
    pub(super) const COUNTED: [Self; 9] = [
        Self::Login,
        Self::LoginFailure,
        Self::Logout,
        Self::Denial,
        Self::Lockout,
        Self::TokenTheft,
        Self::Reload,
        Self::ReloadFailure,
        Self::AdminAction,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Login => "login",
            Self::LoginFailure => "login-failure",
            Self::Logout => "logout",
            Self::Denial => "denial",
            Self::Lockout => "lockout",
            Self::TokenTheft => "token-theft",
            Self::Reload => "reload",
            Self::ReloadFailure => "reload-failure",
            Self::AdminAction => "admin-action",
            Self::Request => "request",
        }
    }

    /// `None` for what any passer-by causes, and for what is logged at more length elsewhere.
    pub(super) fn log_level(self) -> Option<log::Level> {
        match self {
            Self::Login | Self::Logout | Self::AdminAction => Some(log::Level::Info),
            Self::LoginFailure | Self::Lockout | Self::TokenTheft => Some(log::Level::Warn),
            Self::Denial | Self::Request | Self::Reload | Self::ReloadFailure => None,
        }
    }
}

/// It has no place for a query, a header or a cookie, which is how secrets stay out.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Event<'a> {
    #[serde(skip)]
    pub kind: Kind,
    /// It comes before any text that a client chose, so that fail2ban cannot be misled.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<IpAddr>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider: Option<&'a str>,
    /// The way of signing in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub via: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<u16>,
    /// `file:line`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pattern: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action: Option<&'a str>,
}

impl fmt::Display for Event<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.kind.name())?;
        self.address.iter().try_for_each(|address| write!(out, " address={address}"))?;
        let fields = [
            ("user", self.user),
            ("provider", self.provider),
            ("via", self.via),
            ("action", self.action),
            ("cause", self.cause),
        ];
        fields
            .iter()
            .filter_map(|(name, value)| Some((name, (*value)?)))
            .try_for_each(|(name, value)| write!(out, " {name}={value:?}"))
    }
}
