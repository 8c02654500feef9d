//! A chain as an `[[http]]` table. What is not understood becomes a denial.

use super::access::Translator;
use super::patterns::{Syntax, UrlPattern};
use super::rules::Rule;
use super::{Chain, login};
use crate::config::{Matcher, Strategy};
use crate::import::output::{Table, sample};
use crate::import::reading::Context;
use crate::import::report::Kind;
use crate::import::users::Users;
use crate::policy::pattern::Fit;

const METHODS: [&str; 8] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE"];

/// A block but for `unmatched`, which depends on whether all the others could be translated.
pub struct Draft {
    table: Table,
    rows: Vec<Table>,
    is_open: bool,
    covers_everything: bool,
}

struct Writer<'w> {
    context: &'w Context<'w>,
    chain: &'w Chain<'w>,
    translator: Translator<'w>,
    ignores_case: bool,
    matcher: Matcher,
    /// The block's own login page, until a rule has matched it.
    login_page: Option<&'w str>,
}

impl Draft {
    pub fn of(
        context: &Context<'_>,
        chain: &Chain<'_>,
        spells_out_hierarchy: bool,
        incomplete: bool,
    ) -> Self {
        let lists = [&chain.bypassed, &chain.rules, &chain.channels];
        let patterns =
            || chain.pattern.iter().chain(lists.into_iter().flatten().map(|rule| &rule.pattern));
        let lettered = || patterns().filter(|pattern| pattern.has_letters());
        let ignores_case = lettered().any(|pattern| !pattern.is_regex())
            && lettered().all(|pattern| pattern.style.ignores_case);
        let (mut pattern, mut understood) =
            (chain.pattern.clone(), chain.understood && !incomplete);
        if let Some(own) = &chain.pattern {
            if let Err(error) = own.compile(ignores_case) {
                context.untranslated(
                    chain.source,
                    format!("the pattern `{}`: {}", own.text, error.message),
                );
                (pattern, understood) = (Some(own.widened()), false);
            } else if !own.variants().is_empty() && chain.secured {
                context.untranslated(chain.source, "an mvc pattern also took a trailing slash and any extension; write the block's pattern as a regex");
                (pattern, understood) = (Some(own.widened()), false);
            } else if let Some(note) = own.query_note() {
                context.note(chain.source, note);
            }
        }
        let leading = pattern.as_ref().or_else(|| patterns().next());
        let matcher = leading.map_or(Matcher::Ant, |pattern| pattern.spelled(ignores_case).0);
        let mut table = Table::default();
        table.comment = Some(format!("From {}", chain.place));
        if let Some(pattern) = &pattern {
            table.set("pattern", pattern.spelled(ignores_case).1);
        }
        if matcher != Matcher::Ant {
            table.set("request-matcher", matcher.as_str());
        }
        if ignores_case {
            table.set("lowercase-comparisons", true);
        }
        let translator = Translator {
            voting: &chain.voting,
            uses_expressions: chain.uses_expressions,
            spells_out_hierarchy,
        };
        let login_page =
            chain.settings.text("form-login.login-page").and_then(|url| url.split('?').next());
        let mut writer = Writer { context, chain, translator, ignores_case, matcher, login_page };
        let mut rows = writer.rows();
        let is_last = |rule: &Rule| {
            rule.method.is_none()
                && (rule.pattern.is_everything() || Some(&rule.pattern) == pattern.as_ref())
        };
        if !understood {
            let why = "NOT TRANSLATED: something listed above may have refused requests. Replace it, then remove this rule.";
            rows.insert(0, writer.denial(&UrlPattern::everything(), why.into()));
        }
        Self {
            table,
            rows,
            is_open: !chain.secured && understood,
            covers_everything: chain.rules.iter().any(is_last),
        }
    }

    pub fn finish(
        self,
        context: &Context<'_>,
        chain: &Chain<'_>,
        users: &mut Users<'_>,
        complete: bool,
    ) -> Table {
        let Self { mut table, rows, is_open, covers_everything } = self;
        if is_open {
            return table.with("security", "none");
        }
        if chain.permits_unmatched && chain.secured && !covers_everything {
            if complete {
                context.note(chain.source, "Spring allowed requests that no rule matches, hence `unmatched = \"permit\"`; remove it to deny them");
                table.set("unmatched", "permit");
            } else {
                context.note(chain.source, "unmatched requests are denied, since not everything is translated; Spring allowed them");
            }
        }
        if login::has_way_in(&chain.settings)
            && let Some(ids) = users.ids_unless_all(&chain.providers)
        {
            table.set("authentication-provider-ref", ids);
        }
        table.set("intercept-url", rows);
        let counting = chain.voting.counting;
        if counting.strategy != Strategy::Affirmative {
            table.set("access-decision-manager.strategy", counting.strategy.as_str());
        }
        if counting.allow_if_all_abstain {
            table.set("access-decision-manager.allow-if-all-abstain", true);
        }
        if !counting.allow_if_equal && counting.strategy == Strategy::Consensus {
            table.set("access-decision-manager.allow-if-equal", false);
        }
        table.append(chain.settings.clone());
        table
    }
}

