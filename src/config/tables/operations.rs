//! `[ui]`, `[admin]`, `[metrics]`, `[audit]` and `[[test]]`.

use std::path::PathBuf;

use super::AccessText;
use crate::config::List;

choice! { Verdict { Allow = "allow", Deny = "deny", Login = "login", } }

table! {
    Ui {
        /// The site's name on the built-in pages.
        title: String = "doorward",
        /// An image file for the built-in pages.
        logo: Option<PathBuf>,
        /// A folder of templates, styles and messages that replace the built-in ones.
        templates: Option<PathBuf>,
        /// The language of the built-in pages; by default the browser's.
        language: Option<String>,
    }
}

table! {
    Gated {
        /// Who may open it.
        access: AccessText,
    }
}

table! {
    Audit {
        /// The file to append JSON Lines to, or `-` for standard output.
        path: String = "-",
        /// Record every request too.
        access_log: bool = false,
    }
}

table! {
    Test {
        /// A path, or a whole URL.
        url: String,
        /// The request's method.
        method: String = "GET",
        /// The client's address.
        ip: String = "127.0.0.1",
        /// Ask as this user.
        user: Option<String>,
        /// Ask as a signed-in user with these authorities. With neither this nor `user`, the visitor is anonymous.
        authorities: Option<List<String>>,
        /// The verdict that must come.
        expect: Verdict,
    }
}
