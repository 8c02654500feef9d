//! Rules from a database: merged, ordered, and swapped whole.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;

use super::expression::Scope;
use super::pattern::{Pattern, Regexes};
use super::rule::{GUARD_KEYS, parse_methods};
use super::{Access, Rule, RuleSet, SyntaxError};
use crate::config::{Channel, Diagnostics, Http, InterceptUrl, Matcher, Place, RowOrder};

/// One row of the query. `None` is NULL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub pattern: Option<String>,
    pub access: Option<String>,
    pub method: Option<String>,
}

/// An `intercept-url` entry that stands for the rows of a query.
pub struct DatabaseRules {
    pub data_source: String,
    pub query: String,
    pub refresh_interval: Duration,
    pub place: Place,
    matcher: Matcher,
    ignore_case: bool,
    use_expressions: Option<bool>,
    role_prefix: String,
    order: RowOrder,
    current: ArcSwapOption<RuleSet>,
    /// What `current` was built from.
    rows: parking_lot::Mutex<Option<Vec<Row>>>,
}

impl DatabaseRules {
    pub(super) fn compile(
        table: &InterceptUrl,
        block: &Http,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        let origin = &table.origin;
        origin.forbid(
            &["pattern", "method", "access", "filters", "requires-channel"],
            "beside `query`",
            diagnostics,
        );
        origin.forbid(&GUARD_KEYS, "beside `query`", diagnostics);
        let (Some(data_source), Some(query)) = (&table.data_source_ref, &table.query) else {
            if !origin.has_errors() {
                diagnostics
                    .error(
                        origin.place(),
                        "rules from a database need `data-source-ref` and `query`",
                    )
                    .help("give both");
            }
            return None;
        };
        let matcher = table.request_matcher.unwrap_or(block.request_matcher);
        if matcher != Matcher::Ant && table.order == Some(RowOrder::MostSpecific) {
            diagnostics
                .error(origin.of("order"), "regular expressions cannot be sorted")
                .help("write `order = \"rows\"`, and sort in the query");
        }
        if table.refresh_interval.is_zero() {
            diagnostics
                .error(origin.of("refresh-interval"), "the query would run without a pause")
                .help("write \"1s\" or more");
        }
        Some(Self {
            data_source: data_source.clone(),
            query: query.clone(),
            refresh_interval: table.refresh_interval,
            place: origin.of("query"),
            matcher,
            ignore_case: block.lowercase_comparisons,
            // Under a prefix, a value is a role's name, even if that is `anonymous` or `R and D`.
            use_expressions: if table.role_prefix.is_empty() {
                block.use_expressions
            } else {
                Some(false)
            },
            role_prefix: table.role_prefix.clone(),
            order: table.order.unwrap_or(if matcher == Matcher::Ant {
                RowOrder::MostSpecific
            } else {
                RowOrder::Rows
            }),
            current: ArcSwapOption::empty(),
            rows: parking_lot::Mutex::default(),
        })
    }

    /// `None` until rows are installed. A request that gets this far is then refused.
    pub fn current(&self) -> Option<Arc<RuleSet>> {
        self.current.load_full()
    }

    /// Puts these rows in force. If any is invalid, those in force stay.
    pub fn install(&self, rows: &[Row]) -> Result<(), String> {
        let mut in_force = self.rows.lock();
        if in_force.as_deref() == Some(rows) {
            return Ok(());
        }
        let (mut rules, mut positions, regexes) =
            (Vec::new(), foldhash::HashMap::default(), &mut Regexes::default());
        for (number, row) in rows.iter().enumerate() {
            self.merge(row, &mut rules, &mut positions, regexes).map_err(|error| {
                format!(
                    "row {} ({:?}): {error}",
                    number + 1,
                    row.pattern.as_deref().unwrap_or("NULL")
                )
            })?;
        }
        if self.order == RowOrder::MostSpecific {
            rules.sort_by_cached_key(specificity);
        }
        self.current.store(Some(Arc::new(RuleSet::new(rules.into_iter().map(Arc::new).collect()))));
        *in_force = Some(rows.to_vec());
        Ok(())
    }

    fn merge(
        &self,
        row: &Row,
        rules: &mut Vec<Rule>,
        positions: &mut foldhash::HashMap<(String, Option<String>), usize>,
        regexes: &mut Regexes,
    ) -> Result<(), SyntaxError> {
        let text =
            row.pattern.as_deref().ok_or_else(|| SyntaxError::new("the pattern is NULL"))?.trim();
        let written = row
            .method
            .iter()
            .flat_map(|methods| methods.split(','))
            .filter(|method| !method.trim().is_empty());
        let methods = parse_methods(&written.map(str::to_owned).collect::<Vec<_>>())?;
        let methods: Vec<Option<String>> =
            if methods.is_empty() { vec![None] } else { methods.into_iter().map(Some).collect() };
        for method in methods {
            let ignores_case = self.ignore_case && self.matcher == Matcher::Ant;
            let key =
                (if ignores_case { text.to_lowercase() } else { text.to_owned() }, method.clone());
            let position = *positions.entry(key).or_insert(rules.len());
            if position == rules.len() {
                rules.push(Rule {
                    pattern: Pattern::compile(text, self.matcher, self.ignore_case, regexes)?,
                    methods: method.into_iter().collect(),
                    access: Some(Access::AnyOf(Vec::new())),
                    access_text: String::new(),
                    channel: Channel::Any,
                    guards: None,
                    place: self.place.clone(),
                    from_database: true,
                });
            }
            if let (Some(rule), Some(access)) = (rules.get_mut(position), &row.access) {
                let text = self.with_prefix(access);
                let access = Access::compile(
                    &text,
                    self.use_expressions,
                    Scope { variables: rule.pattern.variables(), data: None },
                )?;
                if let Some(Access::AnyOf(merged)) = &mut rule.access {
                    rule.access_text.extend([if merged.is_empty() { "" } else { " | " }, &text]);
                    merged.push(access);
                }
            }
        }
        Ok(())
    }

    fn with_prefix(&self, access: &str) -> String {
        if self.role_prefix.is_empty() || access.trim().is_empty() {
            return access.trim().to_owned();
        }
        let prefixed = access.split(',').map(str::trim).map(|value| match value {
            level if level.starts_with("IS_AUTHENTICATED_") => level.to_owned(),
            role => format!("{}{role}", self.role_prefix),
        });
        prefixed.collect::<Vec<_>>().join(",")
    }
}

/// Smaller is tried first. The text comes last, so that the order of the rows never matters.
fn specificity(rule: &Rule) -> impl Ord + use<> {
    let text = &rule.pattern.text;
    let wildcard = text.chars().position(|letter| "*?{".contains(letter));
    let length = text.chars().count();
    let method_rank = match rule.methods.first().map(String::as_str) {
        Some("HEAD") => 0,
        Some(_) => 1,
        None => 2,
    };
    (
        wildcard.is_some(),
        Reverse(wildcard.unwrap_or(length)),
        text.matches("**").count(),
        Reverse(length),
        method_rank,
        text.clone(),
    )
}
