//! Lists of rules, from `<intercept-url>` or from Acegi's text, in the order Spring tried them.

use std::collections::HashMap;

use super::patterns::{Style, Syntax, UrlPattern};
use crate::import::reading::{Context, Element, Version};
use crate::import::report::{Kind, Place};

#[derive(Clone)]
pub struct Rule {
    pub place: Place,
    pub pattern: UrlPattern,
    pub method: Option<String>,
    /// The access, the channel or the filters. `None` denies, and is already reported.
    pub value: Option<String>,
}

#[derive(Default)]
pub struct Lists {
    pub bypassed: Vec<Rule>,
    pub rules: Vec<Rule>,
    pub channels: Vec<Rule>,
}

/// The `<intercept-url>` children of an element.
pub fn from_elements<'a>(
    context: &Context<'a>,
    parent: &'a Element,
    style: Option<Style>,
) -> Lists {
    let mut lists = Lists::default();
    for element in parent.all("intercept-url") {
        let target = target(context, element, style);
        let access = context.get(element, "access").filter(|value| value.text() != Some(""));
        let channel = context.get(element, "requires-channel");
        let filters = context.get(element, "filters");
        let is_sound = context.finish(element, "") && target.is_some();
        let (pattern, method) = target.unwrap_or_else(|| (UrlPattern::everything(), None));
        let rule = |value: Option<&str>| Rule {
            place: element.place.clone(),
            pattern: pattern.clone(),
            method: method.clone(),
            value: value.map(str::to_owned),
        };
        let is_bypassed = filters.as_ref().is_some_and(|filters| filters.text() == Some("none"));
        if filters.is_some() && !is_bypassed {
            context.untranslated(element, "`filters` can only be `none`");
            lists.rules.push(rule(None));
        } else if !is_sound {
            lists.rules.push(rule(None));
        } else if is_bypassed {
            if access.is_some() || channel.is_some() || method.is_some() {
                context.note(element, "beside filters=\"none\", Spring ignored `access`, `method` and `requires-channel`; so they are left out");
            }
            lists.bypassed.push(Rule { method: None, ..rule(Some("none")) });
        } else {
            if access.is_none() && channel.is_none() {
                context.note(
                    element,
                    "this rule has no `access`, so Spring ignored it; it is left out",
                );
            }
            lists.rules.extend(access.map(|access| rule(access.text())));
            let method = method.clone().filter(|_| context.version >= Version(3, 1));
            lists.channels.extend(channel.map(|channel| Rule { method, ..rule(channel.text()) }));
        }
    }
    Lists {
        rules: ordered(context, lists.rules),
        channels: ordered(context, lists.channels),
        ..lists
    }
}

/// The requests that a rule or a chain is for. `None` is reported.
pub fn target<'a>(
    context: &Context<'a>,
    element: &'a Element,
    style: Option<Style>,
) -> Option<(UrlPattern, Option<String>)> {
    let (pattern, method) = (context.get(element, "pattern"), context.get(element, "method"));
    let servlet = context.text(element, "servlet-path").unwrap_or_default();
    if let Some(matcher) = context.get(element, "request-matcher-ref") {
        return UrlPattern::of_bean(context, matcher.element()?);
    }
    let Some(pattern) = pattern.filter(|pattern| pattern.text() != Some("")) else {
        context.untranslated(element, "there is no `pattern` here");
        return None;
    };
    let method = match method {
        Some(_) => Some(context.word(element, "method")?).filter(|method| !method.is_empty()),
        None => None,
    };
    Some((style?.pattern(&format!("{}{}", servlet.trim_end_matches('/'), pattern.text()?)), method))
}

/// Acegi's `pattern=value` lines, after its two directives.
pub fn from_text(context: &Context<'_>, text: &str, start: &Place) -> Vec<Rule> {
    const LOWER: &str = "CONVERT_URL_TO_LOWERCASE_BEFORE_COMPARISON";
    const ANT: &str = "PATTERN_TYPE_APACHE_ANT";
    let lines = || {
        (start.line..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.starts_with("//"))
    };
    let has = |directive| lines().any(|(_, line)| line.contains(directive));
    let style = Style {
        syntax: if has(ANT) { Syntax::Ant } else { Syntax::Regex },
        ignores_case: has(LOWER),
    };
    let lines = lines()
        .filter(|(_, line)| !line.split_whitespace().all(|word| [LOWER, ANT].contains(&word)));
    let rules = lines.map(|(line, text)| {
        let place = Place { line, ..start.clone() };
        match text.rsplit_once('=').filter(|_| !text.contains(LOWER) && !text.contains(ANT)) {
            Some((pattern, value)) => Rule {
                place,
                pattern: style.pattern(pattern),
                method: None,
                value: Some(value.trim().to_owned()),
            },
            None => {
                context.report.add(
                    Kind::Untranslated,
                    &place,
                    "this line is not `pattern=value`, so all that follows it is denied",
                );
                Rule { place, pattern: UrlPattern::everything(), method: None, value: None }
            }
        }
    });
    ordered(context, rules.collect())
}

/// Spring Security kept rules in a map, so a repeated pattern replaced the first in its place.
/// Before 3.1 it looked among the rules with a method first.
fn ordered(context: &Context<'_>, written: Vec<Rule>) -> Vec<Rule> {
    if context.version.is_acegi() {
        return written;
    }
    let (mut rules, mut positions) = (Vec::<Rule>::new(), HashMap::new());
    for rule in written {
        let position =
            *positions.entry((rule.pattern.identity(), rule.method.clone())).or_insert(rules.len());
        match rules.get_mut(position) {
            Some(first) if first.value.is_some() && rule.value.is_some() => {
                let message = format!(
                    "Spring replaced this rule with the one for the same pattern on line {}; so does the output",
                    rule.place.line
                );
                context.report.add(Kind::Note, &first.place, &message);
                *first = rule;
            }
            _ => rules.push(rule),
        }
    }
    if context.version < Version(3, 1) {
        for rule in rules
            .iter()
            .skip_while(|rule| rule.method.is_some())
            .filter(|rule| rule.method.is_some())
        {
            context.report.add(
                Kind::Note,
                &rule.place,
                "this version tried rules with a method first, so this one is moved up",
            );
        }
        rules.sort_by_key(|rule| rule.method.is_none());
    }
    rules
}
