//! The one decision function.

use std::sync::Arc;

use smallvec::SmallVec;

use super::block::{Found, RulePosition};
use super::expression::{Context, EvalError};
use super::pattern::{Captures, Fit};
use super::{
    Access, Block, CleanPath, Counting, Entrance, Guards, Identity, Policy, Principal, Request,
    Rule, StoredAcls, Via,
};
use crate::config::{Channel, Verdict};

/// What a verdict rests on.
#[derive(Clone, Debug)]
pub enum Ground {
    NoBlock,
    /// The block has `security = "none"`.
    Unsecured,
    Entrance(Entrance),
    Rule(Arc<Rule>),
    /// No rule of the block matches.
    Unmatched,
    /// The block's rules from a database have not been read.
    RowsNotLoaded,
}

/// One thing that a request must pass.
#[derive(Clone)]
pub struct Check<'p> {
    pub block: Option<&'p Block>,
    pub ground: Ground,
    pub variables: Captures,
    /// Loose if it applies only because apps ignore letter case and a trailing slash.
    pub fit: Fit,
    /// The block's index, then the rule's position: smaller is earlier in the file.
    position: (usize, RulePosition),
}

/// Where a request goes and what it must pass, whoever sent it.
#[derive(Clone)]
pub struct Route<'p> {
    policy: &'p Policy,
    /// A position in `Policy::mounts`.
    pub mount: Option<usize>,
    /// The check for the path as it was sent, then those for its other readings.
    pub checks: SmallVec<[Check<'p>; 1]>,
    pub channel: Channel,
}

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

const FIRST: RulePosition = (0, 0);
const LAST: RulePosition = (usize::MAX, 0);

impl Policy {
    pub fn route(&self, request: &Request<'_>) -> Route<'_> {
        let mount = self
            .mount_for(request.host, request.path.as_str())
            .filter(|_| request.via == Via::Direct);
        let mut route = Route {
            policy: self,
            mount: mount.map(|(index, _)| index),
            checks: SmallVec::new(),
            channel: Channel::Any,
        };
        if let Some((block, entrance)) = self.entrance(request) {
            route.enter(block, entrance, request);
            return route;
        }
        let loosely = match request.via {
            Via::Direct => mount.is_some_and(|(_, mount)| mount.reads_loosely),
            Via::ForwardAuth => !self.forwarded_paths_are_exact,
        };
        for path in request.path.readings() {
            let block_that = |fit| {
                self.blocks
                    .iter()
                    .find(|block| block.covers(request.host, path, request.query, fit))
            };
            let block = block_that(Fit::Exact);
            let own = route.add(Check::of(block, request, path, Fit::Exact), request, path);
            if loosely {
                let earlier_block = block_that(Fit::Loose).filter(|earlier| earlier.index < own.0);
                for block in [earlier_block, block].into_iter().flatten() {
                    let check = Check::of(Some(block), request, path, Fit::Loose);
                    if check.position < own {
                        route.add(check, request, path);
                    }
                }
            }
        }
        route
    }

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

    /// The block that declares this URL and covers it, or else the first that declares it.
    fn entrance(&self, request: &Request<'_>) -> Option<(&Block, Entrance)> {
        // Behind another proxy, doorward's own endpoints would open the app's pages of those names.
        let on_login_host = || self.public_host.as_ref().is_none_or(|host| host == request.host);
        let counts = |entrance: &Entrance| {
            request.via == Via::Direct || (*entrance == Entrance::OwnLoginPage && on_login_host())
        };
        let declaring = self
            .blocks
            .iter()
            .filter_map(|block| Some((block, block.entrance(request).filter(counts)?)));
        declaring.min_by_key(|(block, _)| {
            !block.covers(request.host, request.path.as_str(), request.query, Fit::Exact)
        })
    }
}

impl<'p> Check<'p> {
    fn of(block: Option<&'p Block>, request: &Request<'_>, path: &str, fit: Fit) -> Self {
        let (ground, variables, position) = match block {
            None => (Ground::NoBlock, Vec::new(), LAST),
            Some(block) if !block.secured => (Ground::Unsecured, Vec::new(), FIRST),
            Some(block) => match block.first_rule(request, path, fit) {
                Found::Rule(position, rule, variables) => (Ground::Rule(rule), variables, position),
                Found::RowsNotLoaded(position) => (Ground::RowsNotLoaded, Vec::new(), position),
                Found::Nothing => (Ground::Unmatched, Vec::new(), LAST),
            },
        };
        Self {
            block,
            ground,
            variables,
            fit,
            position: (block.map_or(usize::MAX, |block| block.index), position),
        }
    }

