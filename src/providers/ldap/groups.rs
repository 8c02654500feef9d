//! A user's groups, as authorities.

use std::collections::HashSet;
use std::slice;

use ldap3::Scope;

use super::connection::{MOST_ENTRIES, Query};
use super::dn;
use super::entry::Entry;
use super::fault::Fault;
use super::filter::Filter;
use super::server::Searcher;

pub const MEMBER_OF: &str = "memberOf";
const GROUPS_IN_ONE_FILTER: usize = 50;

pub struct Groups {
    pub base: String,
    pub filter: Filter,
    pub role_attribute: String,
    pub role_prefix: String,
    pub nested: bool,
    /// Count the groups in the user's `memberOf` too, which may be readable when the groups are not.
    pub member_of: bool,
}

impl Groups {
    /// All of them, or a fault.
    pub async fn authorities(
        &self,
        searcher: &mut Searcher<'_>,
        user: &Entry,
        name: &str,
    ) -> Result<Vec<String>, Fault> {
        let mut found = self.search(searcher, &self.filter.fill(&[&user.dn, name])).await?;
        let listed =
            user.texts(MEMBER_OF).filter(|dn| self.member_of && dn::is_within(dn, &self.base));
        found.extend(listed.map(|dn| {
            (dn.to_owned(), dn::naming_value(dn, &self.role_attribute).into_iter().collect())
        }));
        let (mut seen, mut authorities) = (HashSet::new(), Vec::new());
        while !found.is_empty() {
            found.retain(|(dn, _)| seen.insert(dn.clone()));
            if seen.len() > MOST_ENTRIES {
                return Err(Fault::Broken(format!("a user is in over {MOST_ENTRIES} groups")));
            }
            let names = found.iter().flat_map(|(_, names)| names);
            authorities
                .extend(names.map(|name| format!("{}{}", self.role_prefix, name.to_uppercase())));
            let members = std::mem::take(&mut found);
            for members in members.chunks(GROUPS_IN_ONE_FILTER).filter(|_| self.nested) {
                // No `{1}` here: a group called `ada` is not a member wherever the user `ada` is.
                let any: String = members.iter().map(|(dn, _)| self.filter.fill(&[dn])).collect();
                found.extend(self.search(searcher, &format!("(|{any})")).await?);
            }
        }
        Ok(authorities)
    }

    /// Whether the searcher sees any group's name and members.
    pub async fn are_visible(&self, searcher: &mut Searcher<'_>) -> Result<bool, Fault> {
        let filter = format!("(&({}=*){})", self.role_attribute, self.filter.for_any_value());
        searcher.sees(&self.base, Scope::Subtree, &filter).await
    }

    /// The DN and the names of each group that matches.
    async fn search(
        &self,
        searcher: &mut Searcher<'_>,
        filter: &str,
    ) -> Result<Vec<(String, Vec<String>)>, Fault> {
        let (base, attributes) = (&self.base, slice::from_ref(&self.role_attribute));
        let query = Query { base, scope: Scope::Subtree, filter, attributes, enough: None };
        let group = |entry: Entry| {
            let names = entry.texts(&self.role_attribute).map(str::to_owned).collect();
            (entry.dn, names)
        };
        Ok(searcher.search(query).await?.into_iter().map(group).collect())
    }
}
