//! Finding the placeholders in a query.

use doorward::providers::sql::Dialect::{self, MySql, Postgres, Sqlite};
use doorward::providers::sql::Statement;

fn marked(query: &str, dialect: Dialect) -> Result<String, String> {
    Ok(Statement::parse(query, dialect)?.render(|number| format!("<{number}>")))
}

/// Text in which no `?` is a placeholder.
fn inert(dialect: Dialect) -> Vec<&'static str> {
    let everywhere = [
        "'?'",
        "'it''s ?'",
        "\"a?\"\"?\"",
        "-- ?'\n",
        "/* ?;' */",
        "/**/",
        "é",
        "a$b$",
        "1-1",
        "';'",
    ];
    let own: &[&str] = match dialect {
        Sqlite => &["[a?]", "`?`", "'\\'", "/* /* ? */", "--?\n"],
        Postgres => &["$$?'$$", "$a$ $$ ? $a$", "E'\\'?'", "date'\\'", "/* /* ? */ ? */", "a#b"],
        MySql => &["`?\\`", "'\\'?'", "\"\\\"?\"", "# ?'\n", "1--1", "/* /* ? */", "$$"],
    };
    [&everywhere, own].concat()
}

#[test]
fn only_a_bare_question_mark_is_a_placeholder() {
    let mut random = fastrand::Rng::with_seed(1);
    for dialect in [Sqlite, Postgres, MySql].repeat(500) {
        let (mut query, mut wanted, mut count) = ("select ".to_owned(), "select ".to_owned(), 0);
        for _ in 0..random.usize(..12) {
            let part =
                if random.u8(..3) == 0 { "?" } else { random.choice(inert(dialect)).unwrap() };
            count += usize::from(part == "?");
            query += &format!("{part} ");
            wanted += &if part == "?" { format!("<{count}> ") } else { format!("{part} ") };
        }
        assert_eq!(marked(&query, dialect), Ok(wanted), "{dialect:?}");
    }
}

#[test]
fn other_spellings() {
    assert_eq!(marked("a ?? ?; -- end", Postgres).unwrap(), "a ? <1>");
    assert_eq!(marked("a = ?1 or b[?1]", Postgres).unwrap(), "a = <1> or b[<2>]");
    assert_eq!(marked("1--?", MySql).unwrap(), "1--<1>");
    for broken in ["", " ; ", "-- a", "'a", "\"a", "$a$ $b$", "/* /* */", "a; b", "$1", "E'\\'"] {
        assert!(marked(broken, Postgres).is_err(), "{broken}");
    }
}

#[test]
fn any_text_is_refused_or_kept_whole() {
    let (mut random, letters) =
        (fastrand::Rng::with_seed(2), Vec::from_iter("?'\"`[]$-#/*\\\n eEé😀".chars()));
    for dialect in [Sqlite, Postgres, MySql].repeat(5000) {
        let query: String =
            (0..random.usize(..14)).map(|_| *random.choice(&letters).unwrap()).collect();
        if let Some(statement) =
            Statement::parse(&query, dialect).ok().filter(|_| !query.contains("??"))
        {
            assert_eq!(statement.render(|_| "?".into()), query);
        }
    }
}
