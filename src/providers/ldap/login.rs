//! A login at one server. The user's bind always has a connection of its own.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use super::Directory;
use super::connection::Connection;
use super::dn;
use super::fault::{Fault, unless_withheld};
use super::server::{Searcher, Server};
use super::users::User;
use crate::config::Secret;
use crate::providers::{Account, Failure};

impl Directory {
    pub(super) async fn sign_in_at(
        &self,
        server: &Server,
        typed: &str,
        password: &Secret,
    ) -> Result<Arc<Account>, Fault> {
        let account = if self.users.has_manager {
            self.with_manager(server, typed, password).await?
        } else if let Some(domain) = &self.domain {
            self.in_closed_domain(server, &domain.login(typed).bind_name, password).await?
        } else {
            self.without_manager(server, typed, password).await?
        };
        match account.barred {
            Some(failure) => Err(failure.into()),
            None => Ok(Arc::new(account)),
        }
    }

    async fn with_manager(
        &self,
        server: &Server,
        typed: &str,
        password: &Secret,
    ) -> Result<Account, Fault> {
        let mut searcher = server.searcher();
        let before = match self.by_login(&mut searcher, typed).await {
            Ok(Some(user)) => user,
            other => return Err(self.refuse_slowly(server, other.err()).await),
        };
        let login = self.domain.as_ref().map(|domain| domain.login(typed));
        if let Some(login) = login.filter(|login| login.is_down_level) {
            self.bind(server, &login.bind_name, password, false).await?;
        }
        self.bind_as(server, &before, password).await?;
        // Read again, since the bind lifts a lock that has run out.
        let name = before.name()?;
        let user = same_entry(self.users.by_name(&mut searcher, &name).await?, &before)?;
        let authorities = self.authorities(&mut searcher, &user).await?;
        // The earlier stamp, so that a password changed meanwhile still ends this session.
        Ok(Account { stamp: before.entry.stamp(&name), ..self.account(&user, authorities)? })
    }

    async fn without_manager(
        &self,
        server: &Server,
        typed: &str,
        password: &Secret,
    ) -> Result<Account, Fault> {
        let mut anonymous = server.searcher();
        let has_patterns = !self.users.patterns.is_empty();
        let (before, (connection, dn, name_attribute)) =
            match self.by_login(&mut anonymous, typed).await {
                Ok(Some(user)) => {
                    let connection = self.bind_as(server, &user, password).await?;
                    (Some(user.clone()), (connection, user.entry.dn, user.name_attribute))
                }
                Ok(None) | Err(Fault::Withheld(_)) if has_patterns => {
                    (None, self.bind_by_pattern(server, typed, password).await?)
                }
                other => return Err(self.refuse_slowly(server, other.err()).await),
            };
        let mut own = Searcher::through(connection);
        let user = self.users.read(&mut own, &dn, &name_attribute).await?.or(before.clone());
        let user = user.ok_or_else(|| {
            Fault::Broken(format!("{dn:?} may not read its own entry; set `manager-dn`"))
        })?;
        let account = self.own_account(&mut own, &user).await?;
        self.reconcile(&mut anonymous, account, &user.name()?, before.as_ref()).await
    }

    async fn in_closed_domain(
        &self,
        server: &Server,
        bind_name: &str,
        password: &Secret,
    ) -> Result<Account, Fault> {
        let mut own = Searcher::through(self.bind(server, bind_name, password, false).await?);
        let user = self.by_login(&mut own, bind_name).await?.ok_or_else(|| {
            Failure::Other(
                "the password is right, but the user search does not find the user".into(),
            )
        })?;
        // A trusted domain's `OTHER\ada` passes the first bind too, and is not our `ada`.
        self.bind_as(server, &user, password).await?;
        self.own_account(&mut own, &user).await
    }

    /// The account as the user sees it.
    async fn own_account(&self, own: &mut Searcher<'_>, user: &User) -> Result<Account, Fault> {
        let namesake = unless_withheld(self.users.by_name(own, &user.name()?).await)?.flatten();
        if namesake.is_some() {
            same_entry(namesake, user)?;
        }
        let authorities = self.authorities(own, user).await?;
        self.account(user, authorities)
    }

    /// The bound connection, with the DN that worked and the attribute that names its user.
    async fn bind_by_pattern(
        &self,
        server: &Server,
        typed: &str,
        password: &Secret,
    ) -> Result<(Connection, String, String), Fault> {
        for pattern in &self.users.patterns {
            let dn = pattern.dn_of(typed);
            match self.bind(server, &dn, password, false).await {
                Ok(connection) => {
                    return Ok((connection, dn, pattern.branch.name_attribute.clone()));
                }
                Err(Fault::Refused(failure)) if !failure.stops_the_search() => {}
                Err(fault) => return Err(fault),
            }
        }
        Err(Failure::Other("unknown user or wrong password".into()).into())
    }

    async fn bind_as(
        &self,
        server: &Server,
        user: &User,
        password: &Secret,
    ) -> Result<Connection, Fault> {
        self.bind(server, &user.entry.dn, password, true).await.map_err(|fault| match fault {
            // Most servers give one code for every cause.
            Fault::Refused(failure) if !failure.stops_the_search() => {
                user.entry.barred(SystemTime::now()).unwrap_or(failure).into()
            }
            fault => fault,
        })
    }

    /// Binds as nobody, so that an unknown user costs what a wrong password does.
    async fn refuse_slowly(&self, server: &Server, cause: Option<Fault>) -> Fault {
        let failure = match cause {
            None => Failure::UnknownUser,
            Some(Fault::Refused(failure)) => failure,
            Some(fault) => return fault,
        };
        let base = self.users.branches().next().map_or("", |branch| &branch.base);
        let nobody = dn::under("cn=doorward-unknown-user", base);
        match self.bind(server, &nobody, &Secret::new("not a password"), false).await {
            Ok(_) | Err(Fault::Refused(_)) => failure.into(),
            Err(fault) => fault,
        }
    }

    /// A server hashes nothing for a name that it lacks, so such a refusal is made to last as long
    /// as the binds of users who exist.
    async fn bind(
        &self,
        server: &Server,
        name: &str,
        password: &Secret,
        exists: bool,
    ) -> Result<Connection, Fault> {
        let mut connection = Connection::open(&server.address).await?;
        let start = Instant::now();
        let outcome = connection.bind(name, password).await;
        let (took, refused) = (start.elapsed(), matches!(outcome, Err(Fault::Refused(_))));
        if outcome.is_ok() || (refused && exists) {
            // One stalled bind must not make later refusals miss the timeout.
            let took = took.min(self.servers.timeout / 5);
            let mut usual = self.usual_bind.lock();
            *usual = if usual.is_zero() { took } else { (*usual * 3 + took) / 4 };
        } else if refused {
            let rest = self.usual_bind.lock().saturating_sub(took);
            // The timer cannot do less than a millisecond.
            if rest.as_millis() > 0 {
                tokio::time::sleep(rest).await;
            }
        }
        outcome.map(|()| connection)
    }
}

/// A session knows its user by name alone, so the name must lead back to this entry and no other.
fn same_entry(by_name: Option<User>, user: &User) -> Result<User, Failure> {
    by_name.filter(|found| found.entry.dn == user.entry.dn).ok_or_else(|| {
        let (dn, attribute) = (&user.entry.dn, &user.name_attribute);
        Failure::Other(format!("{dn:?} is not the entry that its `{attribute}` finds"))
    })
}
