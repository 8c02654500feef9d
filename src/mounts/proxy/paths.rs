//! Between the site's URLs and the app's.

use url::{Position, Url};

use crate::policy::CleanPath;

pub(super) struct Paths {
    app: Url,
    /// The path of the app's URL, without a trailing slash.
    base: String,
    /// What `strip-prefix` removes: encoded, and without a trailing slash.
    pub prefix: String,
}

/// The rest of `target`, if it starts with the whole segments of `start`.
fn after<'a>(target: &'a str, start: &str) -> Option<&'a str> {
    target.strip_prefix(start).filter(|rest| rest.is_empty() || rest.starts_with(['/', '?', '#']))
}

impl Paths {
    pub fn new(app: &Url, stripped: &str) -> Self {
        let prefix = CleanPath::from_decoded(stripped)
            .map(|path| path.encoded().trim_end_matches('/').to_owned())
            .unwrap_or_default();
        Self { app: app.clone(), base: app.path().trim_end_matches('/').to_owned(), prefix }
    }

    /// Counts segments, since a path that goes on as it was sent may spell the prefix with escapes.
    fn remainder<'a>(&self, path: &'a str) -> &'a str {
        let start = path.match_indices('/').nth(self.prefix.matches('/').count());
        start.and_then(|(at, _)| path.get(at..)).unwrap_or_default()
    }

    /// The path and query that the app receives.
    pub fn target(&self, path: &str, query: &str) -> String {
        let mark = if query.is_empty() { "" } else { "?" };
        match self.remainder(path) {
            "" => [self.app.path(), mark, query].concat(),
            rest => [&self.base, rest, mark, query].concat(),
        }
    }

    /// Where a URL from the app lies on the site; `None` if it can stay as it is. `origin` and
    /// `asked` are those of the client's request.
    pub fn relocate(&self, location: &str, origin: &str, asked: &str) -> Option<String> {
        if location.starts_with('/') && !location.starts_with("//") {
            let path = self.on_site(location)?;
            // A browser would take such a path for another host.
            let is_ambiguous = path.starts_with("//") || path.starts_with("/\\");
            return Some(if is_ambiguous { format!("{origin}{path}") } else { path });
        }
        if !location.starts_with("//") && Url::parse(location).is_err() {
            // The app took `/tool` for its root, and a browser takes it for a file in `/`.
            let is_astray = self.remainder(asked).is_empty() && self.app.path().ends_with('/');
            return is_astray.then(|| format!("{}/{location}", self.prefix));
        }
        let (url, site) = (self.app.join(location).ok()?, Url::parse(origin).ok()?);
        let (target, address) =
            (&url[Position::BeforePath..], Position::BeforeHost..Position::AfterPort);
        let path = self.on_site(target);
        let names_site =
            matches!(url.scheme(), "http" | "https") && url[address.clone()] == site[address];
        if url.origin() == self.app.origin() || (names_site && site.scheme() == "https") {
            Some(format!("{origin}{}", path.as_deref().unwrap_or(target)))
        } else {
            path.filter(|_| names_site)
                .map(|path| format!("{}{path}", &url[..Position::BeforePath]))
        }
    }

    fn on_site(&self, target: &str) -> Option<String> {
        // An app that heeds X-Forwarded-Prefix has put the prefix there itself.
        if self.base.is_empty() && after(target, &self.prefix).is_some() {
            return None;
        }
        let rest = after(target, &self.base)?;
        let root = if self.prefix.is_empty() && !rest.starts_with('/') { "/" } else { "" };
        Some([&self.prefix, root, rest].concat())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn paths(app: &str, stripped: &str) -> Paths {
        Paths::new(&app.parse().unwrap(), stripped)
    }

    #[test]
    fn the_prefix_gives_way_to_the_apps_own_path() {
        for (app, stripped, path, target) in [
            ("http://app", "", "/", "/?q"),
            ("http://app", "/", "/a/b", "/a/b?q"),
            ("http://app", "/tool", "/tool", "/?q"),
            ("http://app", "/tool/", "/tool/", "/?q"),
            ("http://app", "/my tool/v1", "/my%20t%6Fol/v1/a%2Fb", "/a%2Fb?q"),
            ("http://app/base", "/tool", "/tool", "/base?q"),
            ("http://app/base/", "/tool", "/tool", "/base/?q"),
            ("http://app/base/", "/tool", "/tool/a", "/base/a?q"),
            ("http://app/base", "", "/tool/a", "/base/tool/a?q"),
        ] {
            assert_eq!(paths(app, stripped).target(path, "q"), target, "{app} {path}");
        }
    }

    #[test]
    fn locations_come_back_to_the_site() {
        for (app, stripped, location, wanted) in [
            ("http://app", "", "/a", "/a"),
            ("http://app", "", "http://app:80/a?b#c", "https://site/a?b#c"),
            ("http://app", "", "//app/a", "https://site/a"),
            ("http://app", "", "http://app.example/a", "http://app.example/a"),
            ("http://app", "", "http://app:81/a", "http://app:81/a"),
            ("http://app", "", "http://site/a", "https://site/a"),
            ("http://app", "/tool", "/", "/tool/"),
            ("http://app", "/tool", "/toolbox", "/tool/toolbox"),
            ("http://app", "/tool", "/tool/a", "/tool/a"),
            ("http://app", "/tool", "https://site/a", "https://site/tool/a"),
            ("http://app", "/tool", "//other/a", "//other/a"),
            ("http://app", "/tool", "../a", "../a"),
            ("http://app", "/tool", "mailto:a@site", "mailto:a@site"),
            ("http://app/base", "/tool", "/base?a", "/tool?a"),
            ("http://app/base", "/tool", "/basement", "/basement"),
            ("http://app/base", "", "/base", "/"),
            ("http://app/base", "", "/base//other/a", "https://site//other/a"),
        ] {
            let found = paths(app, stripped).relocate(location, "https://site", "/tool/x");
            assert_eq!(found.as_deref().unwrap_or(location), wanted, "{app} {location}");
        }
    }

    #[test]
    fn a_redirect_to_https_and_a_relative_one_from_the_mounts_root_keep_their_meaning() {
        let relocate = |to| paths("http://app", "/tool").relocate(to, "http://site", "/tool");
        assert_eq!(relocate("https://site/a").unwrap(), "https://site/tool/a");
        assert_eq!(relocate("login").unwrap(), "/tool/login");
    }
}
