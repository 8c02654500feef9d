//! Asking about a URL that nobody has requested: `explain`, tests, listings and `can_access`.

use std::net::IpAddr;

use super::{CleanPath, NoHeaders, PathError, Policy, Request, Via, normal_host};

/// A request made up from a URL.
#[derive(Clone, Debug)]
pub struct Question {
    pub method: String,
    pub host: String,
    pub path: CleanPath,
    pub query: String,
    pub client: IpAddr,
    /// `None` if the URL was only a path.
    pub https: Option<bool>,
    pub via: Via,
}

impl Question {
    /// `url` is a path on `default_host`, or a whole URL. It is split by hand, because a URL
    /// parser would resolve the dot segments that the path check must see.
    pub fn new(
        policy: &Policy,
        method: &str,
        url: &str,
        default_host: &str,
        client: IpAddr,
        via: Via,
    ) -> Result<Self, PathError> {
        let url = url.split('#').next().unwrap_or_default();
        let (url, query) = url.split_once('?').unwrap_or((url, ""));
        let (https, host, path) = match url.split_once("://").filter(|_| !url.starts_with('/')) {
            Some((scheme, rest)) => {
                let (host, path) =
                    rest.find('/').and_then(|at| rest.split_at_checked(at)).unwrap_or((rest, "/"));
                (Some(scheme.eq_ignore_ascii_case("https")), host, path)
            }
            None => (None, default_host, url),
        };
        let host = normal_host(host).into_owned();
        let path = if via == Via::Direct {
            policy.check_path(&host, path)?
        } else {
            CleanPath::parse(path)?
        };
        Ok(Self {
            method: method.to_ascii_uppercase(),
            host,
            path,
            query: query.to_owned(),
            client,
            https,
            via,
        })
    }

    pub fn request(&self) -> Request<'_> {
        Request {
            method: &self.method,
            host: &self.host,
            path: &self.path,
            query: &self.query,
            client: self.client,
            headers: &NoHeaders,
            via: self.via,
        }
    }
}
