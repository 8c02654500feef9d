//! Everybody whom a few rules can tell apart, and every address.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use foldhash::HashSet;

use super::report::Who;
use super::settings::same_acls;
use super::side::{Pair, Side, agree, zip};
use crate::analysis::ask::LOOPBACK;
use crate::analysis::facts::Facts;
use crate::config::Network;
use crate::policy::{Block, Principal};

const MOST_COMBINATIONS: usize = 4096;

/// The name of a made-up user. It can stand in a path.
const SOMEONE: &str = "someone";

/// Who a person is under each config; `None` where they cannot sign in.
pub struct Person {
    pub who: Who,
    pub principals: Pair<Option<Arc<Principal>>>,
}

pub struct People<'a> {
    sides: &'a Pair<Side<'a>>,
    /// The providers that both files have, by their keys in each.
    pub providers: Vec<Pair<String>>,
    is_scoped: bool,
    names: Vec<&'a str>,
    /// The in-memory users whose records differ.
    pub changed: Vec<&'a str>,
    pub has_same_hierarchy: bool,
    pub has_same_acls: bool,
}

impl<'a> People<'a> {
    pub fn new(sides: &'a Pair<Side<'a>>) -> Self {
        let [old, new] = sides;
        let providers = pair_up(sides.each_ref().map(Side::provider_keys));
        let names: BTreeSet<&str> =
            sides.iter().flat_map(|side| side.accounts.keys()).map(String::as_str).collect();
        let is_same = |name: &&str| {
            agree(zip(sides.each_ref(), [0, 1]).map(|(side, at)| {
                let accounts = side.accounts.get(*name).into_iter().flatten();
                let record = |account: &&crate::providers::Account| {
                    let key = Some(&account.principal.provider);
                    let provider = providers.iter().position(|keys| keys.get(at) == key).ok_or(at);
                    let rest =
                        Principal { provider: String::new(), ..(*account.principal).clone() };
                    (provider, rest, account.barred.is_some())
                };
                accounts.map(record).collect::<Vec<_>>()
            }))
        };
        let mut blocks = sides.iter().flat_map(|side| &side.policy.blocks);
        Self {
            sides,
            is_scoped: blocks.any(|block| block.providers.is_some()),
            changed: names.iter().copied().filter(|name| !is_same(name)).collect(),
            names: names.into_iter().collect(),
            has_same_hierarchy: old.has_hierarchy_of(new),
            has_same_acls: same_acls(sides),
            providers,
        }
    }

    /// Whether the two blocks take the word of the same providers.
    pub fn accept_alike(&self, blocks: Pair<Option<&Block>>) -> bool {
        self.providers.iter().all(|keys| {
            let both = zip(blocks, keys.each_ref());
            agree(both.map(|(block, key)| block.is_none_or(|block| block.accepts_provider(key))))
        })
    }

    /// The in-memory users as these blocks find them. Providers may each have a user of one name.
    pub fn users(&self, blocks: Pair<Option<&Block>>, only_changed: bool) -> Vec<Person> {
        let mut users = Vec::new();
        for name in if only_changed { &self.changed } else { &self.names } {
            let [mut old, mut new] = zip(self.sides.each_ref(), blocks).map(|(side, block)| {
                (side.accounts.get(*name).into_iter().flatten())
                    .filter(move |one| {
                        block.is_none_or(|block| block.accepts_provider(&one.principal.provider))
                    })
                    .take_while(|account| account.barred.is_none())
                    .map(|account| Arc::clone(&account.principal))
            });
            loop {
                let principals = [old.next(), new.next()];
                let Some(known) = principals.iter().flatten().last() else { break };
                users.push(Person { who: Who::User { name: known.name.clone() }, principals });
            }
        }
        users
    }

