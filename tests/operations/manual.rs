//! The manual is held to the product.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use regex::Regex;
use serde_json::Value;

use crate::support::Scenario;
use crate::support::certificates::Authority;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages() -> Vec<(PathBuf, String)> {
    let docs = root().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pages = docs
        .filter(|path| path.extension().is_some_and(|kind| kind == "md"))
        .chain([root().join("README.md")]);
    pages.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

fn kind_of(schema: &Value) -> String {
    let words = |list: &Value| {
        list.as_array()
            .unwrap()
            .iter()
            .map(|word| word.as_str().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    match (schema.get("enum"), schema["title"].as_str(), &schema["type"]) {
        (Some(choices), ..) => format!("`{}`", words(choices).join("`, `")),
        (_, Some(title), _) => title.into(),
        (.., Value::String(kind)) => kind.replace("object", "table").replace("array", "tables"),
        (.., several) => words(several).join(" or "),
    }
}

fn reference() -> String {
    let mut text = String::from(
        "# Reference\n\nEvery key. [Getting started](getting-started.md) says how values are written, and `doorward schema` gives\nthe same as JSON Schema. This page is generated from `src/config/tables`.\n",
    );
    for table in doorward::config::outline() {
        let heading = if table.header.is_empty() {
            "The top level".into()
        } else {
            format!("`{}`", table.header)
        };
        let start = if table.keys().next().is_some() {
            "| key | value | default | meaning |\n|---|---|---|---|"
        } else {
            "It has no keys."
        };
        writeln!(text, "\n## {heading}\n\n{start}").unwrap();
        for (key, schema) in table.keys() {
            let is_required =
                table.schema["required"].as_array().unwrap().contains(&key.as_str().into());
            let default = schema
                .get("default")
                .map_or(if is_required { "required" } else { "" }.into(), |default| {
                    format!("`{default}`")
                });
            let cells = [
                format!("`{key}`"),
                kind_of(schema),
                default,
                schema["description"].as_str().unwrap().into(),
            ];
            writeln!(text, "| {} |", cells.map(|cell| cell.replace('|', "\\|")).join(" | "))
                .unwrap();
        }
    }
    text
}

#[test]
fn the_reference_has_every_key_with_its_default() {
    let path = root().join("docs/reference.md");
    if std::env::var_os("DOORWARD_UPDATE_DOCS").is_some() {
        std::fs::write(&path, reference()).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == reference(),
        "run this test with DOORWARD_UPDATE_DOCS=1"
    );
}

#[test]
fn every_link_leads_to_a_file() {
    let link = Regex::new(r##"(?:\]\(|src=")([^)"#:]+)[)"#]"##).unwrap();
    for (page, text) in pages() {
        for found in link.captures_iter(&text) {
            assert!(
                page.parent().unwrap().join(&found[1]).exists(),
                "{page:?} links to {}",
                &found[1]
            );
        }
    }
}

/// An example with the files and variables that it names, and a block if it has none.
fn lay_out(example: &str) -> Scenario {
    let block = if example.contains("[[http]]") { "" } else { "[[http]]\n" };
    let completed = if example.trim_start().starts_with("[[http.")
        || example.trim_start().starts_with("[http.")
    {
        format!("{block}{example}")
    } else {
        format!("{example}\n{block}")
    };
    let value_of = |variable: &regex::Captures| {
        if variable[1].ends_with("HASH") { bcrypt::hash("pw", 4).unwrap() } else { "secret".into() }
    };
    let scenario =
        Scenario::new(&Regex::new(r"\$\{env:(\w+)\}").unwrap().replace_all(&completed, value_of));
    let authority = Authority::new("example");
    let issued = authority.localhost();
    let keys = r#"(?m)\b(certificate|private-key|client-ca|client-crl|ca-certificate|htpasswd|htgroup|properties) = "([^"/$][^"]*)""#;
    for file in Regex::new(keys).unwrap().captures_iter(example) {
        let content = match &file[1] {
            "certificate" => issued.certificate.clone(),
            "private-key" => issued.key.clone(),
            "client-ca" | "ca-certificate" => authority.pem(),
            "client-crl" => authority.revoke(&[]),
            _ => String::new(),
        };
        scenario.write(&file[2], content);
    }
    Regex::new(r"\$\{file:([^/}][^}]*)")
        .unwrap()
        .captures_iter(example)
        .for_each(|file| scenario.write(&file[1], "secret"));
    scenario
}

/// Examples name servers that do not exist, so they are built as `check` builds them and never connected.
#[test]
fn every_toml_example_loads() {
    let (block, mut count, mut failures) =
        (Regex::new(r"(?s)```toml\n(.*?)```").unwrap(), 0, String::new());
    for (page, text) in pages() {
        for example in block.captures_iter(&text) {
            let scenario = lay_out(&example[1]);
            let compile = async {
                doorward::server::compile(&scenario.path("doorward.toml"), None, Default::default())
                    .diagnostics
            };
            let diagnostics = actix_web::rt::System::new().block_on(compile);
            if diagnostics.has_errors() {
                writeln!(failures, "{page:?}\n{diagnostics}").unwrap();
            }
            count += 1;
        }
    }
    assert!(failures.is_empty() && count > 20, "{failures}");
}

#[test]
fn every_test_that_the_threat_model_names_exists() {
    let text = std::fs::read_to_string(root().join("docs/security.md")).unwrap();
    let listed = std::process::Command::new(std::env::current_exe().unwrap())
        .arg("--list")
        .output()
        .unwrap()
        .stdout;
    let (listed, name) =
        (String::from_utf8(listed).unwrap(), Regex::new(r"`(\w+(?:::\w+)+)`").unwrap());
    let missing: Vec<_> = name
        .captures_iter(&text)
        .map(|found| found[1].to_owned())
        .filter(|name| !listed.contains(&format!("{name}: test")))
        .collect();
    assert!(name.is_match(&text) && missing.is_empty(), "{missing:?}");
}
