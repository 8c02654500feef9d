//! Access control lists for single objects, evaluated in Spring's order.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use parking_lot::Mutex;

use super::SyntaxError;
use super::expression::EvalError;
use super::identity::composed;
use crate::config::{self, Config, Diagnostics, MaskMatching};

/// A longer line of ancestors is taken for a cycle.
const MOST_ANCESTORS: usize = 256;

const PERMISSIONS: [(&str, u32); 5] =
    [("read", 1), ("write", 2), ("create", 4), ("delete", 8), ("administration", 16)];

pub fn permission_mask(text: &str) -> Result<u32, SyntaxError> {
    let named = PERMISSIONS
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(text.trim()))
        .map(|(_, mask)| *mask);
    named.or_else(|| text.trim().parse().ok().filter(|mask| *mask != 0)).ok_or_else(|| {
        SyntaxError::new(format!("unknown permission `{text}`"))
            .help("write read, write, create, delete, administration, or a mask")
    })
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ObjectId {
    pub class: String,
    pub id: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sid {
    Principal(String),
    Authority(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AclEntry {
    pub sid: Sid,
    pub mask: u32,
    pub granting: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Acl {
    /// `None` too where entries are not inherited.
    pub parent: Option<ObjectId>,
    pub entries: Vec<AclEntry>,
}

/// The lists fetched from a database for one piece of work.
///
/// Evaluation cannot wait for a database. It notes what it lacked and fails; the caller fetches
/// all of that at once and evaluates again.
#[derive(Default)]
pub struct StoredAcls {
    fetched: HashMap<ObjectId, Option<Arc<Acl>>>,
    lacking: Mutex<HashSet<ObjectId>>,
}

impl StoredAcls {
    pub fn take_lacking(&mut self) -> Vec<ObjectId> {
        self.lacking.get_mut().drain().collect()
    }

    /// `None` says that the object has no list.
    pub fn add(&mut self, object: ObjectId, acl: Option<Arc<Acl>>) {
        self.fetched.insert(object, acl);
    }
}

pub struct Acls {
    pub in_file: HashMap<ObjectId, Acl>,
    pub has_database: bool,
    pub matching: MaskMatching,
}

impl Acls {
    pub(super) fn compile(config: &Config, diagnostics: &mut Diagnostics) -> Self {
        let object = |class: &str, id: &config::Scalar| ObjectId {
            class: class.to_owned(),
            id: id.to_string(),
        };
        let service = &config.acl_service;
        let mut acls = Self {
            in_file: HashMap::default(),
            has_database: service.data_source_ref.is_some(),
            matching: service.mask_matching,
        };
        for table in &config.acl {
            let parent = table
                .parent
                .as_ref()
                .filter(|_| table.entries_inheriting)
                .map(|parent| object(&parent.class, &parent.id));
            let entries = table
                .entries
                .iter()
                .filter_map(|entry| compile_entry(entry, diagnostics))
                .collect();
            if acls
                .in_file
                .insert(object(&table.class, &table.id), Acl { parent, entries })
                .is_some()
            {
                diagnostics
                    .error(table.origin.of("id"), "this object already has a list")
                    .help("merge the two lists");
            }
        }
        for (table, parent) in
            config.acl.iter().filter_map(|table| Some((table, table.parent.as_ref()?)))
        {
            if !acls.has_database && !acls.in_file.contains_key(&object(&parent.class, &parent.id))
            {
                diagnostics
                    .error(table.origin.of("parent"), "this parent has no list")
                    .help("add an `[[acl]]` with that class and id");
            } else if acls.grants(
                object(&table.class, &table.id),
                0,
                "",
                &[],
                &StoredAcls::default(),
            ) == Err(EvalError::AclCycle)
            {
                diagnostics
                    .warning(
                        table.origin.of("parent"),
                        "these parents form a cycle, so what is left to them is denied",
                    )
                    .help("remove one `parent`");
            }
        }
        acls
    }

    pub(super) fn grants(
        &self,
        object: ObjectId,
        mask: u32,
        name: &str,
        authorities: &[&str],
        stored: &StoredAcls,
    ) -> Result<bool, EvalError> {
        let mut object = &object;
        let mut verdict = None;
        for _ in 0..MOST_ANCESTORS {
            let Some(acl) = self.find(object, stored)? else { break };
            let covers = |entry: &&AclEntry| match self.matching {
                MaskMatching::Exact => entry.mask == mask,
                MaskMatching::Bitwise => entry.mask & mask == mask,
            };
            let entries = || acl.entries.iter().filter(covers);
            let for_user =
                entries().find(|entry| matches!(&entry.sid, Sid::Principal(sid) if sid == name));
            let for_authority = |authority: &&str| {
                entries()
                    .find(|entry| matches!(&entry.sid, Sid::Authority(sid) if sid == authority))
            };
            verdict = for_user
                .or_else(|| authorities.iter().find_map(for_authority))
                .map(|entry| entry.granting);
            match &acl.parent {
                Some(parent) if verdict.is_none() => object = parent,
                _ => return Ok(verdict.unwrap_or(false)),
            }
        }
        if self.find(object, stored)?.is_some() {
            Err(EvalError::AclCycle)
        } else {
            Ok(verdict.unwrap_or(false))
        }
    }

    fn find<'a>(
        &'a self,
        object: &ObjectId,
        stored: &'a StoredAcls,
    ) -> Result<Option<&'a Acl>, EvalError> {
        match (self.in_file.get(object), stored.fetched.get(object)) {
            (Some(acl), _) => Ok(Some(acl)),
            (None, Some(fetched)) => Ok(fetched.as_deref()),
            (None, None) if !self.has_database => Ok(None),
            (None, None) => {
                stored.lacking.lock().insert(object.clone());
                Err(EvalError::AclNotLoaded)
            }
        }
    }
}

fn compile_entry(entry: &config::AclEntry, diagnostics: &mut Diagnostics) -> Option<AclEntry> {
    let sid = match (&entry.principal, &entry.authority) {
        (Some(name), None) => Sid::Principal(composed(name)),
        (None, Some(authority)) => Sid::Authority(composed(authority)),
        _ => {
            diagnostics
                .error(entry.origin.place(), "an entry is about one user or one authority")
                .help("give either `principal` or `authority`");
            return None;
        }
    };
    let permission = entry.permission.to_string();
    let mask = permission_mask(&permission)
        .map_err(|error| error.report(entry.origin.of("permission"), &permission, diagnostics))
        .ok()?;
    Some(AclEntry { sid, mask, granting: entry.granting })
}
