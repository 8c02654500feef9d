//! The expression language.

use std::sync::Arc;

use doorward::policy::expression::{EvalError, Expression, Scope};
use doorward::policy::{HeaderLookup, Identity, Principal, Request, StoredAcls};
use serde_json::json;

use crate::analysis::{block, compile, question};

struct Headers;

impl HeaderLookup for Headers {
    fn single(&self, name: &str) -> Result<Option<&str>, EvalError> {
        if name == "twice" { Err(EvalError::Repeated) } else { Ok((name == "once").then_some("1")) }
    }
}

fn evaluate(text: &str) -> Result<bool, EvalError> {
    let realm = compile(&block("", &["/** => permitAll"]));
    let asked = question(&realm, "GET", "/?once=a+b&twice=1&%74wice=1", "::ffff:10.0.0.1");
    let request = Request { headers: &Headers, ..asked.request() };
    let attributes = json!({ "id": 9_007_199_254_740_993_u64, "code": "010", "list": [1] });
    let identity = Identity::Full(Arc::new(Principal {
        attributes: attributes.as_object().unwrap().clone(),
        ..Principal::new("", "ada", ["ROLE_A".to_owned()])
    }));
    let stored = StoredAcls::default();
    let context = realm.policy.context(None, &request, &identity, &stored).unwrap();
    Expression::compile(text, Scope::default()).unwrap().evaluate(&context)
}

#[track_caller]
fn all_give(wanted: Result<bool, EvalError>, texts: &[&str]) {
    texts.iter().for_each(|text| assert_eq!(evaluate(text), wanted, "{text}"));
}

#[test]
fn operators_bind_as_in_spring() {
    all_give(
        Ok(true),
        &[
            "true or true and false",
            "not false and true",
            "hasRole('A') AND !hasAuthority('A')",
            "hasIpAddress('10.0.0.0/8')",
            "'it''s' == \"it's\"",
            "authentication.name matches 'a.a'",
        ],
    );
    all_give(
        Ok(false),
        &["(true or true) and false", "not true or false", "authentication.name matches 'd'"],
    );
}

#[test]
fn a_missing_value_equals_only_the_word_null() {
    all_give(Ok(true), &["principal.no == null", "principal.id != null", "principal.list != null"]);
    all_give(
        Ok(false),
        &["principal.no == principal.nor", "principal.no == ''", "principal.no == 0"],
    );
    all_give(
        Err(EvalError::WrongType),
        &[
            "principal.no < 1",
            "not (principal.no >= 1)",
            "not principal.no",
            "principal.no matches '.*'",
            "principal.list != 1",
        ],
    );
}

#[test]
fn numbers_are_exact() {
    all_give(
        Ok(true),
        &[
            "principal.id == 9007199254740993",
            "principal.id == '9007199254740993'",
            "principal.id > 9007199254740992",
            "1.50 == 1.5",
            "100 > 99.9",
            "0.05 < 0.5",
            "-2 < -1",
            "-0 == 0",
            "'9' < 10",
        ],
    );
    all_give(
        Ok(false),
        &[
            "principal.id == 9007199254740992",
            "principal.code == 10",
            "'1e1' == 10",
            "10 == 1",
            "0.1 == 0.10000000000000001",
        ],
    );
}

#[test]
fn a_repeated_parameter_or_header_is_an_error() {
    all_give(
        Ok(true),
        &["request.getParameter('once') == 'a b'", "request.getHeader('ONCE') == 1"],
    );
    all_give(
        Err(EvalError::Repeated),
        &[
            "request.getParameter('twice') == '1'",
            "not (request.getParameter('twice') == '2')",
            "request.getHeader('Twice') != null or true",
        ],
    );
}

#[test]
fn a_syntax_error_has_its_place_and_remedy() {
    for (text, marked, said) in [
        ("hasRol('A')", "hasRol('A')", "did you mean `hasRole`"),
        ("hasRole('A) or true", "'", "never closed"),
        ("principal.a = 1", "=", "`==`"),
        ("true and", "", "a value is expected"),
        ("true false", "false", "`and`, `or` or the end"),
        ("#id == 1", "#id", "put `{id}`"),
        ("hasRole(‘A’)", "‘", "curly quotes"),
        ("hasIpAddress('10.0.0.0/33')", "hasIpAddress('10.0.0.0/33')", "wrong arguments"),
        ("true or authentication.name", "authentication.name", "true or false is needed"),
        ("returnObject.a == 1", "returnObject.a", "post-authorize"),
        ("hasPermission(1, 'A', 'reed')", "'reed'", "unknown permission"),
    ] {
        let error = Expression::compile(text, Scope::default()).unwrap_err();
        assert!(error.to_string().contains(said), "{text}: {error}");
        assert_eq!(&text[error.span.unwrap()], marked);
    }
}

#[test]
fn nesting_has_a_limit_and_length_has_none() {
    for (opening, closing) in [("(", ")"), ("!", ""), ("hasRole(", ")")] {
        let text = format!("{}true{}", opening.repeat(50_000), closing.repeat(50_000));
        assert!(
            Expression::compile(&text, Scope::default()).unwrap_err().message.contains("nested")
        );
    }
    let nested = format!("{}true{}", "(".repeat(60), ")".repeat(60));
    all_give(Ok(true), &[&nested, &("false or ".repeat(10_000) + "true")]);
}