impl Writer<'_> {
    fn rows(&mut self) -> Vec<Table> {
        let chain = self.chain;
        let mut rows = Vec::new();
        for rule in &chain.bypassed {
            rows.extend(self.translate(rule, |writer, row, _| {
                row.set("filters", "none");
                if !writer.chain.channels.is_empty() {
                    row.set("requires-channel", "any");
                }
                Ok(true)
            }));
        }
        // Channels are matched apart from access, so they share a row only if both orders agree.
        let is_twin = |one: &Rule, other: &Rule| {
            (&one.place, &one.pattern, &one.method) == (&other.place, &other.pattern, &other.method)
        };
        let mut rest = chain.rules.iter();
        let shares_rows =
            chain.channels.iter().all(|channel| rest.any(|rule| is_twin(rule, channel)));
        for channel in chain.channels.iter().filter(|_| !shares_rows) {
            rows.extend(
                self.translate(channel, |_, row, _| set_channel(row, channel).map(|()| false)),
            );
        }
        let mut channels = chain.channels.iter().filter(|_| shares_rows).peekable();
        for rule in &chain.rules {
            let channel = channels.next_if(|channel| is_twin(rule, channel));
            rows.extend(self.translate(rule, |writer, row, variables| {
                let text = rule.value.as_deref().unwrap_or_default();
                let (text, access) = writer
                    .translator
                    .translate(text, variables)
                    .map_err(|why| format!("its access: {why}"))?;
                writer.note_access(rule, &text);
                row.set("access", text);
                channel.map_or(Ok(()), |channel| set_channel(row, channel))?;
                Ok(access.is_open(chain.voting.counting))
            }));
        }
        rows
    }

    /// The rows for a rule. `fill` adds what it says, and tells whether that lets everybody in.
    fn translate(
        &mut self,
        rule: &Rule,
        fill: impl Fn(&Self, &mut Table, &[String]) -> Result<bool, String>,
    ) -> Vec<Table> {
        let say = |kind, message: &str| self.context.report.add(kind, &rule.place, message);
        let text = &rule.pattern.text;
        if rule.pattern.never_matched() {
            say(
                Kind::Note,
                &format!(
                    "`{text}` does not start with a slash, so it never matched in Spring; it is left out"
                ),
            );
            return Vec::new();
        }
        let refuse = |pattern: &UrlPattern, why: Option<String>| {
            if let Some(why) = why {
                say(
                    Kind::Untranslated,
                    &format!("the rule for `{text}` becomes a denial of `{}`: {why}", pattern.text),
                );
            }
            let was = rule
                .value
                .as_ref()
                .map(|value| format!(": {text} was {value}"))
                .unwrap_or_default();
            self.denial(pattern, format!("NOT TRANSLATED, {}{was}", rule.place))
        };
        let compiled = match rule.pattern.compile(self.ignores_case) {
            Ok(compiled) => compiled,
            Err(error) => return vec![refuse(&rule.pattern.widened(), Some(error.message))],
        };
        let method = rule.method.as_ref().map(|method| method.to_uppercase());
        let has_known_method =
            method.as_ref().is_none_or(|method| METHODS.contains(&method.as_str()));
        let (mut rows, mut is_open) = (Vec::new(), false);
        for pattern in [vec![rule.pattern.clone()], rule.pattern.variants()].concat() {
            let mut row = self.row(&pattern, method.as_deref());
            let filled = match rule.value {
                None => Err(None),
                Some(_) if !has_known_method => Err(Some("its method is not known".into())),
                Some(_) => fill(self, &mut row, compiled.variables()).map_err(Some),
            };
            is_open = filled == Ok(true);
            rows.push(match (filled, &method) {
                (Ok(_), _) => row,
                (Err(why), Some(method)) if has_known_method => {
                    refuse(&pattern, why).with("method", method.as_str())
                }
                (Err(why), _) => refuse(&pattern, why),
            });
        }
        if let Some(note) = rule.pattern.query_note() {
            say(Kind::Note, note);
        }
        if method.as_deref() == Some("GET") {
            say(Kind::Note, "a rule for GET now covers HEAD too");
        }
        if rule.pattern.style.syntax == Syntax::Mvc {
            self.context.report.note_once(&rule.place, "mvc patterns become Ant patterns, with more rules for a trailing slash and an extension");
        }
        let decides = rows.iter().any(|row| row.has("access") || row.has("filters"))
            && method.is_none_or(|method| method == "GET");
        if decides
            && self.login_page.is_some_and(|page| compiled.matches(page, "", Fit::Exact).is_some())
        {
            if !is_open {
                say(Kind::Note, "this rule covers the login page, which is now always reachable");
            }
            self.login_page = None;
        }
        rows
    }

    fn note_access(&self, rule: &Rule, access: &str) {
        let note = |message| self.context.report.add(Kind::Note, &rule.place, message);
        if access.contains("hasPermission") {
            note("`hasPermission` is false until you add [[acl]] or [acl-service]");
        }
    }

    fn row(&self, pattern: &UrlPattern, method: Option<&str>) -> Table {
        let (matcher, text) = pattern.spelled(self.ignores_case);
        let mut row = Table::default().with("pattern", text);
        if matcher != self.matcher {
            row.set("request-matcher", matcher.as_str());
        }
        if let Some(method) = method {
            row.set("method", method);
        }
        row
    }

    fn denial(&self, pattern: &UrlPattern, comment: String) -> Table {
        let mut row = self.row(pattern, None).with("access", "denyAll");
        row.comment = Some(comment);
        row
    }
}

fn set_channel(row: &mut Table, rule: &Rule) -> Result<(), String> {
    let written = rule.value.as_deref().unwrap_or_default();
    let channel = match written {
        "https" | "REQUIRES_SECURE_CHANNEL" => "https",
        "http" | "REQUIRES_INSECURE_CHANNEL" => "http",
        "any" | "ANY_CHANNEL" => "any",
        _ if written.starts_with("${env:")
            && ["http", "https", "any"].contains(&sample("requires-channel", written).as_str()) =>
        {
            written
        }
        _ => return Err("its channel is not known".into()),
    };
    row.set("requires-channel", channel);
    Ok(())
}
