//! The guards against a naive model that builds the whole document, on generated JSON.

use std::net::Ipv4Addr;

use doorward::mounts::guards::{Failure, Judge, Side};
use doorward::policy::{Identity, Question, Via};
use fastrand::Rng;
use serde_json::{Value, json};

use super::{FOLDER, site};

const RULES: &str = r#"
  { pattern = "/**", access = "permitAll", filter-target = "/list",
    pre-filter = "filterObject.by != 'ada'", post-filter = "filterObject.by != 'ada'",
    pre-authorize = "requestBody.list[0].by != 'bob'", post-authorize = "returnObject.list[0].by != 'bob'" },
"#;
const KEYS: [&str; 10] = ["by", "by", "by", "BY", "s", "ſ", "", "a\":{", "\\", "é😀"];
const TEXTS: [&str; 7] = ["ada", "ada", "bob", "", "\\", "\"],[{:", "\n😀"];

#[derive(Debug, PartialEq)]
enum Outcome {
    Refused,
    Denied,
    /// Written compactly, so that the order of keys counts.
    Passed(String),
}

/// Writes JSON with random spacing and escapes, and notes whether an object repeats a key.
struct Writer {
    random: Rng,
    side: Side,
    repeats_a_key: bool,
}

impl Writer {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    fn string(&mut self, text: &str) -> String {
        if self.random.u8(..4) > 0 {
            return json!(text).to_string();
        }
        let escapes: String = text.encode_utf16().map(|unit| format!("\\u{unit:04x}")).collect();
        format!("\"{escapes}\"")
    }

    fn spaced(&mut self, text: String) -> String {
        let spaces = ["", "", " ", "\r\n\t"];
        format!("{}{text}{}", self.pick(&spaces), self.pick(&spaces))
    }

    fn value(&mut self, depth: u8) -> String {
        let text = match self.random.u8(..if depth == 0 { 3 } else { 7 }) {
            0 => self.pick(&["null", "true", "false", "0", "-1.50", "2E+3"]).to_owned(),
            1 | 2 => {
                let text = self.pick(&TEXTS);
                self.string(text)
            }
            3 => self.array(depth - 1),
            _ => self.object(depth - 1),
        };
        self.spaced(text)
    }

    fn array(&mut self, depth: u8) -> String {
        let elements: Vec<_> = (0..self.random.u8(..6)).map(|_| self.value(depth)).collect();
        format!("[{}]", self.spaced(elements.join(",")))
    }

    fn object(&mut self, depth: u8) -> String {
        let (mut seen, mut members) = (Vec::new(), Vec::new());
        for _ in 0..self.random.u8(..4) {
            let key = self.pick(&KEYS);
            let is_repeated = seen.contains(&spelling(key, self.side));
            if is_repeated && self.random.u8(..10) > 0 {
                continue;
            }
            self.repeats_a_key |= is_repeated;
            seen.push(spelling(key, self.side));
            let key = self.string(key);
            members.push(format!("{}:{}", self.spaced(key), self.value(depth)));
        }
        format!("{{{}}}", self.spaced(members.join(",")))
    }

    fn document(&mut self) -> String {
        let (before, after) = (self.value(2), self.value(1));
        let list = if self.random.u8(..20) == 0 { "7".to_owned() } else { self.array(2) };
        let key = self.string("list");
        self.spaced(format!(r#"{{"before":{before},{key}:{list},"after":{after}}}"#))
    }
}

fn spelling(key: &str, side: Side) -> String {
    if side == Side::Request { key.to_uppercase() } else { key.to_owned() }
}

/// Whether `record.by != name` holds without an error.
fn is_not_by(record: &Value, name: &str, side: Side) -> bool {
    let Value::Object(members) = record else { return record.is_null() };
    let by = members.iter().find(|(key, _)| spelling(key, side) == spelling("by", side));
    by.is_none_or(|(key, by)| key == "by" && !by.is_array() && !by.is_object() && by != name)
}

fn model(text: &str, side: Side) -> Outcome {
    let mut document: Value = serde_json::from_str(text).unwrap();
    let Value::Array(list) = &mut document["list"] else { return Outcome::Refused };
    list.retain(|record| is_not_by(record, "ada", side));
    if list.first().is_none_or(|first| is_not_by(first, "bob", side)) {
        Outcome::Passed(document.to_string())
    } else {
        Outcome::Denied
    }
}

async fn outcome(judge: &Judge<'_>, body: Vec<u8>) -> Outcome {
    match judge.pass(body.into()).await {
        Ok(body) => Outcome::Passed(serde_json::from_slice::<Value>(&body).unwrap().to_string()),
        Err(Failure::Denied(..)) => Outcome::Denied,
        Err(Failure::Flaw(_)) => Outcome::Refused,
        Err(Failure::Unavailable(cause)) => panic!("{cause}"),
    }
}

#[test]
fn guards_agree_with_the_model() {
    let scenario = site(FOLDER, &RULES.replace("\n    ", " "), "");
    actix_web::rt::System::new().block_on(async {
        let loaded = doorward::server::load(&scenario.path("doorward.toml"), None).await;
        let realm = &loaded.site.unwrap_or_else(|| panic!("{}", loaded.diagnostics)).realm;
        let client = Ipv4Addr::LOCALHOST.into();
        let question = Question::new(&realm.policy, "POST", "/", "", client, Via::Direct).unwrap();
        let (request, identity) = (question.request(), &Identity::Anonymous);
        let checks = &realm.policy.route(&request).checks;
        let mut counts = [0; 3];
        for seed in 0..4_000 {
            let side = if seed % 2 == 0 { Side::Request } else { Side::Response };
            let judge = Judge { realm, checks, request, identity, side };
            let mut writer = Writer { random: Rng::with_seed(seed), side, repeats_a_key: false };
            let text = writer.document();
            let wanted = if writer.repeats_a_key { Outcome::Refused } else { model(&text, side) };
            assert_eq!(outcome(&judge, text.clone().into()).await, wanted, "seed {seed}: {text}");
            counts[match wanted {
                Outcome::Refused => 0,
                Outcome::Denied => 1,
                Outcome::Passed(_) => 2,
            }] += 1;

            let mut damaged = text.into_bytes();
            let at = writer.random.usize(..damaged.len());
            damaged[at] = writer.pick(b"\"\\[]{},: \xff");
            if serde_json::from_slice::<serde::de::IgnoredAny>(&damaged).is_err() {
                assert_eq!(outcome(&judge, damaged).await, Outcome::Refused, "seed {seed}");
            }
        }
        assert!(counts.iter().all(|count| *count >= 20), "too few of one outcome: {counts:?}");
    });
}
