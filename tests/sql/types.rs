//! What real schemas hold.

use doorward::providers::sql::Dialect;
use serde_json::{Map, Value, json};

use super::Database;
use super::users::{me, user_query};

const UUID: &str = "123e4567-e89b-12d3-a456-426614174000";

/// A column's type, a literal, and the attribute that it makes.
fn samples(database: &Database) -> Vec<(&'static str, String, Value)> {
    let uuid = format!("'{UUID}'");
    let everywhere = [
        ("boolean", "true", json!(true)),
        ("boolean", "false", json!(false)),
        ("smallint", "-3", json!(-3)),
        ("bigint", "9007199254740993", json!(9_007_199_254_740_993_i64)),
        ("numeric(9,2)", "10", json!(10)),
        ("numeric(9,2)", "-12.50", json!(-12.5)),
        ("float", "0.1", json!(0.1)),
        ("double precision", "2", json!(2)),
        ("char(8)", "'pad  '", json!("pad")),
        ("varchar(8)", "'Zoë 😀'", json!("Zoë 😀")),
        ("varchar(8)", "'kept '", json!("kept ")),
        ("text", "''", json!("")),
        ("date", "'2024-02-29'", json!("2024-02-29")),
        ("time", "'07:08:09'", json!("07:08:09")),
        ("integer", "null", Value::Null),
    ];
    let long = "123456789012345678901234567890";
    let own = database.pick([
        vec![
            ("blob", "x'ff00'", json!("ff00")),
            ("blob", "x''", json!("")),
            ("datetime", "'2024-02-29 01:02:03'", json!("2024-02-29 01:02:03")),
            ("", "7", json!(7)),
        ],
        vec![
            ("numeric", long, json!(long)),
            ("uuid", &uuid, json!(UUID)),
            ("citext", "'Mixed'", json!("Mixed")),
            ("bit(1)", "B'1'", json!(true)),
            ("bytea", "'\\xff00'", json!("ff00")),
            ("timestamp", "'2024-02-29 01:02:03.5'", json!("2024-02-29T01:02:03.5")),
            ("timestamptz", "'2024-02-29 01:02:03+01'", json!("2024-02-29T00:02:03+00:00")),
            ("mood", "'glad'", json!("glad")),
            ("inet", "'192.0.2.1'", json!("192.0.2.1")),
            ("point", "'(1,2)'", json!("(1,2)")),
            ("text[]", "'{a,b}'", json!(["a", "b"])),
            ("jsonb", "'{\"a\":1}'", json!({ "a": 1 })),
        ],
        vec![
            ("decimal(30,0)", long, json!(long)),
            ("uuid", &uuid, json!(UUID)),
            ("bit(1)", "1", json!(true)),
            ("bit(16)", "258", json!(258)),
            ("tinyint(1)", "5", json!(5)),
            ("mediumint", "-5", json!(-5)),
            ("bigint unsigned", "18446744073709551615", json!(u64::MAX)),
            ("binary(6)", "'hash'", json!("hash")),
            ("blob", "x'ff00'", json!("ff00")),
            ("varchar(8) collate utf8mb4_bin", "'Exact'", json!("Exact")),
            ("varchar(8) character set latin1", "'Zoë'", json!("Zoë")),
            ("datetime(3)", "'2024-02-29 01:02:03.5'", json!("2024-02-29T01:02:03.5")),
            ("datetime", "'2024-02-29'", json!("2024-02-29T00:00:00")),
            ("datetime", "'0000-00-00'", Value::Null),
            ("time", "'00:00:00'", json!("00:00:00")),
            ("year", "2024", json!(2024)),
            ("enum('glad','sad')", "'glad'", json!("glad")),
        ],
    ]);
    everywhere
        .into_iter()
        .chain(own)
        .map(|(kind, literal, value)| (kind, literal.to_owned(), value))
        .collect()
}

fn extensions(database: &Database) -> &'static str {
    database.pick(["", "create extension citext; create type mood as enum ('glad', 'sad');", ""])
}

