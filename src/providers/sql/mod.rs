//! Users, rules and access control lists in SQL databases.

mod acl;
mod drivers;
mod pool;
mod settings;
mod statement;
mod table;
mod url;
mod user_row;
mod users;

use std::sync::Arc;

use futures_util::future::join_all;

pub use acl::AclTables;
pub use statement::{Dialect, Statement};
pub use users::SqlUsers;

use self::pool::Pool;
use self::settings::Settings;
use super::Unavailable;
use crate::config::{Config, Diagnostics, Place, Reader};
use crate::policy::{DatabaseRules, Row};

/// The `[data-source.*]` pools, by name. `None` is a source whose mistakes were reported.
pub struct Databases(Vec<(String, Option<Arc<Pool>>)>);

impl Databases {
    /// Connects to nothing. A pool whose settings are unchanged is taken over from `previous`.
    pub fn open(config: &Config, previous: Option<&Self>, reader: &mut Reader) -> Self {
        let pools = config.data_source.names().map(|name| {
            let table = config.data_source.get(name);
            let pool = table.and_then(|table| Settings::read(table, reader)).map(|settings| {
                let old = previous.and_then(|previous| previous.pool(name));
                old.filter(|old| old.settings == settings)
                    .map_or_else(|| Arc::new(Pool::new(name, settings)), Arc::clone)
            });
            (name.to_owned(), pool)
        });
        Self(pools.collect())
    }

    fn pool(&self, name: &str) -> Option<&Arc<Pool>> {
        self.0.iter().find(|(known, _)| known == name)?.1.as_ref()
    }

    /// Reports a `data-source-ref` that names nothing.
    pub fn require(&self, name: &str, place: Place, diagnostics: &mut Diagnostics) {
        let names = || self.0.iter().map(|(known, _)| known.as_str());
        if names().all(|known| known != name) {
            let error = diagnostics.error(place, format!("there is no data source `{name}`"));
            if self.0.is_empty() {
                error.help(format!("add `[data-source.{name}]` with a `url`"));
            } else {
                error.suggest(name, names());
            }
        }
    }

    /// Runs the query of an `intercept-url` entry.
    pub async fn rule_rows(&self, rules: &DatabaseRules) -> Result<Vec<Row>, Unavailable> {
        let pool = self.pool(&rules.data_source).ok_or_else(|| {
            Unavailable(format!("there is no data source `{}`", rules.data_source))
        })?;
        let statement = Statement::parse(&rules.query, pool.dialect()).map_err(Unavailable)?;
        if statement.placeholders() > 0 {
            return Err(Unavailable("a query for rules has no value to put in a `?`".into()));
        }
        let table = pool.call().rows(&statement, Vec::new()).await?;
        if let Some(width) = table.width().filter(|width| !(2..=3).contains(width)) {
            return Err(Unavailable(format!(
                "the query must give the pattern, the access and optionally the method, \
                 but its columns are {width}: {}",
                table.columns.join(", ")
            )));
        }
        let rows = table.rows.iter().map(|row| {
            let text = |column| row.get(column).and_then(table::text);
            Row { pattern: text(0), access: text(1), method: text(2) }
        });
        Ok(rows.collect())
    }

    /// Tries each data source: its name, and a sentence for the operator.
    pub async fn probe(&self) -> Vec<(String, Result<String, String>)> {
        let pools = self.0.iter().filter_map(|(name, pool)| Some((name, pool.as_ref()?)));
        join_all(pools.map(async |(name, pool)| (name.clone(), pool.probe().await))).await
    }
}
