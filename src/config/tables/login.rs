//! The tables under `[[http]]` for signing in and out with a password.

use std::num::NonZeroU32;
use std::time::Duration;

use super::AccessText;
use crate::config::List;

table! {
    FormLogin {
        /// Your own login page. By default the built-in one is served at `/login`.
        login_page: Option<String>,
        /// Where the form is posted.
        login_processing_url: String = "/login",
        /// The form's field for the name.
        username_parameter: String = "username",
        /// The form's field for the password.
        password_parameter: String = "password",
        /// Where a login leads if no page was asked for first.
        default_target_url: String = "/",
        /// Ignore the page that was asked for first.
        always_use_default_target: bool = false,
        /// Where a failed login leads; by default the login page with `?error`.
        authentication_failure_url: Option<String>,
        /// Landing pages by role. The first that matches replaces the default target.
        target: Vec<LoginTarget>,
    }
}

table! {
    LoginTarget {
        /// Who lands here.
        access: AccessText,
        /// The landing page.
        url: String,
    }
}

table! { HttpBasic {} }

table! {
    Anonymous {
        /// If `false`, every rule needs a login, `permitAll` too.
        enabled: bool = true,
        /// The name that expressions see.
        username: String = "anonymousUser",
        /// The authorities that an anonymous visitor holds.
        granted_authority: List<String> = "ROLE_ANONYMOUS",
    }
}

table! {
    Logout {
        /// A POST here signs out.
        logout_url: String = "/logout",
        /// Where signing out leads; by default the login page with `?logout`.
        logout_success_url: Option<String>,
        /// More cookies to delete.
        delete_cookies: List<String>,
    }
}

table! {
    RememberMe {
        /// The form's checkbox.
        remember_me_parameter: String = "remember-me",
        /// The cookie's name.
        remember_me_cookie: String = "remember-me",
        /// How long a browser is remembered after its last use.
        token_validity_seconds: Duration = "14d",
        /// How long a replaced token still works, so that parallel requests raise no alarm.
        grace: Duration = "30s",
    }
}

table! {
    SessionManagement {
        /// Where a browser is sent when its session is unknown or has timed out.
        invalid_session_url: Option<String>,
        /// Limits how many sessions one user has.
        concurrency_control: Option<ConcurrencyControl>,
    }
}

table! {
    ConcurrencyControl {
        /// The most sessions that one user may have.
        max_sessions: NonZeroU32 = 1,
        /// Refuse the new login, rather than end the least recently used session.
        error_if_maximum_exceeded: bool = false,
        /// Where a browser is sent when a newer login has ended its session.
        expired_url: Option<String>,
    }
}

impl FormLogin {
    pub fn page(&self) -> &str {
        self.login_page.as_deref().unwrap_or("/login")
    }

    /// The login page with a flag such as `error` added to its query.
    pub fn page_with(&self, flag: &str) -> String {
        let separator = if self.page().contains('?') { '&' } else { '?' };
        format!("{}{separator}{flag}", self.page())
    }
}
