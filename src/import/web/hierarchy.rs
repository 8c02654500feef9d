//! `RoleHierarchyImpl`.

use std::collections::{BTreeMap, BTreeSet};

use crate::import::output::Table;
use crate::import::reading::{Context, Element};

/// For each authority, those right below it.
#[derive(Clone, Default, PartialEq)]
pub struct Hierarchy(BTreeMap<String, BTreeSet<String>>);

impl Hierarchy {
    /// The hierarchy that a bean's setting refers to; empty if there is none. `None` is reported.
    pub fn of<'a>(context: &Context<'a>, owner: &'a Element, setting: &str) -> Option<Self> {
        let Some(value) = context.get(owner, setting) else { return Some(Self::default()) };
        let Some(bean) = value.element() else {
            return context.unknown(owner, "role hierarchy of");
        };
        match context.class(bean) {
            "NullRoleHierarchy" => return Some(Self::default()),
            "RoleHierarchyImpl" => {}
            _ => return context.unknown(bean, "role hierarchy"),
        }
        let text = match context.get(bean, "hierarchy|0") {
            Some(_) => context.word(bean, "hierarchy|0")?,
            None => String::new(),
        };
        let spaced = text.replace('>', " > ");
        let words: Vec<&str> = spaced.split_whitespace().collect();
        let mut hierarchy = Self::default();
        for step in words.windows(3) {
            if let [upper, ">", lower] = step
                && ![*upper, *lower].contains(&">")
            {
                hierarchy.0.entry((*upper).to_owned()).or_default().insert((*lower).to_owned());
            }
        }
        if let Some(role) =
            hierarchy.0.keys().find(|role| hierarchy.above(role).contains(&role.as_str()))
        {
            context.untranslated(bean, format!("the role hierarchy has a cycle through {role}"));
            return None;
        }
        context.finish(bean, "").then_some(hierarchy)
    }

    /// Every authority that includes this one.
    pub fn above<'a>(&'a self, authority: &'a str) -> Vec<&'a str> {
        let (mut found, mut waiting) = (BTreeSet::new(), vec![authority]);
        while let Some(next) = waiting.pop() {
            let uppers = self.0.iter().filter(|(_, lower)| lower.contains(next));
            waiting.extend(
                uppers.map(|(upper, _)| upper.as_str()).filter(|upper| found.insert(*upper)),
            );
        }
        found.into_iter().collect()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn table(&self) -> Option<Table> {
        let mut table = Table::default();
        for (upper, lower) in &self.0 {
            table.insert(upper, Vec::from_iter(lower.iter().cloned()));
        }
        (!self.is_empty()).then_some(table)
    }
}
