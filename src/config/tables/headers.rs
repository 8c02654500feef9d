//! The tables under `[[http]]` that govern browsers: forgery, security headers and CORS.

use std::time::Duration;

use crate::config::List;

choice! { FramePolicy { Deny = "DENY", SameOrigin = "SAMEORIGIN", } }

table! {
    Csrf {
        /// Turns the protection off. A GET then signs out.
        disabled: bool = false,
        /// Other origins that may send unsafe requests, such as `https://app.example.org`.
        trusted_origins: List<String>,
    }
}

table! {
    Headers {
        /// Send none of these headers.
        disabled: bool = false,
        /// Send only the headers that are written here.
        defaults_disabled: bool = false,
        /// `X-Content-Type-Options: nosniff`.
        content_type_options: ContentTypeOptions = {},
        /// `X-Frame-Options`.
        frame_options: FrameOptions = {},
        /// `Referrer-Policy`.
        referrer_policy: ReferrerPolicy = {},
        /// `Strict-Transport-Security`, sent over HTTPS only.
        hsts: Hsts = {},
        /// `Content-Security-Policy`.
        content_security_policy: Option<ContentSecurityPolicy>,
        /// Any other headers.
        header: Vec<StaticHeader>,
    }
}

table! {
    ContentTypeOptions {
        /// Leave the header out.
        disabled: bool = false,
    }
}

table! {
    FrameOptions {
        /// Leave the header out.
        disabled: bool = false,
        /// Who may show these pages in a frame.
        policy: FramePolicy = "SAMEORIGIN",
    }
}

table! {
    ReferrerPolicy {
        /// Leave the header out.
        disabled: bool = false,
        /// The header's value.
        policy: String = "strict-origin-when-cross-origin",
    }
}

table! {
    Hsts {
        /// Leave the header out.
        disabled: bool = false,
        /// How long browsers insist on HTTPS.
        max_age_seconds: Duration = "365d",
        /// Insist on HTTPS for every subdomain too.
        include_subdomains: bool = false,
        /// Agree to be listed in browsers.
        preload: bool = false,
    }
}

table! {
    ContentSecurityPolicy {
        /// The header's value.
        policy_directives: String,
        /// Report violations without blocking them.
        report_only: bool = false,
    }
}

table! {
    StaticHeader {
        /// The header's name.
        name: String,
        /// The header's value.
        value: String,
    }
}

table! {
    Cors {
        /// Origins that may call, such as `https://app.example.org`, or `*`.
        allowed_origins: List<String>,
        /// Methods that they may use, or `*`.
        allowed_methods: List<String> = "GET, HEAD, POST",
        /// Request headers that they may send, or `*`.
        allowed_headers: List<String> = "*",
        /// Response headers that they may read.
        exposed_headers: List<String>,
        /// Let them send cookies.
        allow_credentials: bool = false,
        /// How long a browser may reuse the answer to a preflight request.
        max_age: Duration = "30m",
    }
}
