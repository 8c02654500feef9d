//! One `intercept-url` rule, and an indexed list of them.

use std::sync::Arc;

use super::expression::{Expression, Scope};
use super::pattern::{Captures, Fit, Index, Pattern, Regexes};
use super::{Access, SyntaxError};
use crate::config::{Channel, Diagnostics, Http, InterceptUrl, Place, closest};

#[derive(Debug)]
pub struct Rule {
    pub pattern: Pattern,
    /// In upper case; empty for all.
    pub methods: Vec<String>,
    /// `None` for `filters = "none"`, and for a rule that only names a channel.
    pub access: Option<Access>,
    /// `access` as it was written.
    pub access_text: String,
    pub channel: Channel,
    pub guards: Option<Guards>,
    /// The rule in the file, or the entry whose query gave it.
    pub place: Place,
    pub from_database: bool,
}

/// The expressions that judge a request's or a response's JSON.
#[derive(Debug)]
pub struct Guards {
    pub pre_authorize: Option<Expression>,
    pub pre_filter: Option<Expression>,
    pub post_authorize: Option<Expression>,
    pub post_filter: Option<Expression>,
    /// The steps of the JSON Pointer, unescaped.
    pub filter_target: Vec<String>,
    pub max_body: usize,
}

pub(super) const GUARD_KEYS: [&str; 6] =
    ["pre-authorize", "pre-filter", "post-authorize", "post-filter", "filter-target", "max-body"];

impl Rule {
    pub(super) fn compile(
        table: &InterceptUrl,
        block: &Http,
        regexes: &mut Regexes,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        let origin = &table.origin;
        origin.forbid(
            &["role-prefix", "order", "refresh-interval"],
            "without `query`",
            diagnostics,
        );
        let Some(text) = &table.pattern else {
            if !origin.has_errors() {
                diagnostics
                    .error(origin.place(), "this rule has no `pattern`")
                    .help("add one, such as `pattern = \"/**\"`");
            }
            return None;
        };
        let methods = parse_methods(&table.method)
            .map_err(|error| error.report(origin.of("method"), "", diagnostics));
        let matcher = table.request_matcher.unwrap_or(block.request_matcher);
        let pattern = Pattern::compile(text, matcher, block.lowercase_comparisons, regexes)
            .map_err(|error| error.report(origin.of("pattern"), text, diagnostics));
        let access_text = table.access.as_ref().map(|access| access.0.clone());
        let variables = pattern.as_ref().map(Pattern::variables).unwrap_or_default();
        let access = access_text
            .as_ref()
            .filter(|text| pattern.is_ok() || !text.contains('#'))
            .map(|text| {
                Access::compile(text, block.use_expressions, Scope { variables, data: None })
                    .map_err(|error| error.report(origin.of("access"), text, diagnostics))
            });
        if table.filters.is_some() {
            origin.forbid(&["access"], "beside `filters = \"none\"`", diagnostics);
        } else if access_text.is_none() && !origin.has("requires-channel") && !origin.has_errors() {
            diagnostics
                .error(origin.place(), "this rule has no `access`")
                .help("add `access = \"ROLE_USER\"`, or `\"permitAll\"` to let everybody in");
        }
        if access_text.is_none() && !origin.has_errors() {
            origin.forbid(&GUARD_KEYS, "without `access`", diagnostics);
        }
        let pattern = pattern.ok()?;
        let guards = Guards::compile(table, pattern.variables(), diagnostics);
        Some(Self {
            pattern,
            methods: methods.ok()?,
            access: access.transpose().ok()?,
            access_text: access_text.unwrap_or_default(),
            channel: table.requires_channel,
            guards,
            place: origin.of("pattern"),
            from_database: false,
        })
    }

    pub fn covers_method(&self, method: &str) -> bool {
        self.methods.is_empty()
            || self.methods.iter().any(|own| own == method || (own == "GET" && method == "HEAD"))
    }
}

