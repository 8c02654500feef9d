//! The two filter beans that hold rules.

use super::Chain;
use super::patterns::{Style, UrlPattern};
use super::rules::{self, Rule};
use super::voting::Voting;
use crate::import::reading::{Context, Element, Value, Version};

const SOURCE: &str =
    "securityMetadataSource|objectDefinitionSource|filterInvocationDefinitionSource";

pub fn authorization<'a>(context: &Context<'a>, bean: &'a Element, chain: &mut Chain<'a>) {
    if !chain.rules.is_empty() {
        context.untranslated(
            bean,
            "a second list of rules, which requests also had to pass; merge it into the first",
        );
        chain.understood = false;
        return;
    }
    let manager = context.bean(bean, "accessDecisionManager");
    if manager.is_none() {
        context.untranslated(bean, "this interceptor has no `accessDecisionManager`");
    }
    let (voting, source) =
        (manager.and_then(|manager| Voting::of_manager(context, manager)), source(context, bean));
    chain.permits_unmatched = context.get(bean, "rejectPublicInvocations").is_none()
        || context.flag(bean, "rejectPublicInvocations") == Some(false);
    if let Some(run_as) = context
        .bean(bean, "runAsManager")
        .filter(|manager| context.class(manager) != "RunAsManagerImpl")
    {
        context.unknown::<()>(run_as, "run-as manager");
    }
    let harmless = "authenticationManager observeOncePerRequest validateConfigAttributes alwaysReauthenticate publishAuthorizationSuccess messageSource";
    chain.understood &= context.finish(bean, harmless) && voting.is_some() && source.is_some();
    chain.voting = voting.unwrap_or_default();
    (chain.rules, chain.uses_expressions) = source.unwrap_or_default();
}

pub fn channels<'a>(context: &Context<'a>, bean: &'a Element, chain: &mut Chain<'a>) {
    let source = source(context, bean);
    let manager = context.bean(bean, "channelDecisionManager").into_iter();
    let processors: Vec<Value<'_>> =
        manager.flat_map(|manager| context.list(manager, "channelProcessors")).collect();
    for processor in processors.iter().filter_map(Value::element) {
        if !["SecureChannelProcessor", "InsecureChannelProcessor"]
            .contains(&context.class(processor))
        {
            chain.understood = context.unknown::<()>(processor, "channel processor").is_some();
        }
    }
    chain.understood &= context.finish(bean, "") && source.is_some();
    chain.channels.extend(source.unwrap_or_default().0);
}

/// A filter's rules, and whether they are expressions. `None` is reported.
fn source<'a>(context: &Context<'a>, bean: &'a Element) -> Option<(Vec<Rule>, bool)> {
    let Some(value) = context.get(bean, SOURCE) else {
        context.untranslated(bean, "this filter has no rules");
        return None;
    };
    let element = match value {
        Value::Text(text, start) => return Some((rules::from_text(context, &text, &start), false)),
        other => other.element()?,
    };
    match context.class(element) {
        "filter-security-metadata-source" | "filter-invocation-definition-source" => {
            let lists = rules::from_elements(context, element, Style::of(context, element));
            let expressions = context
                .flag(element, "use-expressions")
                .unwrap_or(context.version >= Version(4, 0));
            let is_plain = lists.bypassed.is_empty() && lists.channels.is_empty();
            if !is_plain {
                context.untranslated(
                    element,
                    "`filters` and `requires-channel` have no place in this list",
                );
            }
            (context.finish(element, "") && is_plain).then_some((lists.rules, expressions))
        }
        "DefaultFilterInvocationSecurityMetadataSource" => {
            let Some(map) = context.bean(element, "requestMap|0").filter(|map| map.name == "map")
            else {
                return context.unknown(element, "source of rules");
            };
            let rules =
                context.entries(map).into_iter().zip(&map.children).map(|((key, value), entry)| {
                    let target =
                        key.element().and_then(|matcher| UrlPattern::of_bean(context, matcher));
                    let value = target.as_ref().and(value.text()).map(str::to_owned);
                    if value.is_none() {
                        context.untranslated(
                            entry,
                            "this entry is not a known matcher with a text of attributes",
                        );
                    }
                    let (pattern, method) =
                        target.unwrap_or_else(|| (UrlPattern::everything(), None));
                    Rule { place: entry.place.clone(), pattern, method, value }
                });
            Some((rules.collect(), false)).filter(|_| context.finish(element, ""))
        }
        class => {
            let message = format!(
                "the rules come from `{class}`; for rules in a database, give an `intercept-url` a `query`"
            );
            context.untranslated(element, message);
            None
        }
    }
}
