//! `jdbc-user-service`.

use std::sync::Arc;

use serde_json::Value;

use super::pool::{Call, Pool};
use super::table::{self, Table};
use super::user_row::{Layout, UserRow};
use super::{Databases, Dialect, Statement};
use crate::config::{self, Diagnostics};
use crate::policy::{Principal, fold_name};
use crate::providers::passwords::Encoder;
use crate::providers::{Account, Failure, Lookup, Stamp, Unavailable};

const SPRING_GROUPS: &str = "select g.id, g.group_name, a.authority from {groups} g \
    join group_members m on m.group_id = g.id join group_authorities a on a.group_id = g.id \
    where m.username = ?";

pub struct SqlUsers {
    key: String,
    pool: Arc<Pool>,
    encoder: Option<Encoder>,
    by_name: Query,
    by_api_key: Option<Query>,
    authorities: Option<Query>,
    group_authorities: Option<Query>,
    role_prefix: String,
    allow_no_authorities: bool,
}

struct Query {
    /// Its key in the config.
    key: &'static str,
    statement: Statement,
}

impl Query {
    async fn ask(&self, call: &Call<'_>, value: &str) -> Result<Table, Unavailable> {
        let values = vec![value.to_owned(); self.statement.placeholders()];
        call.rows(&self.statement, values).await.map_err(|cause| self.fault(&cause.0))
    }

    async fn user(
        &self,
        call: &Call<'_>,
        value: &str,
    ) -> Result<Result<UserRow, Failure>, Unavailable> {
        let table = self.ask(call, value).await?;
        Ok(Layout::of(&table).map_err(|why| self.fault(&why))?.user(&table))
    }

    fn fault(&self, why: &str) -> Unavailable {
        Unavailable(format!("{why} (in `{}`)", self.key))
    }
}

