//! Spring's four `acl_*` tables, behind a cache.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};
use quick_cache::sync::Cache;
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;

use super::pool::{Call, Pool};
use super::table::{flag, text};
use super::{Databases, Statement};
use crate::config::{self, Diagnostics};
use crate::policy::{Acl, AclEntry, ObjectId, Sid, StoredAcls};
use crate::providers::Unavailable;

const CACHED_LISTS: usize = 50_000;
/// Ids come from URLs and bodies. One that no column would hold is not worth a place in the cache.
const LONGEST_KEY: usize = 1024;
/// A batch is padded to one of these sizes, so that the server prepares few statements.
const SMALL_BATCHES: [usize; 2] = [1, 25];
const LARGEST_BATCH: usize = 500;

const LISTS: &str = "select c.class, o.object_id_identity, o.id, o.entries_inheriting, \
    pc.class, p.object_id_identity, e.id, s.sid, s.principal, e.mask, e.granting \
    from acl_object_identity o join acl_class c on c.id = o.object_id_class \
    left join acl_object_identity p on p.id = o.parent_object \
    left join acl_class pc on pc.id = p.object_id_class \
    left join acl_entry e on e.acl_object_identity = o.id \
    left join acl_sid s on s.id = e.sid \
    where c.class = ? and o.object_id_identity in ({ids}) order by e.ace_order, e.id";

/// `None` says that the object has no list.
type Answer = Option<Arc<Acl>>;

pub struct AclTables {
    pool: Arc<Pool>,
    lifetime: Duration,
    cache: Cache<ObjectId, (Answer, Instant)>,
}

impl AclTables {
    /// `None` where `[acl-service]` names no data source.
    pub fn new(
        table: &config::AclService,
        databases: &Databases,
        diagnostics: &mut Diagnostics,
    ) -> Option<Arc<Self>> {
        let name = table.data_source_ref.as_ref()?;
        databases.require(name, table.origin.of("data-source-ref"), diagnostics);
        let pool = Arc::clone(databases.pool(name)?);
        Some(Arc::new(Self { pool, lifetime: table.cache, cache: Cache::new(CACHED_LISTS) }))
    }

    /// Adds to `stored` an answer for each of these objects, and for all their ancestors.
    pub async fn fetch(
        &self,
        objects: Vec<ObjectId>,
        stored: &mut StoredAcls,
    ) -> Result<(), Unavailable> {
        let call = self.pool.call();
        let mut seen: HashSet<ObjectId> = objects.into_iter().collect();
        let mut level: Vec<ObjectId> = seen.iter().cloned().collect();
        while !level.is_empty() {
            for (object, answer) in self.answers(&call, std::mem::take(&mut level)).await? {
                let parent = answer.as_ref().and_then(|acl| acl.parent.clone());
                level.extend(parent.filter(|parent| seen.insert(parent.clone())));
                stored.add(object, answer);
            }
        }
        Ok(())
    }

    async fn answers(
        &self,
        call: &Call<'_>,
        objects: Vec<ObjectId>,
    ) -> Result<Vec<(ObjectId, Answer)>, Unavailable> {
        let (mut answers, mut by_class) = (Vec::new(), HashMap::<String, Vec<String>>::default());
        for object in objects {
            match self.cache.get(&object).filter(|(_, since)| since.elapsed() < self.lifetime) {
                Some((answer, _)) => answers.push((object, answer)),
                None if object.class.len() + object.id.len() > LONGEST_KEY => {
                    answers.push((object, None))
                }
                None => by_class.entry(object.class).or_default().push(object.id),
            }
        }
        for (class, ids) in by_class {
            let asked = Instant::now();
            let mut lists = self.read(call, &class, &ids).await?;
            for id in ids {
                // The database may have matched loosely: `1x` with 1, or `a` with `A`. This does not.
                let object = ObjectId { class: class.clone(), id };
                let answer = lists.remove(&object).map(|rows| Arc::new(list(&object, &rows)));
                if !self.lifetime.is_zero() {
                    self.cache.insert(object.clone(), (answer.clone(), asked));
                }
                answers.push((object, answer));
            }
        }
        Ok(answers)
    }

    /// The rows of each list, under the class and id that are stored.
    async fn read(
        &self,
        call: &Call<'_>,
        class: &str,
        ids: &[String],
    ) -> Result<HashMap<ObjectId, Vec<Vec<Value>>>, Unavailable> {
        let mut lists = HashMap::<ObjectId, Vec<Vec<Value>>>::default();
        let mut batches: Vec<&[String]> = ids.chunks(LARGEST_BATCH).collect();
        while let Some(batch) = batches.pop() {
            let size = SMALL_BATCHES
                .into_iter()
                .find(|size| *size >= batch.len())
                .unwrap_or(LARGEST_BATCH);
            let sql = LISTS.replace("{ids}", &vec!["?"; size].join(","));
            let statement = Statement::parse(&sql, self.pool.dialect()).map_err(Unavailable)?;
            let padded = batch.iter().cycle().take(size).cloned();
            let values = std::iter::once(class.to_owned()).chain(padded).collect();
            match call.try_rows(&statement, values).await? {
                Some(table) => {
                    let asked: HashSet<&String> = batch.iter().collect();
                    for row in table.rows {
                        let object = object_id(row.first(), row.get(1));
                        if let Some(object) = object.filter(|object| asked.contains(&object.id)) {
                            lists.entry(object).or_default().push(row);
                        }
                    }
                }
                // One id that the database cannot represent must not cost the others their lists.
                None if batch.len() > 1 => batches.extend(batch.chunks(batch.len().div_ceil(2))),
                None => {}
            }
        }
        Ok(lists)
    }

    pub async fn probe(&self) -> Result<String, String> {
        self.read(&self.pool.call(), "", &["0".to_owned()]).await.map_err(|cause| cause.0)?;
        Ok("the four `acl_*` tables can be read".into())
    }
}

fn object_id(class: Option<&Value>, id: Option<&Value>) -> Option<ObjectId> {
    Some(ObjectId { class: text(class?)?, id: text(id?)? })
}

/// A damaged list grants nothing: the entry that cannot be read may be a denial.
fn list(object: &ObjectId, rows: &[Vec<Value>]) -> Acl {
    intact_list(rows).unwrap_or_else(|| {
        log::warn!(
            "the access control list of {:?} {:?} grants nothing: it is stored twice, or an entry lacks its sid or mask",
            object.class,
            object.id
        );
        Acl { parent: None, entries: Vec::new() }
    })
}

fn intact_list(rows: &[Vec<Value>]) -> Option<Acl> {
    let [_, _, key, inheriting, parent_class, parent_id, ..] = rows.first()?.as_slice() else {
        return None;
    };
    let parent =
        object_id(Some(parent_class), Some(parent_id)).filter(|_| flag(inheriting) == Some(true));
    let mut entries = Vec::new();
    for row in rows {
        let [_, _, row_key, .., entry, sid, principal, mask, granting] = row.as_slice() else {
            return None;
        };
        if row_key != key {
            return None;
        }
        if !entry.is_null() {
            let name = text(sid)?.nfc().collect();
            let mask: i64 = text(mask)?.parse().ok()?;
            entries.push(AclEntry {
                sid: if flag(principal)? { Sid::Principal(name) } else { Sid::Authority(name) },
                // Java's integers are signed, so the highest permission is stored as a negative number.
                mask: u32::try_from(mask).or(i32::try_from(mask).map(i32::cast_unsigned)).ok()?,
                granting: flag(granting) == Some(true),
            });
        }
    }
    Some(Acl { parent, entries })
}
