//! What `diff` finds, for people and as JSON.

use std::fmt;
use std::net::IpAddr;

use foldhash::{HashMap, HashSet};
use serde::Serialize;

use crate::analysis::Basis;
use crate::analysis::ask::LOOPBACK;
use crate::policy::{CleanPath, Request, Via};

#[derive(Debug, Default, Serialize)]
pub struct Difference {
    pub gains: Vec<Change>,
    pub losses: Vec<Change>,
    /// Where more may change, or something other than a verdict does.
    pub undecided: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Change {
    pub who: Who,
    /// It holds only for a user who is known by a remember-me cookie.
    pub remembered: bool,
    pub example: Example,
    /// What decides the example in each config.
    pub old: Basis,
    pub new: Basis,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Who {
    Anonymous,
    /// Any user with just these authorities, from this provider if that matters.
    Holder {
        authorities: Vec<String>,
        provider: Option<String>,
    },
    User {
        name: String,
    },
}

#[derive(Debug, Serialize)]
pub struct Example {
    pub method: String,
    /// A path, or a whole URL where the host matters.
    pub url: String,
    pub ip: IpAddr,
    pub forward_auth: bool,
    /// The index or fallback file on which the change depends.
    pub file: Option<String>,
}

impl Who {
    /// Whether a change for this one makes the same change for `other` not worth a line.
    pub(super) fn speaks_for(&self, other: &Self) -> bool {
        match (self, other) {
            (
                Self::Holder { authorities: few, provider },
                Self::Holder { authorities, provider: own },
            ) => provider == own && few.iter().all(|role| authorities.contains(role)),
            _ => self == other,
        }
    }
}

impl Example {
    pub(super) fn of(request: &Request<'_>, usual_host: &str, file: Option<&CleanPath>) -> Self {
        let origin = (request.host != usual_host).then(|| format!("https://{}", request.host));
        let mark = if request.query.is_empty() { "" } else { "?" };
        Self {
            method: request.method.to_owned(),
            url: format!(
                "{}{}{mark}{}",
                origin.unwrap_or_default(),
                request.path.encoded(),
                request.query
            ),
            ip: request.client,
            forward_auth: request.via == Via::ForwardAuth,
            file: file.map(|file| file.as_str().to_owned()),
        }
    }
}

/// Collects findings, each once.
#[derive(Default)]
pub struct Report {
    /// The changes that lie between the same two rules stay together.
    groups: Vec<(bool, Vec<Change>)>,
    positions: HashMap<(bool, Basis, Basis), usize>,
    named: HashSet<(usize, Who)>,
    doubts: Vec<String>,
    doubted: HashSet<String>,
}

impl Report {
    pub fn add(&mut self, is_gain: bool, change: Change) {
        let key = (is_gain, change.old.clone(), change.new.clone());
        let at = *self.positions.entry(key).or_insert_with(|| {
            self.groups.push((is_gain, Vec::new()));
            self.groups.len() - 1
        });
        if let Some((_, group)) = self.groups.get_mut(at)
            && self.named.insert((at, change.who.clone()))
        {
            group.push(change);
        }
    }

    pub fn size(&self) -> usize {
        self.groups.len() + self.doubts.len()
    }

    pub fn doubt(&mut self, text: impl Into<String>) {
        let text = text.into();
        if self.doubted.insert(text.clone()) {
            self.doubts.push(text);
        }
    }

    pub fn finish(self) -> Difference {
        let mut difference = Difference { undecided: self.doubts, ..Difference::default() };
        for (is_gain, group) in self.groups {
            if is_gain { &mut difference.gains } else { &mut difference.losses }.extend(group);
        }
        difference
    }
}

impl Difference {
    pub fn is_surely_none(&self) -> bool {
        self.gains.is_empty() && self.losses.is_empty() && self.undecided.is_empty()
    }
}

fn line(out: &mut fmt::Formatter<'_>, text: fmt::Arguments<'_>) -> fmt::Result {
    writeln!(out, "{}", text.to_string().replace(char::is_control, " "))
}

impl fmt::Display for Difference {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_surely_none() {
            return writeln!(out, "no change: everybody may open what they could before");
        }
        for (verb, changes) in [("gains", &self.gains), ("loses", &self.losses)] {
            for group in changes.chunk_by(|one, next| one.old == next.old && one.new == next.new) {
                for Change { who, remembered, example, .. } in group {
                    let how = if *remembered { ", when only remembered," } else { "" };
                    line(out, format_args!("{who}{how} {verb} {example}"))?;
                }
                if let Some(Change { old, new, .. }) = group.first() {
                    line(out, format_args!("  was {old}"))?;
                    line(out, format_args!("  now {new}"))?;
                }
                writeln!(out)?;
            }
        }
        self.undecided
            .iter()
            .try_for_each(|doubt| line(out, format_args!("cannot decide: {doubt}")))?;
        let (gains, losses) = (self.gains.len(), self.losses.len());
        writeln!(out, "{gains} gained, {losses} lost, {} undecided", self.undecided.len())
    }
}

impl fmt::Display for Who {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Anonymous => out.write_str("an anonymous visitor"),
            Self::User { name } => write!(out, "user {name}"),
            Self::Holder { authorities, provider } => {
                out.write_str("a user")?;
                provider.iter().try_for_each(|provider| write!(out, " from {provider}"))?;
                match authorities.as_slice() {
                    [] => out.write_str(" with no role"),
                    held => write!(out, " with {}", held.join(" and ")),
                }
            }
        }
    }
}

impl fmt::Display for Example {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} {}", self.method, self.url)?;
        if self.ip != LOOPBACK {
            write!(out, " from {}", self.ip)?;
        }
        if self.forward_auth {
            out.write_str(" through forward-auth")?;
        }
        self.file.iter().try_for_each(|file| write!(out, " where {file} stands in for it"))
    }
}
