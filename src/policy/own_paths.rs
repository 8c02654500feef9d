//! Who may open the paths under `/_doorward/`, to which no rule applies.

use super::pattern::Fit;
use super::{Access, Block, Identity, Policy, Request, StoredAcls, Via};
use crate::config::{Config, Gated, Verdict};

impl Request<'_> {
    /// The name that follows `/_doorward/`.
    pub fn own_endpoint(&self) -> Option<&str> {
        let rest = self.path.as_str().strip_prefix("/_doorward/")?;
        rest.split('/').next().filter(|_| self.via == Via::Direct)
    }
}

impl Policy {
    /// The block that identifies the caller of such a path: the one that covers it, or else the
    /// first on this host that has filters.
    pub fn identifying_block(&self, host: &str, path: &str) -> Option<&Block> {
        let covering = self.blocks.iter().find(|block| block.covers(host, path, "", Fit::Exact));
        let first = || self.blocks.iter().find(|block| block.secured && block.serves_host(host));
        covering.or_else(first).filter(|block| block.secured)
    }

    /// The table that turns on `admin` or `metrics`, and its compiled `access`.
    pub fn gate<'a>(&'a self, config: &'a Config, name: &str) -> Option<(&'a Gated, &'a Access)> {
        match name {
            "admin" => config.admin.as_ref().zip(self.admin.as_ref()),
            "metrics" => config.metrics.as_ref().zip(self.metrics.as_ref()),
            _ => None,
        }
    }

    /// The verdict and its reason; `None` for any other path.
    pub fn judge_own_endpoint(
        &self,
        config: &Config,
        request: &Request<'_>,
        identity: &Identity,
        stored: &StoredAcls,
    ) -> Option<(Verdict, String)> {
        let name = request.own_endpoint()?;
        let block = self.identifying_block(request.host, request.path.as_str());
        let identity = block.map_or(identity, |block| block.view_of(identity));
        let is_near = identity.user().is_none_or(|user| user.may_come_from(request.client));
        let (is_allowed, why) = match (name, self.gate(config, name)) {
            (_, Some((table, access))) => {
                let place = table.origin.of("access").file_and_line();
                let passes = self.allows(access, block, request, identity, stored);
                (
                    passes && is_near && (name != "admin" || identity.is_full()),
                    format!("`[{name}]` asks for {} at {place}", table.access.0),
                )
            }
            ("admin" | "metrics", None) => {
                return Some((Verdict::Deny, format!("there is no `[{name}]` table")));
            }
            ("me" | "account", _) => {
                (identity.user().is_some() && is_near, "it answers whoever is signed in".into())
            }
            ("auth-request" | "forward-auth", _) => {
                let mut proxies = config.server.trusted_proxies.iter();
                let answers = config.forward_auth.is_some()
                    && proxies.any(|net| net.contains(request.client));
                let why = "with `[forward-auth]`, it answers trusted proxies only";
                return Some((if answers { Verdict::Allow } else { Verdict::Deny }, why.into()));
            }
            ("health" | "static", _) => (true, "no rule applies to it".into()),
            _ => return Some((Verdict::Deny, "there is nothing there".into())),
        };
        let verdict = if is_allowed {
            Verdict::Allow
        } else if !identity.is_full() && block.is_some_and(|block| block.offers_login) {
            Verdict::Login
        } else {
            Verdict::Deny
        };
        Some((verdict, why))
    }
}
