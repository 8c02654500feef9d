//! Users, rules and access control lists in SQL.
//!
//! Each scenario takes a [`Database`], and runs on all three. A server is started once for all of them.

mod acls;
mod config;
mod database;
mod examples;
mod outages;
mod rules;
mod sqlite_file;
mod statements;
mod tls;
mod types;
mod users;

use database::Database;
use doorward::providers::sql::Dialect;

macro_rules! suite {
    ($($module:ident::$scenario:ident,)*) => {
        mod sqlite {
            $(#[test]
            fn $scenario() {
                super::$module::$scenario(&mut super::Database::start(super::Dialect::Sqlite));
            })*
        }

        const EVERYWHERE: &[Named] = &[$((stringify!($scenario), $module::$scenario),)*];
    };
}

type Named = (&'static str, fn(&mut Database));

suite! {
    users::springs_schema,
    users::own_queries,
    users::one_name_is_one_person,
    users::api_keys,
    users::cache,
    users::sessions_follow_the_table,
    users::check_names_the_fault,
    users::nothing_is_written,
    types::column_types,
    types::enabled_flags,
    types::typed_names,
    rules::refreshed_and_kept,
    rules::faults_at_start_up,
    acls::numeric_ids,
    acls::text_ids,
    acls::a_thousand_objects,
    outages::stopped,
    outages::down_at_start_up,
    outages::endless_query,
}

const ON_SERVERS: &[Named] = &[
    ("credentials", outages::credentials),
    ("frozen", outages::frozen),
    ("reload", outages::reload_keeps_connections),
    ("tls", tls::verified_when_asked),
];

/// Runs every scenario, so that one failure does not hide the next.
fn on_server(dialect: Dialect) {
    let mut database = Database::start(dialect);
    let failed = EVERYWHERE.iter().chain(ON_SERVERS).filter(|(name, scenario)| {
        eprintln!("--- {name}");
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| scenario(&mut database))).is_err()
    });
    let failed: Vec<&str> = failed.map(|(name, _)| *name).collect();
    assert!(failed.is_empty(), "failed: {failed:?}");
}

#[test]
#[ignore = "needs postgresql"]
fn postgresql() {
    on_server(Dialect::Postgres);
}

#[test]
#[ignore = "needs mariadb-server"]
fn mariadb() {
    on_server(Dialect::MySql);
}
