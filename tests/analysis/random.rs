//! Small random policies, and every path that can tell them apart.

use fastrand::Rng;

use super::{APP, FOLDER, block};

pub fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// Every path of up to `depth` of these names, with and without a trailing slash.
pub fn paths(names: &[&str], depth: usize) -> Vec<String> {
    let (mut all, mut level) = (vec!["/".to_owned()], vec![String::new()]);
    for _ in 0..depth {
        level = (level.iter())
            .flat_map(|path| names.iter().map(move |name| format!("{path}/{name}")))
            .collect();
        all.extend(level.iter().flat_map(|path| [path.clone(), format!("{path}/")]));
    }
    all
}

pub const NAMES: [&str; 6] = ["a", "b", "A", "ab", "x", "a.c"];

/// In the notation of [`block`].
pub fn pattern(rng: &mut Rng) -> String {
    if rng.u8(..7) == 0 {
        return pick(rng, &["~/a.*", "~^/(a|b)/[^/]+$", "~~/a/?", "~.*b", "~/[a-z]{2}(/.*)?"])
            .into();
    }
    let segments = ["a", "a", "b", "A", "*", "**", "**", "a*", "*.c", "?", "{v:[ab]+}"];
    let mut names: Vec<&str> = (0..rng.usize(1..=2)).map(|_| pick(rng, &segments)).collect();
    names.dedup();
    format!("/{}{}", names.join("/"), pick(rng, &["", "", "", "/", "/**"]))
}

fn rule(rng: &mut Rng) -> String {
    let methods = pick(rng, &["", "", "", "", "GET ", "POST ", "HEAD ", "GET,POST "]);
    format!("{methods}{} => {}", pattern(rng), access(rng))
}

fn access(rng: &mut Rng) -> &'static str {
    let all = [
        "ROLE_A",
        "hasRole('A')",
        "ROLE_B",
        "ROLE_A,ROLE_B",
        "hasAnyRole('B', 'A')",
        "hasRole('A') and not hasRole('B')",
        "ROLE_B,IS_AUTHENTICATED_FULLY",
        "permitAll",
        "denyAll",
        "none",
        "isAuthenticated()",
        "isFullyAuthenticated()",
        "hasIpAddress('10.0.0.0/8')",
        "hasRole('B') or request.method == 'GET'",
    ];
    pick(rng, &all)
}

fn block_keys(rng: &mut Rng) -> String {
    let keys = [
        pick(rng, &["", "", "", "", "pattern = '/a/**'", "pattern = '/*'", "host = 'h.test'"]),
        pick(rng, &["", "", "", "unmatched = 'permit'", "anonymous.enabled = false"]),
        pick(rng, &["", "", "", "", "lowercase-comparisons = true"]),
        pick(rng, &["", "", "", "access-decision-manager.strategy = 'unanimous'"]),
        "http-basic = {}",
    ];
    keys.join("\n")
}

fn user(rng: &mut Rng) -> &'static str {
    let all = [
        "authorities = 'ROLE_A'",
        "authorities = 'ROLE_B'",
        "authorities = 'ROLE_A, ROLE_C'",
        "authorities = 'ROLE_C'",
        "authorities = 'ROLE_A', disabled = true",
        "authorities = 'ROLE_B', allowed-networks = '10.1.0.0/16'",
    ];
    pick(rng, &all)
}

fn hierarchy(rng: &mut Rng) -> &'static str {
    pick(rng, &["", "", "ROLE_A = 'ROLE_B'", "ROLE_C = 'ROLE_A'"])
}

#[derive(Clone)]
pub struct Policy {
    mount: &'static str,
    blocks: Vec<(String, Vec<String>)>,
    hierarchy: &'static str,
    /// The keys of `ada` and `bob`, whose password is `pw`.
    users: [&'static str; 2],
}

impl Policy {
    pub fn new(rng: &mut Rng) -> Self {
        let block =
            |rng: &mut Rng| (block_keys(rng), (0..rng.usize(1..=5)).map(|_| rule(rng)).collect());
        Self {
            mount: pick(rng, &[FOLDER, APP]),
            blocks: (0..rng.usize(1..=2)).map(|_| block(rng)).collect(),
            hierarchy: hierarchy(rng),
            users: [user(rng), user(rng)],
        }
    }

    pub fn edit(&mut self, rng: &mut Rng) {
        let at = rng.usize(..self.blocks.len());
        let (keys, rules) = &mut self.blocks[at];
        let (one, other) = (rng.usize(..rules.len()), rng.usize(..rules.len()));
        let (target, access) = rules[one].split_once(" => ").unwrap();
        match rng.u8(..11) {
            0 | 1 => rules.swap(one, other),
            2 => rules.insert(one, rule(rng)),
            3 if rules.len() > 1 => _ = rules.remove(one),
            3 | 4 => rules[one] = format!("{} => {access}", pattern(rng)),
            5 | 6 => rules[one] = format!("{target} => {}", self::access(rng)),
            7 => *keys = block_keys(rng),
            8 => self.hierarchy = hierarchy(rng),
            9 => self.users[rng.usize(..2)] = user(rng),
            _ => self.blocks.reverse(),
        }
    }

    pub fn text(&self) -> String {
        let blocks: String = self.blocks.iter().map(|(keys, rules)| block(keys, rules)).collect();
        let [ada, bob] = self.users;
        format!(
            "{}{blocks}[role-hierarchy]\n{}\n[[authentication-provider]]\nuser-service.user = [\n\
             {{ name = 'ada', password = '{{noop}}pw', {ada} }},\n\
             {{ name = 'bob', password = '{{noop}}pw', {bob} }},\n]\n",
            self.mount, self.hierarchy
        )
    }
}
