//! Looking a user up without their password.
//!
//! A server does not say that it is hiding something. So without a manager, an absence counts only
//! where the anonymous search sees others of the kind, and where the user's own login showed no more.

use std::sync::{Arc, LazyLock};

use quick_cache::sync::Cache;

use super::Directory;
use super::fault::{Fault, unless_withheld};
use super::server::{Searcher, Server};
use super::users::User;
use crate::providers::{Account, Failure, Lookup, Stamp};

/// The users who saw more of themselves at login than an anonymous search did, by directory and
/// name. It outlives a reload, as their sessions do.
static PARTLY_HIDDEN: LazyLock<Cache<(String, String), PublicView>> =
    LazyLock::new(|| Cache::new(50_000));

/// What an anonymous search sees of a user.
#[derive(Clone)]
enum PublicView {
    Nothing,
    WithoutGroups(Arc<Account>),
    WithGroups(Arc<Account>),
}

impl PublicView {
    fn account(&self) -> Option<&Arc<Account>> {
        match self {
            Self::Nothing => None,
            Self::WithoutGroups(account) | Self::WithGroups(account) => Some(account),
        }
    }
}

impl Directory {
    pub(super) async fn find_at(&self, server: &Server, name: &str) -> Result<Lookup, Fault> {
        let mut searcher = server.searcher();
        if self.users.has_manager {
            let user = self.by_any_name(&mut searcher, name).await?.ok_or(Failure::UnknownUser)?;
            let authorities = self.authorities(&mut searcher, &user).await?;
            return Ok(Lookup::Found(Arc::new(self.account(&user, authorities)?)));
        }
        let view = self.public_view(&mut searcher, name).await?;
        let at_login = PARTLY_HIDDEN.get(&(self.fingerprint.clone(), name.to_owned()));
        let Some(now) = view.account() else {
            let is_gone = !matches!(at_login, Some(PublicView::Nothing))
                && self.users.are_visible(&mut searcher).await?;
            return Ok(if is_gone {
                Lookup::Missing(Failure::UnknownUser)
            } else {
                Lookup::Hidden
            });
        };
        let counts = match at_login.as_ref().and_then(PublicView::account) {
            Some(then) => has_lost_something(then, now),
            None => matches!(view, PublicView::WithGroups(_)),
        };
        Ok(if counts || now.barred.is_some() {
            Lookup::Found(Arc::clone(now))
        } else {
            Lookup::Hidden
        })
    }

    /// Makes an account that the user read agree with what `find` will say of it. `before` is the
    /// entry as an anonymous search saw it ahead of the bind.
    pub(super) async fn reconcile(
        &self,
        anonymous: &mut Searcher<'_>,
        own: Account,
        name: &str,
        before: Option<&User>,
    ) -> Result<Account, Fault> {
        let view = self.public_view(anonymous, name).await?;
        let stamp = match (before, view.account()) {
            (Some(user), _) => user.entry.stamp(name),
            (None, Some(public)) => public.stamp.clone(),
            (None, None) => Stamp::of(name, &[]),
        };
        let key = (self.fingerprint.clone(), own.principal.name.clone());
        match &view {
            PublicView::WithGroups(public) if public.principal == own.principal => {
                PARTLY_HIDDEN.remove(&key);
            }
            _ => PARTLY_HIDDEN.insert(key, view),
        }
        Ok(Account { stamp, ..own })
    }

    /// A session holds the directory's name for a user, but a certificate may hold the login name.
    /// If that leads to another user, the stamp differs, so no session passes to them.
    async fn by_any_name(
        &self,
        searcher: &mut Searcher<'_>,
        name: &str,
    ) -> Result<Option<User>, Fault> {
        if let Some(user) = self.users.by_name(searcher, name).await? {
            return Ok(Some(user));
        }
        // Only a bind can tell whether `OTHER\ada` is of this domain.
        if self.domain.as_ref().is_some_and(|domain| domain.login(name).is_down_level) {
            return Ok(None);
        }
        let Some(user) = self.by_login(searcher, name).await? else { return Ok(None) };
        let Ok(name) = user.name() else { return Ok(None) };
        let named = self.users.by_name(searcher, &name).await?;
        Ok(named.filter(|named| named.entry.dn == user.entry.dn))
    }

    async fn public_view(
        &self,
        anonymous: &mut Searcher<'_>,
        name: &str,
    ) -> Result<PublicView, Fault> {
        let user = self.by_any_name(anonymous, name).await;
        let Some(user) = unless_withheld(user)?.flatten().filter(|user| user.name().is_ok()) else {
            return Ok(PublicView::Nothing);
        };
        let authorities = unless_withheld(self.authorities(anonymous, &user).await)?;
        let sees_groups = match (&self.groups, &authorities) {
            (_, None) => false,
            (Some(groups), Some(found)) if found.is_empty() => {
                unless_withheld(groups.are_visible(anonymous).await)? == Some(true)
            }
            _ => true,
        };
        let account = Arc::new(self.account(&user, authorities.unwrap_or_default())?);
        Ok(if sees_groups {
            PublicView::WithGroups(account)
        } else {
            PublicView::WithoutGroups(account)
        })
    }
}

/// Such a change is followed even though the session loses its hidden roles with it.
fn has_lost_something(then: &Account, now: &Account) -> bool {
    let is_kept = |authority| now.principal.authorities.contains(authority);
    then.stamp != now.stamp || !then.principal.authorities.iter().all(is_kept)
}
