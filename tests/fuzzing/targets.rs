//! What the fuzzer runs. Each target takes any bytes, and panics if an invariant breaks.

use std::path::Path;

use doorward::config::{Config, Diagnostics, Encoding, Matcher, Source, decode};
use doorward::policy::expression::Scope;
use doorward::policy::pattern::{Fit, Index, Pattern, Regexes};
use doorward::policy::{Access, CleanPath, Identity, Policy, Question, StoredAcls, Via};
use doorward::providers::memory::{apache, properties};
use doorward::providers::sql::{Dialect, Statement};

pub type Target = fn(&[u8]);

pub const TARGETS: [(&str, Target); 7] = [
    ("path", path),
    ("pattern", pattern),
    ("expression", expression),
    ("users", users),
    ("sql", sql),
    ("import", import),
    ("config", config),
];

static POLICY: std::sync::LazyLock<Policy> = std::sync::LazyLock::new(|| {
    let text = "[[http]]\n[[mount]]\npath = '/l'\nproxy = 'http://app'\nallow-semicolon = true\nallow-encoded-slash = true\nallow-empty-segments = true";
    let (config, mut reader) = Config::from_text(Path::new("fuzz.toml"), text);
    Policy::compile(&config.unwrap(), &mut reader.diagnostics)
});

/// What goes on the wire means the same to whoever reads it next, and never climbs.
fn path(bytes: &[u8]) {
    let Ok(path) = POLICY.check_path("", &String::from_utf8_lossy(bytes)) else { return };
    assert_eq!(POLICY.check_path("", &path.encoded()).as_ref(), Ok(&path));
    for reading in path.readings() {
        assert!(
            reading.starts_with('/')
                && !reading.contains('\\')
                && !reading.contains(char::is_control)
        );
        assert!(reading.split('/').all(|segment| segment != "." && segment != ".."));
    }
}

/// A pattern, a line break and a path. Loose covers exact, and the index misses neither.
fn pattern(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let Some((pattern, Ok(path))) =
        text.split_once('\n').map(|(pattern, path)| (pattern, CleanPath::from_decoded(path)))
    else {
        return;
    };
    for matcher in [Matcher::Ant, Matcher::Regex] {
        let Ok(pattern) = Pattern::compile(pattern, matcher, false, &mut Regexes::default()) else {
            continue;
        };
        let [exact, loose] =
            [Fit::Exact, Fit::Loose].map(|fit| pattern.matches(path.as_str(), "", fit));
        assert!(
            exact.as_ref().is_none_or(
                |captures| captures.len() == pattern.variables().len() && loose.is_some()
            )
        );
        assert!(
            loose.is_none()
                || Index::new([&pattern].into_iter()).candidates(path.as_str()).contains(&0)
        );
    }
}

fn expression(bytes: &[u8]) {
    let (text, variables) = (String::from_utf8_lossy(bytes), ["id".to_owned()]);
    match Access::compile(&text, None, Scope { variables: &variables, data: Some("filterObject") })
    {
        Ok(access) => {
            let question = Question::new(
                &POLICY,
                "GET",
                "/?a=1&b=2&b=3",
                "",
                [127, 0, 0, 1].into(),
                Via::Direct,
            )
            .unwrap();
            let judge = || {
                POLICY.allows(
                    &access,
                    POLICY.blocks.first(),
                    &question.request(),
                    &Identity::Anonymous,
                    &StoredAcls::default(),
                )
            };
            assert_eq!(judge(), judge());
        }
        Err(error) => {
            let mut diagnostics = Diagnostics::default();
            error.report(
                Source::toml("fuzz".into(), text.to_string()).place(0..text.len()),
                &text,
                &mut diagnostics,
            );
            assert!(diagnostics.to_string().contains("fuzz:"));
        }
    }
}

fn users(bytes: &[u8]) {
    let Ok(text) = decode(bytes, Encoding::UnicodeOrLatin1) else { return };
    let (lines, mut diagnostics) = (text.lines().count(), Diagnostics::default());
    let file = Source::users_file("fuzz".into(), text);
    let (in_properties, in_htpasswd) = (
        properties::parse(&file, &mut diagnostics),
        apache::parse(&file, Some(&file), &mut diagnostics),
    );
    for user in in_properties.iter().chain(&in_htpasswd) {
        assert!((1..=lines).contains(&user.line));
        let stored = doorward::providers::passwords::Encoder::read(
            None,
            user.password.expose(),
            &Default::default(),
        );
        assert!(
            stored.is_err() || stored.is_ok_and(|stored| stored.is_weak() || stored.cost() > 0)
        );
    }
    assert_eq!(diagnostics.to_string().is_empty(), !diagnostics.has_errors());
}

fn sql(bytes: &[u8]) {
    for dialect in [Dialect::Sqlite, Dialect::Postgres, Dialect::MySql] {
        if let Ok(statement) = Statement::parse(&String::from_utf8_lossy(bytes), dialect) {
            let mut asked = 0;
            statement.render(|_| {
                asked += 1;
                "?".into()
            });
            assert_eq!(asked, statement.placeholders());
        }
    }
}

/// Whatever is imported is TOML.
fn import(bytes: &[u8]) {
    if let Ok(imported) = doorward::import::import_bytes(bytes) {
        assert!(toml::de::DeTable::parse(&imported.toml).is_ok(), "{}", imported.toml);
    }
}

/// Placeholders and listen addresses are left out, since they would read files and resolve names.
fn config(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    if ["${", "listen", "\\u", "\\U", "\\x", "\\\n"].iter().any(|mark| text.contains(mark)) {
        return;
    }
    let (config, mut reader) = Config::from_text(Path::new("fuzz.toml"), &text);
    let policy = config.map(|config| Policy::compile(&config, &mut reader.diagnostics));
    assert!(policy.is_some() || reader.diagnostics.to_string().contains("error"));
    assert_eq!(reader.diagnostics.to_string().is_empty(), reader.diagnostics.iter().count() == 0);
}
