//! Patterns that do not match what they seem to, and so leave it to a later rule.

use percent_encoding::percent_decode_str;
use unicode_normalization::is_nfc;

use super::written_rules;
use crate::config::{Diagnostics, Place};
use crate::policy::is_invisible;
use crate::policy::pattern::{Pattern, Shape};
use crate::realm::Realm;

pub fn lint(realm: &Realm, diagnostics: &mut Diagnostics) {
    for block in &realm.policy.blocks {
        let own = block.pattern.iter().map(|pattern| (pattern, &block.place));
        let rules = written_rules(block).map(|rule| (&rule.pattern, &rule.place));
        own.chain(rules).for_each(|(pattern, place)| lint_one(pattern, place, diagnostics));
    }
}

fn lint_one(pattern: &Pattern, place: &Place, diagnostics: &mut Diagnostics) {
    let text = pattern.text.as_str();
    let mut warn =
        |message: &str, help: &str| _ = diagnostics.warning(place.clone(), message).help(help);
    // Joiners are part of ordinary words in Persian and in the scripts of India.
    let is_stray = |letter: &char| is_invisible(*letter) && !"\u{200c}\u{200d}".contains(*letter);
    if let Some(letter) = text.chars().find(is_stray) {
        let message = format!("this pattern holds the invisible U+{:04X}", u32::from(letter));
        warn(&message, "type the pattern again, rather than paste it");
    }
    if !is_nfc(text) {
        warn(
            "the accents in this pattern are separate characters, and most URLs have them composed",
            "it lets nobody in to the composed spelling; type the pattern again, rather than paste it",
        );
    }
    let decoded = percent_decode_str(text).decode_utf8().unwrap_or(text.into());
    if decoded != text {
        warn(
            "patterns see the decoded path, and this one is encoded",
            &format!("write {decoded:?}"),
        );
    }
    let outside_variables = || text.split(['{', '}']).step_by(2);
    let by_parameter = "match the path alone, and test `request.getParameter('…')` in `access`";
    match pattern.shape {
        Shape::Regex { sees_query: true, .. } => {
            warn("this regex looks at the query, and reordering the query evades it", by_parameter)
        }
        Shape::Regex { .. } => {}
        Shape::Ant(_) => {
            let mut tails = outside_variables().filter_map(|part| part.split_once('?'));
            if tails.any(|(_, tail)| tail.contains('=')) {
                warn(
                    "an Ant pattern never sees the query: its `?` is any one letter",
                    by_parameter,
                );
            }
            if outside_variables().any(|part| part.contains(",/") || part.contains(", /")) {
                warn(
                    "this is one pattern with a comma in it",
                    "give each pattern a rule of its own",
                );
            }
        }
    }
}
