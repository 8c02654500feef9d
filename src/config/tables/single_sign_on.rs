//! The tables under `[[http]]` for signing in without a password, and for outside checks.

use std::path::PathBuf;
use std::time::Duration;

use url::Url;

use crate::config::List;

choice! {
    FilterName {
        Channel = "channel",
        Cors = "cors",
        Csrf = "csrf",
        Session = "session",
        Logout = "logout",
        X509 = "x509",
        ApiKey = "api-key",
        Cas = "cas",
        FormLogin = "form-login",
        HttpBasic = "http-basic",
        RememberMe = "remember-me",
        Anonymous = "anonymous",
        Authorization = "authorization",
    }
}

table! {
    ApiKey {
        /// The request header that carries the key.
        header: Option<String>,
        /// The query parameter that carries the key.
        parameter: Option<String>,
    }
}

table! {
    X509 {
        /// Finds the user's name in the certificate's subject, as its first group.
        subject_principal_regex: String = "CN=(.*?)(?:,|$)",
    }
}

table! {
    Cas {
        /// The CAS server, such as `https://sso.example.org/cas`.
        server_url: Url,
        /// The URL on this server to which CAS sends the browser back, such as `https://app.example.org/login/cas`.
        service_url: Url,
        /// Make the user type their password even if they are signed in to CAS.
        renew: bool = false,
        /// The version of the CAS protocol, 2 or 3. By default 3, and 2 if the server has no endpoint for 3.
        protocol: Option<std::num::NonZeroU32>,
        /// Take authorities from this CAS attribute, rather than from the providers.
        authorities_attribute: Option<String>,
        /// Put before each value of `authorities-attribute`.
        role_prefix: String = "",
        /// A PEM file with the authorities that the CAS server's certificate must come from, in place of the system's.
        ca_certificate: Option<PathBuf>,
        /// How long the CAS server may take to validate a ticket.
        timeout: Duration = "5s",
    }
}

table! {
    CustomFilter {
        /// The service to ask. 2xx goes on, 3xx and 4xx are relayed, anything else is 503.
        url: Url,
        /// The filter that this one runs before.
        before: Option<FilterName>,
        /// The filter that this one runs after.
        after: Option<FilterName>,
        /// How long the service may take.
        timeout: Duration = "5s",
        /// Headers of the service's answer to pass on to the app. The client's own copies are dropped.
        copy_headers: List<String>,
        /// A PEM file with the authorities that the service's certificate must come from, in place of the system's.
        ca_certificate: Option<PathBuf>,
    }
}

impl Cas {
    /// Where CAS gives the authorities too, it is the provider of its users, under this key.
    pub fn own_provider_key(&self) -> Option<String> {
        self.authorities_attribute.as_ref().map(|_| format!("cas:{}", self.server_base()))
    }

    /// The server's URL without a trailing slash.
    pub fn server_base(&self) -> &str {
        self.server_url.as_str().trim_end_matches('/')
    }
}