    pub fn rule(&self) -> Option<&Rule> {
        match &self.ground {
            Ground::Rule(rule) => Some(rule),
            _ => None,
        }
    }

    pub fn guards(&self) -> Option<&Guards> {
        self.rule()?.guards.as_ref()
    }

    /// What this check's expressions are evaluated against.
    pub fn context<'a>(
        &'a self,
        policy: &'a Policy,
        request: &'a Request<'a>,
        identity: &'a Identity,
        stored_acls: &'a StoredAcls,
    ) -> Option<Context<'a>> {
        Some(Context {
            variables: &self.variables,
            ..policy.context(self.block, request, identity, stored_acls)?
        })
    }

    fn needs_filters(&self) -> bool {
        match &self.ground {
            Ground::NoBlock | Ground::Unsecured => false,
            Ground::Rule(rule) => rule.access.is_some(),
            _ => true,
        }
    }

    fn passes(
        &self,
        policy: &Policy,
        request: &Request<'_>,
        identity: &Identity,
        stored_acls: &StoredAcls,
        run_as: &mut Vec<String>,
    ) -> Result<bool, EvalError> {
        let Some(block) = self.block else { return Ok(false) };
        match &self.ground {
            Ground::Unsecured | Ground::Entrance(_) => Ok(true),
            Ground::NoBlock | Ground::RowsNotLoaded => Ok(false),
            Ground::Unmatched => Ok(block.permits_unmatched),
            Ground::Rule(rule) => {
                let Some(access) = &rule.access else { return Ok(true) };
                let Some(context) = self.context(policy, request, identity, stored_acls) else {
                    return Ok(false);
                };
                access.add_run_as(&context, block.counting, run_as);
                access.allows(&context, block.counting)
            }
        }
    }

    fn is_open(&self) -> bool {
        match (&self.ground, self.block) {
            (Ground::Rule(rule), Some(block)) => {
                rule.guards.is_none()
                    && rule.access.as_ref().is_none_or(|access| {
                        block.anonymous.is_some() && access.is_open(block.counting)
                    })
            }
            _ => true,
        }
    }
}

impl<'p> Route<'p> {
    fn add(
        &mut self,
        check: Check<'p>,
        request: &Request<'_>,
        path: &str,
    ) -> (usize, RulePosition) {
        let channel =
            check.block.map_or(Channel::Any, |block| block.channel(request, path, check.fit));
        if self.channel == Channel::Any || channel == Channel::Https {
            self.channel = channel;
        }
        let position = check.position;
        self.checks.push(check);
        position
    }

    fn enter(&mut self, block: &'p Block, entrance: Entrance, request: &Request<'_>) {
        self.checks.clear();
        let check = Check {
            block: Some(block),
            ground: Ground::Entrance(entrance),
            variables: Vec::new(),
            fit: Fit::Exact,
            position: (0, FIRST),
        };
        self.add(check, request, request.path.as_str());
    }

    /// Where several blocks declare a login URL and none covers it, the one that sent the visitor
    /// there should answer. `sender` is that block.
    pub fn prefer_entrance_of(&mut self, sender: &'p Block, request: &Request<'_>) {
        let is_uncovered = |block: &Block| {
            !block.covers(request.host, request.path.as_str(), request.query, Fit::Exact)
        };
        if let Some(entrance) = sender
            .entrance(request)
            .filter(|_| self.entrance().is_some() && self.block().is_some_and(is_uncovered))
        {
            self.enter(sender, entrance, request);
        }
    }

    /// The block whose filters run; `None` if none do.
    pub fn block(&self) -> Option<&'p Block> {
        self.checks.iter().find(|check| check.needs_filters())?.block
    }

    pub fn entrance(&self) -> Option<Entrance> {
        match self.checks.first()?.ground {
            Ground::Entrance(entrance) => Some(entrance),
            _ => None,
        }
    }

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