/// A misspelt method would leave the real one to a later, looser rule.
pub(super) fn parse_methods(written: &[String]) -> Result<Vec<String>, SyntaxError> {
    const KNOWN: [&str; 21] = [
        "GET",
        "HEAD",
        "POST",
        "PUT",
        "PATCH",
        "DELETE",
        "OPTIONS",
        "TRACE",
        "CONNECT",
        "QUERY",
        "PROPFIND",
        "PROPPATCH",
        "MKCOL",
        "MKCALENDAR",
        "COPY",
        "MOVE",
        "LOCK",
        "UNLOCK",
        "REPORT",
        "SEARCH",
        "PURGE",
    ];
    let parse = |method: &String| {
        let method = method.trim().to_ascii_uppercase();
        if KNOWN.contains(&method.as_str()) {
            return Ok(method);
        }
        let help = closest(&method, KNOWN).map_or_else(
            || {
                "leave `method` out for all methods, or test `request.method` in an expression"
                    .to_owned()
            },
            |known| format!("did you mean `{known}`?"),
        );
        Err(SyntaxError::new(format!("unknown method `{method}`")).help(help))
    };
    written.iter().map(parse).collect()
}

impl Guards {
    fn compile(
        table: &InterceptUrl,
        variables: &[String],
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        let origin = &table.origin;
        let (expression_keys, _) = GUARD_KEYS.split_at(4);
        if !expression_keys.iter().any(|key| origin.has(key)) {
            origin.forbid(&["filter-target", "max-body"], "without a guard", diagnostics);
            return None;
        }
        if !origin.has("pre-filter") && !origin.has("post-filter") {
            origin.forbid(&["filter-target"], "without `pre-filter` or `post-filter`", diagnostics);
        }
        if !table.filter_target.is_empty() && !table.filter_target.starts_with('/') {
            diagnostics
                .error(origin.of("filter-target"), "a JSON Pointer starts with a slash")
                .help(format!("did you mean `/{}`?", table.filter_target.replace('.', "/")));
        }
        let mut guard = |key: &str, text: &Option<String>, data| {
            let text = text.as_ref()?;
            Expression::compile(text, Scope { variables, data: Some(data) })
                .map_err(|error| error.report(origin.of(key), text, diagnostics))
                .ok()
        };
        Some(Self {
            pre_authorize: guard("pre-authorize", &table.pre_authorize, "requestBody"),
            pre_filter: guard("pre-filter", &table.pre_filter, "filterObject"),
            post_authorize: guard("post-authorize", &table.post_authorize, "returnObject"),
            post_filter: guard("post-filter", &table.post_filter, "filterObject"),
            filter_target: table
                .filter_target
                .split('/')
                .skip(1)
                .map(|step| step.replace("~1", "/").replace("~0", "~"))
                .collect(),
            max_body: table.max_body,
        })
    }
}

#[derive(Default)]
pub struct RuleSet {
    pub rules: Vec<Arc<Rule>>,
    index: Index,
}

impl RuleSet {
    pub fn new(rules: Vec<Arc<Rule>>) -> Self {
        Self { index: Index::new(rules.iter().map(|rule| &rule.pattern)), rules }
    }

    /// The first rule that matches, with its position.
    pub fn first_match(
        &self,
        method: &str,
        path: &str,
        query: &str,
        fit: Fit,
    ) -> Option<(usize, &Arc<Rule>, Captures)> {
        self.search(method, path, query, fit, &mut false)
    }

    /// Sets `has_rivals` if an earlier rule came close, so that another fit might find that one.
    pub(super) fn search(
        &self,
        method: &str,
        path: &str,
        query: &str,
        fit: Fit,
        has_rivals: &mut bool,
    ) -> Option<(usize, &Arc<Rule>, Captures)> {
        if self.rules.is_empty() {
            return None;
        }
        self.index.candidates(path).into_iter().find_map(|position| {
            let rule = self.rules.get(position).filter(|rule| rule.covers_method(method))?;
            let captures = rule.pattern.matches(path, query, fit);
            *has_rivals |= captures.is_none();
            Some((position, rule, captures?))
        })
    }
}
