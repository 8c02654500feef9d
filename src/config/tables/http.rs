//! `[[http]]`.

use super::{
    Anonymous, ApiKey, Cas, Cors, Csrf, CustomFilter, FilterName, FormLogin, Headers, HttpBasic,
    InterceptUrl, Logout, RememberMe, SessionManagement, X509,
};
use crate::config::{List, Reader};

choice! { Matcher { Ant = "ant", Regex = "regex", CiRegex = "ciRegex", } }
choice! { Unsecured { None = "none", } }
choice! { CreateSession { IfRequired = "ifRequired", Stateless = "stateless", } }
choice! { Unmatched { Deny = "deny", Permit = "permit", } }
choice! { Strategy { Affirmative = "affirmative", Consensus = "consensus", Unanimous = "unanimous", } }

table! {
    Http {
        /// The paths that this block handles; by default all.
        pattern: Option<String>,
        /// The host that this block handles; by default all. It may start with `*.`.
        host: Option<String>,
        /// `none` lets every request through, with no filters.
        security: Option<Unsecured>,
        /// Adds `form-login`, `http-basic` and `logout` with their defaults.
        auto_config: bool = false,
        /// How the patterns of this block and its rules are read.
        request_matcher: Matcher = "ant",
        /// Patterns ignore letter case.
        lowercase_comparisons: bool = false,
        /// Forces `access` to be an expression (`true`) or a list of attributes (`false`); by default each is recognised.
        use_expressions: Option<bool>,
        /// `stateless` sets no cookie and reads none.
        create_session: CreateSession = "ifRequired",
        /// The realm of the Basic challenge.
        realm: String = "doorward",
        /// A page in a mount to send as the body of a 403.
        access_denied_page: Option<String>,
        /// What happens to a request that no rule matches.
        unmatched: Unmatched = "deny",
        /// The ids of the providers whose users this block accepts; by default all.
        authentication_provider_ref: Option<List<String>>,
        /// The rules. The first that matches decides.
        intercept_url: Vec<InterceptUrl>,
        /// How votes on a list of attributes are counted.
        access_decision_manager: DecisionManager = {},
        /// Signing in with a form.
        form_login: Option<FormLogin>,
        /// Signing in with HTTP Basic.
        http_basic: Option<HttpBasic>,
        /// Who a visitor is before signing in.
        anonymous: Anonymous = {},
        /// Signing out. It is on wherever a login starts a session.
        logout: Option<Logout>,
        /// Logins that outlive the browser.
        remember_me: Option<RememberMe>,
        /// Limits on sessions, and where ended ones lead.
        session_management: SessionManagement = {},
        /// Signing in with a key.
        api_key: Option<ApiKey>,
        /// Signing in with a client certificate.
        x509: Option<X509>,
        /// Signing in through a CAS server.
        cas: Option<Cas>,
        /// Outside checks, each at a named place in the filter chain.
        custom_filter: Vec<CustomFilter>,
        /// Protection from cross-site request forgery.
        csrf: Csrf = {},
        /// Security headers for responses. An app's own are never replaced.
        headers: Headers = {},
        /// Lets pages from other origins call this block.
        cors: Option<Cors>,
    }
}

table! {
    DecisionManager {
        /// `affirmative`: one grant is enough. `consensus`: the majority decides. `unanimous`: every attribute must hold.
        strategy: Strategy = "affirmative",
        /// Grant when no voter has an opinion.
        allow_if_all_abstain: bool = false,
        /// Grant when a `consensus` vote is tied.
        allow_if_equal: bool = true,
    }
}

/// A place in a block's filter chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    BuiltIn(FilterName),
    /// A position in `Http::custom_filter`.
    Custom(usize),
}

impl Http {
    /// The filters that this block runs, in order.
    pub fn stages(&self) -> Vec<Stage> {
        let has_channels =
            self.intercept_url.iter().any(|rule| rule.origin.has("requires-channel"));
        let switches = [
            (FilterName::Channel, has_channels),
            (FilterName::Cors, self.cors.is_some()),
            (FilterName::Csrf, !self.csrf.disabled),
            (FilterName::Session, !self.is_stateless()),
            (FilterName::Logout, self.logout.is_some()),
            (FilterName::X509, self.x509.is_some()),
            (FilterName::ApiKey, self.api_key.is_some()),
            (FilterName::Cas, self.cas.is_some()),
            (FilterName::FormLogin, self.form_login.is_some()),
            (FilterName::HttpBasic, self.http_basic.is_some()),
            (FilterName::RememberMe, self.remember_me.is_some()),
            (FilterName::Anonymous, self.anonymous.enabled),
            (FilterName::Authorization, true),
        ];
        let mut stages = Vec::new();
        for (name, is_on) in switches.into_iter().filter(|_| self.security.is_none()) {
            let custom = || self.custom_filter.iter().enumerate();
            stages.extend(
                custom()
                    .filter(|(_, filter)| filter.before == Some(name))
                    .map(|(at, _)| Stage::Custom(at)),
            );
            stages.extend(is_on.then_some(Stage::BuiltIn(name)));
            stages.extend(
                custom()
                    .filter(|(_, filter)| filter.after == Some(name))
                    .map(|(at, _)| Stage::Custom(at)),
            );
        }
        stages
    }

    pub fn is_stateless(&self) -> bool {
        self.create_session == CreateSession::Stateless
    }

    /// Writes out the tables that `auto-config` and the ways of signing in imply.
    pub fn add_implied_tables(&mut self, reader: &mut Reader) {
        if self.auto_config {
            self.http_basic = self.http_basic.take().or_else(|| reader.defaults(&self.origin));
            if !self.is_stateless() {
                self.form_login = self.form_login.take().or_else(|| reader.defaults(&self.origin));
            }
        }
        if self.form_login.is_some() || self.cas.is_some() {
            self.logout = self.logout.take().or_else(|| reader.defaults(&self.origin));
        }
    }
}
