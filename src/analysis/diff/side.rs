//! One of the two configs, laid out for comparison.

use std::cmp::Reverse;
use std::sync::Arc;

use foldhash::HashMap;

use crate::analysis::paths::rules_of;
use crate::policy::pattern::{HostPattern, Pattern};
use crate::policy::{MountPoint, Policy, Rule, fold_name};
use crate::providers::{Account, Source};
use crate::realm::Realm;

pub struct Side<'r> {
    pub realm: &'r Realm,
    pub policy: &'r Policy,
    /// For each block.
    pub rules: Vec<Vec<Arc<Rule>>>,
    /// In an order in which the first match is the mount that serves.
    pub mounts: Vec<(Pattern, &'r MountPoint)>,
    /// The in-memory users by folded name, in the order of their providers.
    pub accounts: HashMap<String, Vec<&'r Account>>,
    /// For each authority, those that include it.
    above: HashMap<String, Vec<String>>,
}

impl<'r> Side<'r> {
    pub fn new(realm: &'r Realm) -> Self {
        let policy = &realm.policy;
        let mut mounts: Vec<_> =
            policy.mounts.iter().map(|mount| (Pattern::folder(&mount.prefix), mount)).collect();
        mounts.sort_by_key(|(_, mount)| {
            let exactness = mount.host.as_ref().map(HostPattern::exactness);
            Reverse((mount.prefix.len(), exactness, &mount.prefix))
        });
        let mut accounts: HashMap<String, Vec<&Account>> = HashMap::default();
        for provider in realm.providers.iter() {
            let Source::Memory(users) = &provider.source else { continue };
            for account in users.accounts() {
                accounts.entry(fold_name(&account.principal.name)).or_default().push(account);
            }
        }
        let mut above: HashMap<String, Vec<String>> = HashMap::default();
        for (upper, _) in realm.config.role_hierarchy.iter() {
            let held = crate::policy::Principal::new("", "", [upper.to_owned()]).authorities;
            for lower in policy.hierarchy.expand(&held).into_iter().skip(1) {
                above.entry(lower.to_owned()).or_default().extend(held.iter().cloned());
            }
        }
        above.values_mut().for_each(|uppers| uppers.sort());
        let rules = policy.blocks.iter().map(rules_of).collect();
        Self { realm, policy, rules, mounts, accounts, above }
    }

    pub fn above(&self, authority: &str) -> &[String] {
        self.above.get(authority).map_or(&[], Vec::as_slice)
    }

    pub fn has_hierarchy_of(&self, other: &Self) -> bool {
        self.above == other.above
    }

    pub fn has_loose_mount(&self) -> bool {
        self.policy.mounts.iter().any(|mount| mount.reads_loosely)
    }

    pub fn forwards_loosely(&self) -> bool {
        self.realm.config.forward_auth.as_ref().is_some_and(|table| !table.exact_paths)
    }

    /// The keys of all that can vouch for a user.
    pub fn provider_keys(&self) -> Vec<String> {
        let cas =
            self.realm.config.http.iter().filter_map(|http| http.cas.as_ref()?.own_provider_key());
        self.realm.providers.iter().map(|provider| provider.key.clone()).chain(cas).collect()
    }
}

/// Two of a kind: the old one, then the new.
pub type Pair<T> = [T; 2];

pub fn zip<A, B>([a, b]: Pair<A>, [c, d]: Pair<B>) -> Pair<(A, B)> {
    [(a, c), (b, d)]
}

pub fn agree<T: PartialEq>([old, new]: Pair<T>) -> bool {
    old == new
}
