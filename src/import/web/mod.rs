//! Filter chains, from the namespace or from beans, as `[[http]]` blocks.

mod access;
mod block;
mod coherence;
mod filters;
mod headers;
mod hierarchy;
mod interceptors;
mod login;
mod namespace;
mod patterns;
mod proxy;
mod rules;
mod sessions;
mod voting;

use patterns::UrlPattern;
use rules::Rule;
use voting::Voting;

use super::output::Table;
use super::reading::{Context, Element};
use super::report::Place;
use super::users::Users;

/// What Spring made of one `<http>`, or of one list of filter beans.
pub struct Chain<'a> {
    source: &'a Element,
    place: Place,
    /// `None` for every request.
    pattern: Option<UrlPattern>,
    secured: bool,
    /// The block's keys, other than those for rules.
    settings: Table,
    /// Patterns with `filters="none"`.
    bypassed: Vec<Rule>,
    /// In the order in which Spring tried them.
    rules: Vec<Rule>,
    channels: Vec<Rule>,
    uses_expressions: bool,
    voting: Voting,
    permits_unmatched: bool,
    /// False if something that may have refused requests is not translated.
    understood: bool,
    /// Positions in [`Users`].
    providers: Vec<usize>,
    /// An entry point that leads to a login form which this chain does not process.
    foreign_entry_point: Option<&'a Element>,
}

impl<'a> Chain<'a> {
    fn new(source: &'a Element) -> Self {
        Self {
            source,
            place: source.place.clone(),
            pattern: None,
            secured: true,
            settings: Table::default(),
            bypassed: Vec::new(),
            rules: Vec::new(),
            channels: Vec::new(),
            uses_expressions: false,
            voting: Voting::default(),
            permits_unmatched: true,
            understood: true,
            providers: Vec::new(),
            foreign_entry_point: None,
        }
    }
}

pub fn read<'a>(context: &Context<'a>, users: &mut Users<'a>) -> Vec<Chain<'a>> {
    let mut chains = Vec::new();
    let has_namespace = !context.defined(&["http"]).is_empty();
    for element in context.defined(&["http", "filter-chain", "DefaultSecurityFilterChain"]) {
        if element.name == "http" {
            chains.push(namespace::read(context, element, users));
        } else if has_namespace {
            chains.push(proxy::one_chain(context, element, users));
        }
    }
    let proxies = context.defined(&["FilterChainProxy"]);
    for (number, proxy) in proxies.iter().enumerate() {
        if has_namespace || number > 0 {
            context.untranslated(proxy, "a second FilterChainProxy: only web.xml says where each applied; import it by itself");
            chains.iter_mut().for_each(|chain| chain.understood = false);
        } else {
            chains = proxy::read(context, proxy, users);
        }
    }
    if chains.is_empty() {
        chains.extend(proxy::loose_filters(context, users));
    }
    coherence::share_form(context, &mut chains);
    chains
}

/// The blocks, and the role hierarchy if they all have the same.
pub fn write(
    context: &Context<'_>,
    chains: &[Chain<'_>],
    users: &mut Users<'_>,
    incomplete: bool,
) -> (Vec<Table>, Option<Table>) {
    let judging = chains.iter().filter(|chain| !chain.rules.is_empty());
    let mut hierarchies =
        judging.flat_map(|chain| chain.voting.hierarchies(chain.uses_expressions));
    let shared = hierarchies.next().filter(|first| hierarchies.all(|other| other == *first));
    let drafts: Vec<block::Draft> = chains
        .iter()
        .map(|chain| block::Draft::of(context, chain, shared.is_none(), incomplete))
        .collect();
    let complete = context.report.is_complete();
    let mut blocks: Vec<Table> = drafts
        .into_iter()
        .zip(chains)
        .map(|(draft, chain)| draft.finish(context, chain, users, complete))
        .collect();
    if let Some(last) = chains.last().filter(|_| chains.iter().all(|chain| chain.pattern.is_some()))
    {
        if complete {
            context.note(last.source, "Spring applied no security outside these patterns, so a last block lets the rest through; remove it to refuse them");
            blocks.push(Table::default().with("security", "none"));
        } else {
            context.note(last.source, "requests outside these patterns are refused, since not everything is translated; Spring let them through");
        }
    }
    (blocks, shared.and_then(hierarchy::Hierarchy::table))
}
