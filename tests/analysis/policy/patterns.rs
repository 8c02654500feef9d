//! Ant patterns, regexes, and the index over them.

use doorward::config::Matcher;
use doorward::policy::RuleSource;
use doorward::policy::pattern::{Fit, Pattern, Regexes};
use fastrand::Rng;

use crate::analysis::random::{paths, pick};
use crate::analysis::{block, compile};

fn pattern(text: &str, matcher: Matcher) -> Pattern {
    Pattern::compile(text, matcher, false, &mut Regexes::default()).unwrap()
}

fn ant(text: &str, path: &str) -> Option<Vec<String>> {
    pattern(text, Matcher::Ant).matches(path, "", Fit::Exact)
}

/// Tries every way to share the items out among the wildcards.
fn naive<T: PartialEq>(wanted: &[T], found: &[T], star: &T, one: &dyn Fn(&T, &T) -> bool) -> bool {
    match wanted.split_first() {
        None => found.is_empty(),
        Some((first, rest)) if first == star => {
            (0..=found.len()).any(|taken| naive(rest, &found[taken..], star, one))
        }
        Some((first, rest)) => {
            !found.is_empty() && one(first, &found[0]) && naive(rest, &found[1..], star, one)
        }
    }
}

fn naive_ant(pattern: &str, path: &str) -> bool {
    let split = |text: &str| -> Vec<Vec<char>> {
        text.split('/').filter(|name| !name.is_empty()).map(|name| name.chars().collect()).collect()
    };
    let name =
        |glob: &Vec<char>, name: &Vec<char>| naive(glob, name, &'*', &|a, b| *a == '?' || a == b);
    let (wanted, found, any_depth) = (split(pattern), split(path), vec!['*', '*']);
    let fits = |wanted: &[Vec<char>]| naive(wanted, &found, &any_depth, &name);
    if wanted.contains(&any_depth) {
        return fits(&wanted);
    }
    (fits(&wanted) && pattern.ends_with('/') == path.ends_with('/'))
        || (path.ends_with('/')
            && wanted.last() == Some(&vec!['*'])
            && fits(&wanted[..wanted.len() - 1]))
}

fn random_ant(rng: &mut Rng, segments: &[&str]) -> String {
    let names: Vec<&str> = (0..rng.usize(1..=4)).map(|_| pick(rng, segments)).collect();
    format!("/{}{}", names.join("/"), pick(rng, &["", "", "/"]))
}

#[test]
fn the_ant_matcher_agrees_with_a_naive_model() {
    let segments = ["a", "é", "ab", "*", "**", "**", "?", "a*", "*b", "*a*b", "?*", "a?b"];
    let (all, rng, mut matched) =
        (paths(&["a", "é", "ab", "aéb", "abab"], 3), &mut Rng::with_seed(1), 0);
    for _ in 0..300 {
        let text = random_ant(rng, &segments);
        let compiled = pattern(&text, Matcher::Ant);
        for path in &all {
            let matches = compiled.matches(path, "", Fit::Exact).is_some();
            assert_eq!(matches, naive_ant(&text, path), "{text} on {path}");
            matched += usize::from(matches);
        }
    }
    assert!(matched > 1000);
}

