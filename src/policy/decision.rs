//! The one decision function.

use super::expression::Context;
use super::{
    Access, Block, Check, CleanPath, Counting, Ground, Identity, Policy, Principal, Request, Route,
    StoredAcls, Via,
};
use crate::config::Verdict;

/// Proof that a request passed every check. Only [`Route::decide`] makes one.
#[derive(Clone)]
pub struct Granted<'p> {
    route: Route<'p>,
    run_as: Vec<String>,
}

#[derive(Clone)]
pub struct Refused<'p> {
    /// Whether signing in might help.
    pub needs_login: bool,
    /// The check that failed.
    pub check: Check<'p>,
    /// Why, if it was not simply that the rule said no.
    pub cause: Option<String>,
}

#[derive(Clone)]
pub enum Decision<'p> {
    Granted(Granted<'p>),
    Refused(Refused<'p>),
}

impl<'p> Decision<'p> {
    pub fn verdict(&self) -> Verdict {
        match self {
            Self::Granted(_) => Verdict::Allow,
            Self::Refused(refused) if refused.needs_login => Verdict::Login,
            Self::Refused(_) => Verdict::Deny,
        }
    }

    pub fn deciding_check(&self) -> Option<&Check<'p>> {
        match self {
            Self::Granted(granted) => granted.route.checks.first(),
            Self::Refused(refused) => Some(&refused.check),
        }
    }
}

impl Policy {
    /// Routes and decides in one step, for callers that run no filters in between.
    pub fn decide(
        &self,
        request: &Request<'_>,
        identity: &Identity,
        stored_acls: &StoredAcls,
    ) -> Decision<'_> {
        self.route(request).decide(request, identity, stored_acls)
    }

    /// Judges an `access` that stands outside the rules: a landing page's, a template's, the console's.
    pub fn allows(
        &self,
        access: &Access,
        block: Option<&Block>,
        request: &Request<'_>,
        identity: &Identity,
        stored_acls: &StoredAcls,
    ) -> bool {
        let counting = block.map_or_else(Counting::default, |block| block.counting);
        self.context(block, request, identity, stored_acls)
            .is_some_and(|context| access.allows(&context, counting) == Ok(true))
    }

    /// `None` for a visitor who has not signed in, where the block has no anonymous user.
    pub fn context<'a>(
        &'a self,
        block: Option<&'a Block>,
        request: &'a Request<'a>,
        identity: &'a Identity,
        stored_acls: &'a StoredAcls,
    ) -> Option<Context<'a>> {
        let identity = block.map_or(identity, |block| block.view_of(identity));
        let principal: &Principal = match identity.user() {
            Some(user) => user,
            None => block?.anonymous.as_ref()?,
        };
        Some(Context {
            policy: self,
            request,
            identity,
            principal,
            variables: &[],
            stored_acls,
            data: None,
        })
    }
}

impl<'p> Route<'p> {
    pub fn decide(
        &self,
        request: &Request<'_>,
        identity: &Identity,
        stored_acls: &StoredAcls,
    ) -> Decision<'p> {
        let identity = self.block().map_or(identity, |block| block.view_of(identity));
        let mut run_as = Vec::new();
        for (number, check) in self.checks.iter().enumerate() {
            let refuse = |needs_login, cause| {
                Decision::Refused(Refused { needs_login, check: check.clone(), cause })
            };
            let is_entrance = matches!(check.ground, Ground::Entrance(_));
            if check.needs_filters()
                && !is_entrance
                && identity.user().is_some_and(|user| !user.may_come_from(request.client))
            {
                return refuse(
                    false,
                    Some("the address is outside the user's allowed-networks".into()),
                );
            }
            if request.via == Via::ForwardAuth && check.guards().is_some() {
                return refuse(
                    false,
                    Some("a guard on data cannot be enforced through forward-auth".into()),
                );
            }
            // Only the rule that matches the request itself lends it roles.
            let mut unused = Vec::new();
            let outcome = check.passes(
                self.policy,
                request,
                identity,
                stored_acls,
                if number == 0 { &mut run_as } else { &mut unused },
            );
            if outcome != Ok(true) {
                let login_may_help = check.block.is_some()
                    && !identity.is_full()
                    && self.block().is_some_and(|block| block.offers_login);
                return refuse(login_may_help, outcome.err().map(|error| error.to_string()));
            }
        }
        Decision::Granted(Granted { route: self.clone(), run_as })
    }
}

impl<'p> Granted<'p> {
    pub fn route(&self) -> &Route<'p> {
        &self.route
    }

    /// The roles that `RUN_AS_*` adds to what the app is told.
    pub fn run_as(&self) -> &[String] {
        &self.run_as
    }

    /// Whether anybody would have been granted this, so that shared caches may keep it.
    pub fn is_open_to_all(&self) -> bool {
        self.route.checks.iter().all(Check::is_open)
    }

    pub fn has_guards(&self) -> bool {
        self.route.checks.iter().any(|check| check.guards().is_some())
    }

    /// Decides on an index or fallback file that is about to stand in for the request: it must
    /// also pass the rule for its own URL, where that rule comes before the one that granted.
    pub fn substitute(
        &self,
        file: &CleanPath,
        request: &Request<'_>,
        identity: &Identity,
        stored_acls: &StoredAcls,
    ) -> Decision<'p> {
        let own = self.route.policy.route(&Request { path: file, ..*request });
        let granting = self.route.checks.first().map(|check| check.position);
        let mut route = self.route.clone();
        route.checks.extend(own.checks.into_iter().filter(|check| Some(check.position) < granting));
        route.decide(request, identity, stored_acls)
    }
}
