//! Users in a database, and the data source that leads there.

use super::LONGEST_CHAIN;
use super::passwords::{PLAIN, Passwords};
use crate::import::output::Table;
use crate::import::reading::{Context, Element};

const POOLS: [&str; 8] = [
    "DriverManagerDataSource",
    "SimpleDriverDataSource",
    "SingleConnectionDataSource",
    "BasicDataSource",
    "ComboPooledDataSource",
    "HikariDataSource",
    "HikariConfig",
    "DataSource",
];
const WRAPPERS: [&str; 4] = [
    "LazyConnectionDataSourceProxy",
    "TransactionAwareDataSourceProxy",
    "DelegatingDataSource",
    "HikariDataSource",
];

/// The provider, and its data source with a name for it. `None` is reported.
pub fn provider<'a>(
    context: &Context<'a>,
    service: &'a Element,
    passwords: &Passwords,
) -> Option<(Table, (String, Table))> {
    let Some(source) = context.bean(service, "data-source-ref|dataSource|0") else {
        context.untranslated(service, "these users are left out: they have no data source");
        return None;
    };
    let (name, data_source) = data_source(context, source)?;
    let mut jdbc = Table::default().with("data-source-ref", name.as_str());
    for names in [
        "users-by-username-query|usersByUsernameQuery",
        "authorities-by-username-query|authoritiesByUsernameQuery",
        "group-authorities-by-username-query|groupAuthoritiesByUsernameQuery",
    ] {
        if let (Some(query), Some((key, _))) = (context.text(service, names), names.split_once('|'))
        {
            jdbc.set(key, tidy(&query));
        }
    }
    const GROUPS: &str = "group-authorities-by-username-query";
    match context.flag(service, "enableGroups").unwrap_or(service.is_security && jdbc.has(GROUPS)) {
        true if !jdbc.has(GROUPS) => jdbc.set(GROUPS, true),
        true => {}
        false => _ = jdbc.remove(GROUPS),
    }
    if context.flag(service, "enableAuthorities") == Some(false) {
        jdbc.set("authorities-by-username-query", "");
    }
    if let Some(prefix) = context
        .text(service, "role-prefix|rolePrefix")
        .filter(|prefix| !["", "none"].contains(&prefix.as_str()))
    {
        jdbc.set("role-prefix", prefix);
    }
    let mut table = Table::default();
    match passwords {
        Passwords::Unused | Passwords::Named => {}
        Passwords::Labelled(PLAIN) => table.set("password-encoder.hash", "plaintext"),
        Passwords::Labelled(label) => {
            context.untranslated(
                service,
                format!(
                    "nobody can sign in until the user query puts `{label}` before each password"
                ),
            );
        }
        Passwords::Encoded(encoder) => table.set("password-encoder", encoder.clone()),
    }
    table.set("jdbc-user-service", jdbc);
    context
        .finish(
            service,
            "cache-ref userCache usernameBasedPrimaryKey authenticationManager messageSource",
        )
        .then_some((table, (name, data_source)))
}

/// A query on one line, unless its spaces may mean something.
fn tidy(query: &str) -> String {
    if query.contains("--") {
        return query.to_owned();
    }
    let stretches = query.split('\'').enumerate().map(|(index, stretch)| {
        let mut letters: Vec<char> = stretch.chars().collect();
        if index % 2 == 0 {
            letters
                .iter_mut()
                .filter(|letter| letter.is_whitespace())
                .for_each(|letter| *letter = ' ');
            letters.dedup_by(|one, other| *one == ' ' && *other == ' ');
        }
        String::from_iter(letters)
    });
    stretches.collect::<Vec<_>>().join("'")
}

fn data_source<'a>(context: &Context<'a>, outer: &'a Element) -> Option<(String, Table)> {
    let inner = |bean: &&'a Element| {
        WRAPPERS
            .contains(&context.class(bean))
            .then(|| context.bean(bean, "targetDataSource|configuration|0"))
            .flatten()
    };
    let bean = std::iter::successors(Some(outer), inner).take(LONGEST_CHAIN).last()?;
    let class = context.class(bean);
    if class.to_lowercase().contains("jndi") {
        context.untranslated(bean, "a JNDI data source is defined in the container, so its users are left out; write a [data-source] with its URL");
        return None;
    }
    let mut table = Table::default();
    if POOLS.contains(&class) {
        let keys =
            [("url", "url|jdbcUrl"), ("username", "username|user"), ("password", "password")];
        for (position, (key, names)) in keys.into_iter().enumerate() {
            let by_position = if class == "DriverManagerDataSource" {
                format!("|{position}")
            } else {
                String::new()
            };
            context.copy(bean, &format!("{names}{by_position}"), &mut table, key);
        }
    }
    if !table.has("url") {
        return context.unknown(bean, "data source");
    }
    if context.get(bean, "connectionProperties|dataSourceProperties|properties").is_some() {
        context.untranslated(
            bean,
            "the driver's properties are left out; put those for TLS or the account into the URL",
        );
    }
    let name = outer
        .peek("id")
        .or(outer.peek("name"))
        .map(|id| id.replace(|letter: char| !letter.is_ascii_alphanumeric(), "-"));
    table.comment = Some(format!("From {}", bean.place));
    Some((
        name.filter(|name| !name.is_empty())
            .unwrap_or_else(|| format!("database-{}", outer.place.line)),
        table,
    ))
}
