//! What `check --connect` tries at one server.

use ldap3::Scope;

use super::Directory;
use super::fault::{Fault, unless_withheld};
use super::filter::ANYTHING;
use super::server::Server;

const SESSIONS_ARE_BLIND: &str = "so sessions cannot follow changes without `manager-dn`";

impl Directory {
    pub(super) async fn probe_at(&self, server: &Server) -> Result<String, Fault> {
        let mut searcher = server.searcher();
        // The root entry shows that this is an LDAP server, even if it is withheld.
        unless_withheld(searcher.sees("", Scope::Base, ANYTHING).await)?;
        if self.is_closed_domain() {
            return Ok(format!("answers; only users may search, {SESSIONS_ARE_BLIND}"));
        }
        let has_manager = self.users.has_manager;
        let must_see_users = has_manager || self.users.patterns.is_empty();
        for pattern in &self.users.patterns {
            // This notices a missing base, where the server admits to one.
            self.users.at_pattern(&mut searcher, pattern, "doorward-unknown-user").await?;
        }
        for branch in self.users.branches() {
            match branch.has_users(&mut searcher).await {
                Ok(true) => {}
                Ok(false) | Err(Fault::Withheld(_)) if !must_see_users => {
                    let base = &branch.base;
                    return Ok(format!(
                        "answers; an anonymous search sees no user under {base:?}, {SESSIONS_ARE_BLIND}"
                    ));
                }
                Ok(false) => {
                    return Err(Fault::Broken(format!(
                        "no entry under {:?} matches {} and shows `{}`; check the filter, and what \
                         `manager-dn` may read",
                        branch.base, branch.everyone, branch.name_attribute
                    )));
                }
                Err(Fault::Withheld(why)) if !has_manager => {
                    return Err(Fault::Broken(format!("{why}; the search may need `manager-dn`")));
                }
                Err(fault) => return Err(fault),
            }
        }
        let who = if has_manager { "the manager" } else { "an anonymous search" };
        let Some(groups) = &self.groups else { return Ok(format!("{who} sees users")) };
        let unseen = format!("{who} sees users, but no group under {:?}", groups.base);
        match groups.are_visible(&mut searcher).await {
            Ok(true) => Ok(format!("{who} sees users and groups")),
            Ok(false) if has_manager => Ok(unseen),
            Ok(false) | Err(Fault::Withheld(_)) if !has_manager => {
                Ok(format!("{unseen}, {SESSIONS_ARE_BLIND}"))
            }
            other => other.map(|_| unseen),
        }
    }
}
