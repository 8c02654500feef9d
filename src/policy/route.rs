//! Routing: the mount, the block and the checks of a request, before anybody is identified.

use smallvec::SmallVec;
use unicode_normalization::UnicodeNormalization;

use super::block::RulePosition;
use super::check::FIRST;
use super::pattern::Fit;
use super::{Block, Check, Entrance, Ground, Policy, Request, Via};
use crate::config::Channel;

/// Where a request goes and what it must pass, whoever sent it.
#[derive(Clone)]
pub struct Route<'p> {
    pub(super) policy: &'p Policy,
    /// A position in `Policy::mounts`.
    pub mount: Option<usize>,
    /// The check for the path as it was sent, then those for its other readings.
    pub checks: SmallVec<[Check<'p>; 1]>,
    pub channel: Channel,
}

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
            let block = self.block_for(request, path, Fit::Exact);
            let exact = Check::of(block, request, path, Fit::Exact);
            let may_slip = exact.has_rivals || block.is_none_or(|block| block.index > 0);
            let own = route.add(exact, request, path);
            // The checks of earlier blocks and rules that the path would meet, were it read so.
            let earlier = |path: &str, fit| {
                let first = self.block_for(request, path, fit).filter(|first| first.index < own.0);
                let blocks =
                    [first, block].map(|block| Some(Check::of(Some(block?), request, path, fit)));
                blocks.into_iter().flatten().filter(|check| check.position < own)
            };
            if loosely && may_slip {
                earlier(path, Fit::Loose).for_each(|check| _ = route.add(check, request, path));
            }
            if !path.is_ascii() {
                // An accent is one character or two, and neither a pattern nor a name shows which.
                let spellings: [String; 2] = [path.nfc().collect(), path.nfd().collect()];
                for other in spellings.iter().filter(|other| *other != path) {
                    for check in earlier(other, if loosely { Fit::Loose } else { Fit::Exact }) {
                        if check.names_accents() {
                            route.add(check, request, other);
                        }
                    }
                }
            }
        }
        route
    }

    fn block_for(&self, request: &Request<'_>, path: &str, fit: Fit) -> Option<&Block> {
        self.blocks.iter().find(|block| block.covers(request.host, path, request.query, fit))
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
            has_rivals: false,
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

    /// The other blocks with filters that apply under another reading of the path.
    pub fn other_blocks(&self) -> impl Iterator<Item = &'p Block> {
        let mut seen: SmallVec<[usize; 2]> = SmallVec::new();
        let with_filters = self
            .checks
            .iter()
            .filter(|check| check.needs_filters())
            .filter_map(|check| check.block);
        let each_once = with_filters.filter(move |block| {
            !seen.contains(&block.index) && {
                seen.push(block.index);
                true
            }
        });
        each_once.skip(1)
    }

    pub fn entrance(&self) -> Option<Entrance> {
        match self.checks.first()?.ground {
            Ground::Entrance(entrance) => Some(entrance),
            _ => None,
        }
    }
}