impl SqlUsers {
    pub fn new(
        table: &config::JdbcUserService,
        key: &str,
        encoder: Option<Encoder>,
        databases: &Databases,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        let origin = &table.origin;
        databases.require(&table.data_source_ref, origin.of("data-source-ref"), diagnostics);
        let pool = Arc::clone(databases.pool(&table.data_source_ref)?);
        let groups = group_query(table, pool.dialect(), diagnostics);
        let mut compile = |key: &'static str, text: Option<&str>| {
            let statement = Statement::parse(text?, pool.dialect()).and_then(|statement| {
                if key.starts_with("users-") && statement.placeholders() == 0 {
                    return Err(
                        "this query has no `?`, so it would give everyone the same user".into()
                    );
                }
                Ok(statement)
            });
            let help = "write one `select`, with `?` outside quotes where the name or key goes";
            let report = |why: String| _ = diagnostics.error(origin.of(key), why).help(help);
            Some(Query { key, statement: statement.map_err(report).ok()? })
        };
        let by_name = compile("users-by-username-query", Some(&table.users_by_username_query));
        let by_api_key = compile("users-by-api-key-query", table.users_by_api_key_query.as_deref());
        let own = Some(table.authorities_by_username_query.trim()).filter(|text| !text.is_empty());
        let authorities = compile("authorities-by-username-query", own);
        let group_authorities = compile("group-authorities-by-username-query", groups.as_deref());
        if own.is_none() && groups.is_none() && !table.allow_no_authorities {
            diagnostics
                .error(
                    origin.of("authorities-by-username-query"),
                    "no user would have an authority, so none could sign in",
                )
                .help("give a query, or set `allow-no-authorities = true`");
        }
        Some(Self {
            key: key.to_owned(),
            encoder,
            by_name: by_name?,
            by_api_key,
            authorities,
            group_authorities,
            role_prefix: table.role_prefix.clone(),
            allow_no_authorities: table.allow_no_authorities,
            pool,
        })
    }

    pub async fn find(&self, name: &str) -> Result<Lookup, Unavailable> {
        let call = self.pool.call();
        let user = match self.by_name.user(&call, name).await? {
            Ok(user) => user,
            Err(failure) => return Ok(Lookup::Missing(failure)),
        };
        if user.name != name
            && let Some(failure) = self.doubt(&call, name, &user).await?
        {
            return Ok(Lookup::Missing(failure));
        }
        self.account(&call, user).await
    }

    /// Why a user who was found under another name than their own is not to be believed.
    async fn doubt(
        &self,
        call: &Call<'_>,
        typed: &str,
        user: &UserRow,
    ) -> Result<Option<Failure>, Unavailable> {
        // MySQL compares `7x` with a number as 7. If it did, it will find `7xx` too.
        if self.pool.dialect() == Dialect::MySql
            && fold_name(typed) != fold_name(&user.name)
            && !typed.bytes().all(|byte| byte.is_ascii_digit())
            && self.by_name.user(call, &format!("{typed}x")).await?.as_ref() == Ok(user)
        {
            return Ok(Some(Failure::UnknownUser));
        }
        // Authorities and sessions go by the stored name, so it must not be someone else's too.
        Ok(match self.by_name.user(call, &user.name).await? {
            Err(Failure::UnknownUser) => None,
            Ok(same) if same.name == user.name && same.password == user.password => None,
            _ => Some(Failure::Other("another user has the same stored name".into())),
        })
    }

    /// `digest` is the key's SHA-256 in lower-case hexadecimal.
    pub async fn find_by_api_key(&self, digest: &str) -> Result<Lookup, Unavailable> {
        let Some(query) = &self.by_api_key else {
            return Ok(Lookup::Missing(Failure::UnknownUser));
        };
        let call = self.pool.call();
        match query.user(&call, digest).await? {
            Ok(user) => self.account(&call, user).await,
            Err(failure) => Ok(Lookup::Missing(failure)),
        }
    }

    async fn account(&self, call: &Call<'_>, user: UserRow) -> Result<Lookup, Unavailable> {
        let authorities = self.authorities_of(call, &user.name).await?;
        if authorities.is_empty() && user.enabled && !self.allow_no_authorities {
            return Ok(Lookup::Missing(Failure::Other(
                "the user has no authorities, and `allow-no-authorities` is off".into(),
            )));
        }
        let mut principal = Principal::new(&self.key, &user.name, authorities);
        principal.attributes = user.further.clone();
        let stored = user.password.as_deref().unwrap_or_default();
        let password = match stored {
            "" => Err("the user has no password".to_owned()),
            stored => Encoder::read(self.encoder.as_ref(), stored, &principal),
        };
        principal.attributes.retain(|column, value| !user.is_secret(column, value));
        Ok(Lookup::Found(Arc::new(Account {
            stamp: Stamp::of(&principal.name, stored.as_bytes()),
            principal: Arc::new(principal),
            password,
            barred: (!user.enabled).then_some(Failure::Disabled),
        })))
    }

    async fn authorities_of(
        &self,
        call: &Call<'_>,
        name: &str,
    ) -> Result<Vec<String>, Unavailable> {
        let mut authorities = Vec::new();
        // Spring's group query gives the group's id and name before the authority.
        for (query, column) in [(&self.authorities, 1), (&self.group_authorities, 2)] {
            let Some(query) = query else { continue };
            let table = query.ask(call, name).await?;
            let cells = table.rows.iter().filter_map(|row| row.get(column).or(row.last()));
            let values = cells.flat_map(|cell| match cell {
                Value::Array(several) => several.as_slice(),
                one => std::slice::from_ref(one),
            });
            for authority in values.filter_map(table::text).filter(|text| !text.trim().is_empty()) {
                authorities.push(format!("{}{}", self.role_prefix, authority.trim()));
            }
        }
        Ok(authorities)
    }

    /// Runs every query for a user who need not exist.
    pub async fn probe(&self) -> Result<String, String> {
        let (call, nobody) = (self.pool.call(), "0");
        let describe = async |query: &Query| {
            let table = query.ask(&call, nobody).await.map_err(|cause| cause.0)?;
            let layout = Layout::of(&table).map_err(|why| query.fault(&why).0)?;
            Ok::<_, String>(layout.describe(&table))
        };
        let columns = describe(&self.by_name).await?;
        if let Some(query) = &self.by_api_key {
            describe(query).await?;
        }
        self.authorities_of(&call, nobody).await.map_err(|cause| cause.0)?;
        Ok(format!("the queries run; {columns}"))
    }
}

fn group_query(
    table: &config::JdbcUserService,
    dialect: Dialect,
    diagnostics: &mut Diagnostics,
) -> Option<String> {
    // `groups` is a reserved word in MySQL 8.
    let groups = if dialect == Dialect::MySql { "`groups`" } else { "groups" };
    let spring = || Some(SPRING_GROUPS.replace("{groups}", groups));
    match &table.group_authorities_by_username_query.as_ref()?.0 {
        Value::Bool(true) => spring(),
        Value::Bool(false) => None,
        // A placeholder yields text.
        Value::String(text) if text == "true" => spring(),
        Value::String(text) if text == "false" => None,
        Value::String(query) => Some(query.clone()),
        _ => {
            let place = table.origin.of("group-authorities-by-username-query");
            diagnostics
                .error(place, "expected a query or a boolean")
                .help("`true` reads Spring's group tables");
            None
        }
    }
}
