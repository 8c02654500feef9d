//! Finds a user's entry, by what was typed or by the name that the directory gave.

use ldap3::Scope;

use super::connection::{Answer, Query};
use super::dn;
use super::entry::Entry;
use super::fault::{Fault, INVALID_DN_SYNTAX, NO_SUCH_OBJECT, SUCCESS, unless_withheld};
use super::filter::{self, ANYTHING, Filter};
use super::server::Searcher;
use crate::providers::Failure;

pub struct Users {
    pub patterns: Vec<Pattern>,
    pub search: Option<(Filter, Branch)>,
    /// The attributes to read from a user's entry.
    pub wanted: Vec<String>,
    pub has_manager: bool,
}

/// Where one pattern's users, or the search's, are.
pub struct Branch {
    pub base: String,
    pub scope: Scope,
    /// Matches all of them.
    pub everyone: String,
    pub name_attribute: String,
}

pub struct Pattern {
    dn: String,
    /// Whether a user's name, put in for `{0}`, gives their DN.
    takes_the_name: bool,
    pub branch: Branch,
}

#[derive(Clone)]
pub struct User {
    pub entry: Entry,
    pub name_attribute: String,
}

impl User {
    pub fn name(&self) -> Result<String, Failure> {
        self.entry.name(&self.name_attribute).ok_or_else(|| {
            Failure::Other(format!("{:?} shows no `{}`", self.entry.dn, self.name_attribute))
        })
    }
}

impl Pattern {
    pub fn parse(dn: String, name_attribute: Option<&str>) -> Option<Self> {
        let parts = dn::parts(&dn);
        let depth = parts.iter().rposition(|part| part.contains("{0}"))?;
        let pairs: Vec<_> = parts.iter().map(|part| dn::pairs(part)).collect::<Option<_>>()?;
        let (compared, value) = pairs.iter().flatten().find(|(_, value)| value.contains("{0}"))?;
        let name_attribute = name_attribute.unwrap_or(compared).to_owned();
        let takes_the_name = value == "{0}" && name_attribute.eq_ignore_ascii_case(compared);
        let branch = Branch {
            base: parts.get(depth + 1..)?.join(","),
            scope: if depth == 0 { Scope::OneLevel } else { Scope::Subtree },
            everyone: format!("({name_attribute}=*)"),
            name_attribute,
        };
        filter::numbers(&dn).all(|number| number == 0).then(|| Self {
            dn: dn.clone(),
            takes_the_name,
            branch,
        })
    }

    pub fn dn_of(&self, name: &str) -> String {
        self.dn.replace("{0}", &ldap3::dn_escape(name))
    }
}

impl Users {
    pub fn branches(&self) -> impl Iterator<Item = &Branch> {
        let searched = self.search.iter().map(|(_, branch)| branch);
        self.patterns.iter().map(|pattern| &pattern.branch).chain(searched)
    }

    /// `typed` holds the values for `{0}` and `{1}`.
    pub async fn by_login(
        &self,
        searcher: &mut Searcher<'_>,
        typed: [&str; 2],
    ) -> Result<Option<User>, Fault> {
        let mut found = Vec::new();
        for pattern in &self.patterns {
            found.extend(self.at_pattern(searcher, pattern, typed[0]).await?);
        }
        if let Some((filter, branch)) = self.search.as_ref().filter(|_| found.is_empty()) {
            found = self.matching(searcher, branch, &filter.fill(&typed)).await?;
        }
        only_one(found)
    }

    pub async fn by_name(
        &self,
        searcher: &mut Searcher<'_>,
        name: &str,
    ) -> Result<Option<User>, Fault> {
        let named = |branch: &Branch| {
            format!("(&{}{})", filter::equals(&branch.name_attribute, name), branch.everyone)
        };
        let mut found = Vec::new();
        for pattern @ Pattern { branch, .. } in &self.patterns {
            if pattern.takes_the_name {
                found.extend(self.at_pattern(searcher, pattern, name).await?);
            } else {
                found.extend(self.matching(searcher, branch, &named(branch)).await?);
            }
        }
        if let Some((_, branch)) = &self.search {
            found.extend(self.matching(searcher, branch, &named(branch)).await?);
        }
        only_one(found)
    }

    /// The entry with this DN, if the searcher may read it.
    pub async fn read(
        &self,
        searcher: &mut Searcher<'_>,
        dn: &str,
        name_attribute: &str,
    ) -> Result<Option<User>, Fault> {
        let entries =
            unless_withheld(searcher.search(self.query(dn, Scope::Base, ANYTHING)).await)?;
        let entry = entries.into_iter().flatten().next();
        Ok(entry.map(|entry| User { entry, name_attribute: name_attribute.to_owned() }))
    }

    /// Whether the searcher sees users in every branch, so that not finding one means something.
    pub async fn are_visible(&self, searcher: &mut Searcher<'_>) -> Result<bool, Fault> {
        for branch in self.branches() {
            if unless_withheld(branch.has_users(searcher).await)? != Some(true) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub async fn at_pattern(
        &self,
        searcher: &mut Searcher<'_>,
        pattern: &Pattern,
        name: &str,
    ) -> Result<Option<User>, Fault> {
        let (dn, branch) = (pattern.dn_of(name), &pattern.branch);
        let Answer { mut entries, result } =
            searcher.ask(self.query(&dn, Scope::Base, ANYTHING)).await?;
        let fault = match result.rc {
            SUCCESS => return Ok(entries.pop().map(|entry| branch.user(entry))),
            INVALID_DN_SYNTAX => return Ok(None),
            NO_SUCH_OBJECT if dn::is_within(&result.matched, &branch.base) => return Ok(None),
            // Not every server says whether it is the user or the base that it lacks.
            NO_SUCH_OBJECT if self.has_manager && result.matched.is_empty() => {
                return searcher.sees(&branch.base, Scope::Base, ANYTHING).await.map(|_| None);
            }
            _ => Fault::of_search(&branch.base, &result),
        };
        if self.has_manager { Err(fault) } else { unless_withheld(Err(fault)) }
    }

    async fn matching(
        &self,
        searcher: &mut Searcher<'_>,
        branch: &Branch,
        filter: &str,
    ) -> Result<Vec<User>, Fault> {
        let entries = searcher.search(self.query(&branch.base, branch.scope, filter)).await?;
        Ok(entries.into_iter().map(|entry| branch.user(entry)).collect())
    }

    fn query<'a>(&'a self, base: &'a str, scope: Scope, filter: &'a str) -> Query<'a> {
        Query { base, scope, filter, attributes: &self.wanted, enough: Some(2) }
    }
}

impl Branch {
    pub async fn has_users(&self, searcher: &mut Searcher<'_>) -> Result<bool, Fault> {
        let filter = format!("(&({}=*){})", self.name_attribute, self.everyone);
        searcher.sees(&self.base, self.scope, &filter).await
    }

    fn user(&self, entry: Entry) -> User {
        User { entry, name_attribute: self.name_attribute.clone() }
    }
}

fn only_one(found: Vec<User>) -> Result<Option<User>, Fault> {
    let mut found = found.into_iter();
    let Some(first) = found.next() else { return Ok(None) };
    match found.find(|other| other.entry.dn != first.entry.dn) {
        None => Ok(Some(first)),
        Some(other) => {
            let (one, other) = (first.entry.dn, other.entry.dn);
            Err(Failure::Other(format!("two users have this name: {one:?} and {other:?}")).into())
        }
    }
}
