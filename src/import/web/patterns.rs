//! URL patterns, and how each version matched them.

use crate::config::Matcher;
use crate::import::output::sample;
use crate::import::reading::{Context, Element, Version};
use crate::policy::SyntaxError;
use crate::policy::pattern::{Pattern, Regexes};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Syntax {
    Ant,
    /// Ant, which also matched a trailing slash and any extension.
    Mvc,
    Regex,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Style {
    pub syntax: Syntax,
    pub ignores_case: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct UrlPattern {
    pub text: String,
    pub style: Style,
}

impl Style {
    /// From the attributes of `<http>` and its kin. `None` is reported.
    pub fn of<'a>(context: &Context<'a>, element: &'a Element) -> Option<Self> {
        let name = match context.get(element, "request-matcher|path-type") {
            Some(_) => context.word(element, "request-matcher|path-type")?,
            None => "ant".into(),
        };
        let (syntax, by_default) = match name.as_str() {
            "ant" => (Syntax::Ant, context.version < Version(4, 1)),
            "mvc" if context.version < Version(6, 0) => (Syntax::Mvc, false),
            "mvc" | "path" => (Syntax::Ant, false),
            "regex" => (Syntax::Regex, false),
            "ciRegex" => (Syntax::Regex, true),
            _ => {
                context.untranslated(element, format!("the request matcher `{name}` is not known"));
                return None;
            }
        };
        let ignores_case = context.flag(element, "lowercase-comparisons").unwrap_or(by_default);
        Some(Self { syntax, ignores_case })
    }

    pub fn pattern(self, text: &str) -> UrlPattern {
        let text = match text.trim().rsplit_once("/{*") {
            _ if self.syntax == Syntax::Regex => text.trim().to_owned(),
            Some((start, _)) => format!("{start}/**"),
            None if text.trim() == "**" => "/**".into(),
            None => text.trim().to_owned(),
        };
        UrlPattern { text, style: self }
    }
}

impl UrlPattern {
    pub fn everything() -> Self {
        Style { syntax: Syntax::Ant, ignores_case: false }.pattern("/**")
    }

    /// A `RequestMatcher` bean, with its method. `None` is reported.
    pub fn of_bean<'a>(context: &Context<'a>, bean: &'a Element) -> Option<(Self, Option<String>)> {
        let style = match context.class(bean) {
            "AnyRequestMatcher" => return Some((Self::everything(), None)),
            "AntPathRequestMatcher" => Style {
                syntax: Syntax::Ant,
                ignores_case: !context
                    .flag(bean, "caseSensitive|2")
                    .unwrap_or(context.version >= Version(4, 1)),
            },
            "RegexRequestMatcher" => Style {
                syntax: Syntax::Regex,
                ignores_case: context.flag(bean, "caseInsensitive|2").unwrap_or(false),
            },
            _ => return context.unknown(bean, "request matcher"),
        };
        let method = context.word(bean, "httpMethod|1").filter(|method| !method.is_empty());
        let Some(text) = context.text(bean, "pattern|0") else {
            return context.unknown(bean, "request matcher");
        };
        context.finish(bean, "").then(|| (style.pattern(&text), method))
    }

    pub fn is_regex(&self) -> bool {
        self.style.syntax == Syntax::Regex
    }

    pub fn is_everything(&self) -> bool {
        let whole: &[&str] =
            if self.is_regex() { &[".*", "/.*", r"\A/.*\Z", "^/.*$", "^.*$"] } else { &["/**"] };
        whole.contains(&self.text.as_str())
    }

    /// Spring compared it with paths that all start with a slash.
    pub fn never_matched(&self) -> bool {
        !self.is_regex() && !self.text.starts_with(['/', '$'])
    }

    pub fn has_letters(&self) -> bool {
        self.text.contains(char::is_alphabetic)
    }

    /// Equal for patterns of which Spring kept only one.
    pub fn identity(&self) -> Self {
        let folds = self.style.ignores_case && !self.is_regex();
        Self { text: if folds { self.text.to_lowercase() } else { self.text.clone() }, ..*self }
    }

    /// The `request-matcher` and the `pattern`, in a block that does or does not ignore case.
    pub fn spelled(&self, block_ignores_case: bool) -> (Matcher, String) {
        let own_case = self.style.ignores_case && !block_ignores_case;
        if !self.is_regex() {
            return if own_case && self.has_letters() {
                (Matcher::CiRegex, ant_as_regex(&self.text))
            } else {
                (Matcher::Ant, self.text.clone())
            };
        }
        // doorward shows the query only to a regex that holds `\?`.
        let marker =
            if self.needs_query() && !self.text.contains(r"\?") { r"(?:\?){0}" } else { "" };
        (if own_case { Matcher::CiRegex } else { Matcher::Regex }, format!("{}{marker}", self.text))
    }

    pub fn compile(&self, block_ignores_case: bool) -> Result<Pattern, SyntaxError> {
        let (matcher, text) = self.spelled(block_ignores_case);
        Pattern::compile(
            &sample("pattern", &text),
            matcher,
            block_ignores_case,
            &mut Regexes::default(),
        )
    }

    fn needs_query(&self) -> bool {
        [r"\?", "[?", "=", "&"].iter().any(|mark| self.text.contains(mark))
    }

    /// How doorward's treatment of the query changes what this pattern matches.
    pub fn query_note(&self) -> Option<&'static str> {
        if !self.is_regex() {
            let names_parameter =
                self.text.split_once('?').is_some_and(|(_, after)| after.contains('='));
            return names_parameter
                .then_some("an Ant pattern does not see the query, so this one matches no query");
        }
        let core = self.text.trim_end_matches(r"\Z").trim_end_matches('$');
        let is_prefix =
            core.strip_suffix(".*").is_some_and(|start| !start.contains(['*', '+', '[', '{', '(']));
        match (self.needs_query(), is_prefix) {
            (true, _) => Some(
                "this regex depends on the query, which it now sees decoded; reordering the query evades it",
            ),
            (false, false) => Some(
                "in Spring this regex was matched against the path and the query; here it sees the path alone",
            ),
            (false, true) => None,
        }
    }

    /// The other spellings that Spring MVC took for the same path.
    pub fn variants(&self) -> Vec<Self> {
        let is_loose = self.style.syntax == Syntax::Mvc && !self.text.ends_with(['*', '/']);
        let has_extension =
            self.text.rsplit('/').next().is_some_and(|name| name.contains(['.', '{']));
        let endings =
            ["/", ".*"].into_iter().take(usize::from(is_loose) * if has_extension { 1 } else { 2 });
        endings.map(|ending| Self { text: format!("{}{ending}", self.text), ..*self }).collect()
    }

    /// A valid pattern for at least all that this one matched.
    pub fn widened(&self) -> Self {
        let text = self.text.trim_start_matches('^').trim_start_matches(r"\A");
        let end = text
            .find(|letter: char| !letter.is_alphanumeric() && !"/-_".contains(letter))
            .unwrap_or(text.len());
        let (literal, rest) = text.split_at_checked(end).unwrap_or_default();
        // A quantifier may make the last character optional.
        let optional = usize::from(self.is_regex() && rest.starts_with(['?', '*', '{']));
        let literal = literal.get(..literal.len().saturating_sub(optional)).unwrap_or_default();
        match literal.rsplit_once('/') {
            Some((folder, _)) if literal.starts_with('/') && !has_alternatives(rest) => {
                Style { syntax: Syntax::Ant, ..self.style }.pattern(&format!("{folder}/**"))
            }
            _ => Self::everything(),
        }
    }
}

/// Whether a `|` may stand outside all groups.
fn has_alternatives(regex: &str) -> bool {
    let mut depth = 0_i32;
    let is_doubtful = regex.contains(r"\(") || regex.contains('[');
    regex.chars().any(|letter| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        letter == '|' && (depth <= 0 || is_doubtful)
    })
}

fn ant_as_regex(ant: &str) -> String {
    let segments = ant.split('/').filter(|segment| !segment.is_empty()).map(|segment| {
        let variable = segment.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
        match variable.map(|inside| inside.split_once(':').unwrap_or((inside, "[^/]+"))) {
            _ if segment == "**" => "(?:/.*)?".to_owned(),
            Some((name, constraint)) => format!("/(?<{name}>{constraint})"),
            // Braces and placeholders stay bare, so that they cannot pass for literal text.
            None => format!("/{}", regex::escape(segment))
                .replace(r"\*", "[^/]*")
                .replace(r"\?", "[^/]")
                .replace(r"\{", "{")
                .replace(r"\}", "}")
                .replace(r"\${", "${"),
        }
    });
    segments.collect::<String>() + if ant.ends_with('/') { "/" } else { "" }
}