    /// A made-up user for each combination of authorities that the facts can tell apart, those
    /// with fewer first; and whether that is all of them.
    pub fn holders(&self, facts: &Facts) -> (Vec<Person>, bool) {
        let above = |role| self.sides.iter().flat_map(move |side| side.above(role));
        let uppers = facts.authorities.iter().flat_map(|role| above(role));
        let roles: Vec<&String> = facts.authorities.iter().chain(uppers).collect();
        let mut combinations: Vec<(Vec<String>, Vec<bool>)> =
            vec![(Vec::new(), self.effect(facts, &[]))];
        let effects: Vec<_> =
            roles.iter().map(|role| self.effect(facts, std::slice::from_ref(role))).collect();
        let mut seen: HashSet<Vec<bool>> = [self.effect(facts, &[])].into_iter().collect();
        let mut next = 0;
        while let Some((held, effect)) =
            combinations.get(next).cloned().filter(|_| combinations.len() <= MOST_COMBINATIONS)
        {
            for (role, added) in roles.iter().zip(&effects) {
                let joint: Vec<bool> = effect.iter().zip(added).map(|(a, b)| *a || *b).collect();
                if seen.insert(joint.clone()) {
                    combinations.push((held.iter().chain([*role]).cloned().collect(), joint));
                }
            }
            next += 1;
        }
        let unscoped = [Pair::<String>::default()];
        let is_scoped = self.is_scoped && !self.providers.is_empty();
        let providers = if is_scoped { self.providers.as_slice() } else { &unscoped };
        let person = |keys: &Pair<String>, held: &[String]| {
            let [_, key] = keys;
            let user = |key: &String| Some(Arc::new(Principal::new(key, SOMEONE, held.to_vec())));
            let provider = is_scoped.then(|| key.clone());
            Person {
                who: Who::Holder { authorities: held.to_vec(), provider },
                principals: keys.each_ref().map(user),
            }
        };
        let of_provider = |keys| combinations.iter().map(move |(held, _)| person(keys, held));
        (providers.iter().flat_map(of_provider).collect(), next == combinations.len())
    }

    /// Which of the facts' authorities these amount to, under each hierarchy.
    fn effect(&self, facts: &Facts, held: &[String]) -> Vec<bool> {
        let under = |side: &'a Side<'a>| {
            facts.authorities.iter().map(move |role| side.policy.hierarchy.holds(held, role))
        };
        self.sides.iter().flat_map(under).collect()
    }

    /// Whether everybody looks the same in both configs, as far as the facts go.
    pub fn look_alike(&self, facts: &Facts, blocks: Pair<Option<&Block>>) -> bool {
        let sees_all = facts.uses_acls || facts.uses_any_authority;
        let is_placed_alike =
            |role: &String| agree(self.sides.each_ref().map(|side| side.above(role)));
        let view = |(side, user): (&Side<'_>, Option<&Principal>)| {
            let user = user?;
            let holds = |role: &String| side.policy.hierarchy.holds(&user.authorities, role);
            Some((
                user.name.clone(),
                facts.authorities.iter().map(holds).collect::<Vec<_>>(),
                facts
                    .attributes
                    .iter()
                    .map(|name| user.attribute(name).cloned())
                    .collect::<Vec<_>>(),
                sees_all.then(|| user.authorities.clone()),
                user.allowed_networks.clone(),
            ))
        };
        let looks_alike = |users| agree(zip(self.sides.each_ref(), users).map(view));
        let changed = self.users(blocks, true);
        (self.has_same_hierarchy || (!sees_all && facts.authorities.iter().all(is_placed_alike)))
            && (self.has_same_acls || !facts.uses_acls)
            && self.accept_alike(blocks)
            && looks_alike(blocks.map(|block| block?.anonymous.as_ref()))
            && changed
                .iter()
                .all(|one| looks_alike(one.principals.each_ref().map(Option::as_deref)))
    }
}

/// Providers are the same if their keys are. Those left over are paired in order.
fn pair_up([old, new]: Pair<Vec<String>>) -> Vec<Pair<String>> {
    let same = old.iter().filter(|key| new.contains(key)).map(|key| (key, key));
    let renamed = (old.iter().filter(|key| !new.contains(key)))
        .zip(new.iter().filter(|key| !old.contains(key)));
    same.chain(renamed).map(|(old, new)| [old.clone(), new.clone()]).collect()
}

impl Person {
    pub fn anonymous() -> Self {
        Self { who: Who::Anonymous, principals: [None, None] }
    }

    /// One address for each way to lie inside and outside the networks that bear on this person.
    pub fn addresses(&self, facts: &Facts) -> Vec<IpAddr> {
        let own =
            self.principals.iter().flatten().flat_map(|user| &user.allowed_networks).flatten();
        let networks: Vec<&Network> = facts.networks.iter().chain(own).collect();
        if networks.is_empty() {
            return vec![LOOPBACK];
        }
        let usual = [LOOPBACK, Ipv4Addr::new(192, 0, 2, 1).into(), Ipv6Addr::LOCALHOST.into()];
        let lowest = [Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()];
        let after = |last| match last {
            IpAddr::V4(last) => IpAddr::V4(last.to_bits().wrapping_add(1).into()),
            IpAddr::V6(last) => IpAddr::V6(last.to_bits().wrapping_add(1).into()),
        };
        let edges = networks
            .iter()
            .flat_map(|Network(net)| [after(net.network()), net.network(), after(net.broadcast())]);
        let mut kinds = HashSet::default();
        let kind = |ip| networks.iter().map(|network| network.contains(ip)).collect::<Vec<_>>();
        usual.into_iter().chain(edges).chain(lowest).filter(|ip| kinds.insert(kind(*ip))).collect()
    }
}