#[test]
fn the_index_finds_the_rule_that_a_scan_does() {
    let segments = [
        "ask",
        "ASK",
        "é",
        "É",
        "ſ",
        "straße",
        "İ",
        "σ",
        "*",
        "**",
        "a*",
        "*k",
        "?sk",
        "{v:[a-z]+}k",
    ];
    let regexes = [
        "/ask/.*",
        ".*/ASK",
        "/(ask|é)/?",
        "^/é/ask$",
        "/as+k.*",
        "/straße.*",
        "(?i)/ask/s",
        "/ask\\?q=1",
        "/ask/?\\?.*ask",
        "/s/",
        "/i/.*",
        "/Σ",
    ];
    let names = ["ask", "ASK", "aſ\u{212a}", "é", "É", "s", "straße", "STRAẞE", "i", "İ", "ı", "ς"];
    let (all, mut matched) = (paths(&names, 2), 0);
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let rule = |rng: &mut Rng| {
            let pattern = match rng.u8(..4) {
                0 => format!("{}{}", pick(rng, &["~", "~~"]), pick(rng, &regexes)),
                _ => random_ant(rng, &segments)
                    .replacen("{v", "{w", 1)
                    .replacen("{v", "{x", 1)
                    .replacen("{v", "{y", 1),
            };
            format!("{}{pattern} => permitAll", pick(rng, &["", "", "GET ", "POST "]))
        };
        let keys = pick(rng, &["", "lowercase-comparisons = true"]);
        let realm = compile(&block(keys, &(0..15).map(|_| rule(rng)).collect::<Vec<_>>()));
        let RuleSource::File(set) = &realm.policy.blocks[0].rules[0] else { panic!() };
        for (path, fit) in all.iter().flat_map(|path| [(path, Fit::Exact), (path, Fit::Loose)]) {
            let (method, query) =
                (pick(rng, &["GET", "HEAD", "POST"]), pick(rng, &["", "q=1", "ask"]));
            let scanned = set.rules.iter().enumerate().find_map(|(at, rule)| {
                Some((
                    at,
                    rule.pattern
                        .matches(path, query, fit)
                        .filter(|_| rule.covers_method(method))?,
                ))
            });
            matched += usize::from(scanned.is_some());
            let found =
                set.first_match(method, path, query, fit).map(|(at, _, values)| (at, values));
            assert_eq!(found, scanned, "seed {seed}: {method} {path}?{query} {fit:?}");
        }
    }
    assert!(matched > 1000);
}

#[test]
fn patterns_that_invite_backtracking_finish() {
    let (deep, long) = ("/a".repeat(2000), format!("/{}", "a".repeat(4000)));
    assert_eq!(ant(&format!("{}/b", "/**/a".repeat(40)), &deep), None);
    assert_eq!(ant(&format!("/{}b", "*a".repeat(40)), &long), None);
    assert_eq!(ant("/{x:(a*)*b}", &long), None);
    assert_eq!(pattern("/(a+)+b", Matcher::Regex).matches(&long, "", Fit::Loose), None);
}

#[test]
fn variables_hold_their_segments() {
    assert_eq!(ant("/**/{a}/x/{b}", "/p/q/r/x/s").unwrap(), ["r", "s"]);
    assert_eq!(ant("/v{n:\\d{1,2}}.{kind}", "/v12.json").unwrap(), ["12", "json"]);
    assert_eq!(ant("/{n:\\d+}", "/١"), None);
    assert_eq!(ant("/a/{n}", "/a/"), None);
}

#[test]
fn a_regex_matches_the_whole_path_and_sees_a_query_only_if_it_asks() {
    let matches = |text, path, query| {
        pattern(text, Matcher::Regex).matches(path, query, Fit::Exact).is_some()
    };
    assert!(!matches("/a|/b", "/a/x", "") && !matches("/a|/b", "/x/b", ""));
    assert!(matches("\\A/a\\Z", "/a", "x=1"));
    assert!(matches("/a\\?x=.*", "/a", "%78=1%0A2") && !matches("/a\\?x=.*", "/a", "y=1"));
}

#[test]
fn a_loose_fit_ignores_case_and_a_trailing_slash() {
    for (text, matcher) in
        [("/ask/it", Matcher::Ant), ("/ask/it", Matcher::Regex), ("/ask/{v:it}", Matcher::Ant)]
    {
        for path in ["/ASK/IT", "/ask/it/", "/aſ\u{212a}/it", "/ask/ıt", "/ask/İt"] {
            let pattern = pattern(text, matcher);
            assert!(
                pattern.matches(path, "", Fit::Loose).is_some(),
                "{text} {matcher:?} on {path}"
            );
            assert!(pattern.matches(path, "", Fit::Exact).is_none());
        }
    }
}

#[test]
fn a_malformed_pattern_is_refused() {
    for text in ["a", "/a ", "/{a", "/a}", "/{}", "/{a}/{a}", "/{a:(}", "/a\\b"] {
        assert!(
            Pattern::compile(text, Matcher::Ant, false, &mut Regexes::default()).is_err(),
            "{text}"
        );
    }
    for text in ["/a)|(.*", "/(?!a).*", "/(a{999}){999}"] {
        assert!(
            Pattern::compile(text, Matcher::Regex, false, &mut Regexes::default()).is_err(),
            "{text}"
        );
    }
}