pub fn column_types(database: &mut Database) {
    let (mut columns, mut literals, mut wanted) = (String::new(), String::new(), Map::new());
    for (number, (kind, literal, value)) in samples(database).into_iter().enumerate() {
        columns.push_str(&format!(", c{number} {kind}"));
        literals.push_str(&format!(", {literal}"));
        wanted.insert(format!("c{number}"), value);
    }
    let script = format!(
        "{} create table people (gone integer, username char(12), password char(40), enabled char(3) {columns});
        insert into people values (1, 'ada', '{{noop}}pw  ', 'Y' {literals});",
        extensions(database)
    );
    let mut scenario =
        database.scenario(&script, &user_query("select * from people where username = ?"));
    assert_eq!(me(&mut scenario, "ada:pw")["attributes"]["gone"], 1);
    // The columns move under a connection that is open.
    database.sql("alter table people drop column gone");
    let ada = me(&mut scenario, "ada:pw");
    assert_eq!((&ada["name"], &ada["attributes"]), (&json!("ada"), &Value::Object(wanted)));
}

pub fn enabled_flags(database: &mut Database) {
    let kinds = [
        ("boolean", "true", "false"),
        ("integer", "-1", "0"),
        ("numeric(3,1)", "1.0", "0.0"),
        ("char(4)", "'y'", "'N'"),
        ("char(1)", "'1'", "'2'"),
        ("varchar(9)", "'TRUE'", "'active'"),
        database.pick([
            ("bit(1)", "x'01'", "x'00'"),
            ("bit(1)", "B'1'", "B'0'"),
            ("bit(1)", "1", "0"),
        ]),
    ];
    let table = |(kind, yes, no)| {
        format!(
            "drop table if exists people; create table people (name varchar(9), enabled {kind});
            insert into people values ('yes', {yes}), ('no', {no}), ('unset', null);"
        )
    };
    let config = user_query("select name, '{noop}pw', enabled from people where name = ?");
    let mut scenario = database.scenario(&table(kinds[0]), &config);
    for kind in kinds {
        database.sql(&table(kind));
        scenario.run("- GET /x basic=yes:pw => pass\n- GET /x basic=no:pw => 401\n- GET /x basic=unset:pw => 401");
    }
}

/// The name is compared with a column that is not plain text.
pub fn typed_names(database: &mut Database) {
    let caseless =
        database.pick(["text collate nocase", "citext", "varchar(9) character set latin1"]);
    // The column's type, the stored name, a spelling that finds it, and those that must not.
    let mut cases = vec![
        ("integer", "7", "7", vec!["7x", "abc", "99999999999999999999"]),
        ("numeric(19,0)", "0", "0", vec!["abc"]),
        (caseless, "Ada", "aDA", vec!["😀", "李"]),
        (database.pick(["text", "uuid", "uuid"]), UUID, UUID, vec!["ada", "123e4567"]),
    ];
    if database.dialect == Dialect::Postgres {
        cases.push(("mood", "glad", "glad", vec!["ada"]));
    }
    let script = format!("{} create table people (id integer)", extensions(database));
    let mut scenario = database
        .scenario(&script, &user_query("select id, '{noop}pw', 1 from people where id = ?"));
    for (kind, stored, typed, strangers) in cases {
        database.sql(&format!("drop table people; create table people (id {kind}); insert into people values ('{stored}')"));
        scenario.server();
        scenario.run("! restart");
        assert_eq!(me(&mut scenario, &format!("{typed}:pw"))["name"], stored);
        for stranger in strangers {
            scenario.run(&format!("- GET /x basic={stranger}:pw => 401"));
        }
    }
    if database.dialect == Dialect::Postgres {
        let script = "create table people (id int, mail text); insert into people values (7, 'ada@example.org')";
        for (condition, status) in [
            ("id = ? or mail = ? || '@example.org'", "pass"),
            (
                "mail = concat(?, '@example.org') and '{\"a\":1}'::jsonb ?? 'a' and $x$?$x$ = '?'",
                "pass",
            ),
            // A fault in the table is not an unknown user.
            ("mail::int = 1 or mail = ?", "503"),
        ] {
            let config =
                user_query(&format!("select id, '{{noop}}pw', 1 from people where {condition}"));
            database.scenario(script, &config).run(&format!("- GET /x basic=ada:pw => {status}"));
        }
    }
}
