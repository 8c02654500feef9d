//! `FilterChainProxy`: chains that are lists of filter beans.

use super::filters::{self, Filters};
use super::namespace::set_pattern;
use super::patterns::{Style, Syntax, UrlPattern};
use super::{Chain, coherence, headers, rules};
use crate::import::reading::{Context, Element, Value, Version};
use crate::import::report::Place;
use crate::import::users::Users;

type Target = Option<(UrlPattern, Option<String>)>;

pub fn read<'a>(
    context: &Context<'a>,
    proxy: &'a Element,
    users: &mut Users<'a>,
) -> Vec<Chain<'a>> {
    let mut chains = Vec::new();
    if let Some(map) = proxy.child("filter-chain-map") {
        let style = Style::of(context, map);
        chains.extend(
            map.all("filter-chain").map(|chain| listed_chain(context, chain, style, users)),
        );
        if !context.finish(map, "") {
            chains.insert(0, assemble(context, map, None, None, users));
        }
    }
    for value in
        context.list(proxy, "filterInvocationDefinitionSource|filterChainMap|filterChains|0")
    {
        match value {
            Value::Text(text, start) => {
                for line in rules::from_text(context, &text, &start) {
                    let beans = line.value.map(|names| named(context, &names, &line.place));
                    let mut chain =
                        assemble(context, proxy, Some((line.pattern, None)), beans, users);
                    chain.place = line.place;
                    chains.push(chain);
                }
            }
            Value::Element(element)
                if ["filter-chain", "DefaultSecurityFilterChain"]
                    .contains(&context.class(element)) =>
            {
                chains.push(one_chain(context, element, users));
            }
            _ => {
                context.untranslated(proxy, "a chain of this FilterChainProxy cannot be read");
                chains.push(assemble(context, proxy, None, None, users));
            }
        }
    }
    if !context.finish(proxy, "stripQueryStringFromUrls firewall filterChainValidator") {
        chains.insert(0, assemble(context, proxy, None, None, users));
    }
    chains
}

/// A `<filter-chain>` by itself, or the bean that it stands for.
pub fn one_chain<'a>(
    context: &Context<'a>,
    element: &'a Element,
    users: &mut Users<'a>,
) -> Chain<'a> {
    if element.name != "bean" {
        let usual = Style { syntax: Syntax::Ant, ignores_case: context.version < Version(4, 1) };
        return listed_chain(context, element, Some(usual), users);
    }
    let matcher = context.bean(element, "requestMatcher|0");
    let target = matcher.and_then(|matcher| UrlPattern::of_bean(context, matcher));
    let mut chain =
        assemble(context, element, target, Some(context.list(element, "filters|1")), users);
    chain.understood &= context.finish(element, "");
    chain
}

fn listed_chain<'a>(
    context: &Context<'a>,
    element: &'a Element,
    style: Option<Style>,
    users: &mut Users<'a>,
) -> Chain<'a> {
    let target = rules::target(context, element, style);
    let beans =
        context.word(element, "filters").map(|names| named(context, &names, &element.place));
    if beans.is_none() {
        context.untranslated(element, "this chain names no `filters`");
    }
    let mut chain = assemble(context, element, target, beans, users);
    chain.understood &= context.finish(element, "");
    chain
}

/// Without a proxy, web.xml named each filter.
pub fn loose_filters<'a>(context: &Context<'a>, users: &mut Users<'a>) -> Option<Chain<'a>> {
    let interceptors = context.defined(&["FilterSecurityInterceptor"]);
    let source = *interceptors.first()?;
    let is_filter = |bean: &&&Element| {
        let class = context.class(bean);
        bean.name == "bean"
            && bean.peek("abstract") != Some("true")
            && (class.ends_with("Filter") || class == "FilterSecurityInterceptor")
    };
    let beans = context.definitions.iter().filter(is_filter).map(|bean| Value::Element(bean));
    context.note(source, "there is no FilterChainProxy, so every filter bean is taken to apply to every request; compare with web.xml");
    Some(assemble(
        context,
        source,
        Some((UrlPattern::everything(), None)),
        Some(beans.collect()),
        users,
    ))
}

fn named<'a>(context: &Context<'a>, names: &str, place: &Place) -> Vec<Value<'a>> {
    let names =
        names.split(',').map(str::trim).filter(|name| !["", "none", "#NONE#"].contains(name));
    names.map(|name| context.reference(name, place)).collect()
}

/// A `None` is already reported, and closes the chain.
fn assemble<'a>(
    context: &Context<'a>,
    source: &'a Element,
    target: Target,
    beans: Option<Vec<Value<'a>>>,
    users: &mut Users<'a>,
) -> Chain<'a> {
    let mut chain = Chain::new(source);
    set_pattern(context, &mut chain, target);
    chain.understood &= beans.is_some();
    let beans = beans.unwrap_or_default();
    chain.secured = !beans.is_empty();
    if !chain.secured {
        return chain;
    }
    chain.understood &= beans.iter().all(|bean| bean.element().is_some());
    let mut beans: Vec<&Element> = beans.iter().filter_map(Value::element).collect();
    beans.sort_by_key(|bean| filters::refines_others(context.class(bean)));
    let has = |part: &str| beans.iter().any(|bean| context.class(bean).contains(part));
    if !has("Anonymous") {
        chain.settings.set("anonymous.enabled", false);
    }
    let mut filters = Filters { context, chain: &mut chain, users };
    beans.iter().for_each(|bean| filters.add(bean));
    if !has("ContextIntegrationFilter")
        && !has("SecurityContext")
        && !chain.settings.has("form-login")
        && !chain.settings.has("cas")
    {
        chain.settings.set("create-session", "stateless");
    }
    headers::csrf(context, source, has("CsrfFilter"), &mut chain.settings);
    if !has("HeaderWriterFilter") {
        headers::no_headers(context, source, &mut chain.settings);
    }
    coherence::settle(context, &mut chain);
    chain
}
