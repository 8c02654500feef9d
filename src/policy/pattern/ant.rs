//! Ant patterns, with the trailing-slash habits of Spring's `AntPathMatcher`.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Captures, JavaRegex, Regexes, fold};
use crate::policy::SyntaxError;

#[derive(Debug)]
pub enum Segment {
    /// `**`.
    AnyDepth,
    Literal(String),
    /// Text with `*` or `?` in it.
    Glob(String),
    /// A lone `{name}`.
    Variable,
    /// Anything else with a `{variable}`, and the literal text before and after its wildcards.
    Regex {
        regex: Arc<JavaRegex>,
        prefix: String,
        suffix: String,
    },
}

#[derive(Debug)]
pub struct Ant {
    pub segments: Vec<Segment>,
    pub ends_with_slash: bool,
    pub(super) variables: Vec<String>,
}

impl Ant {
    pub(super) fn compile(text: &str, regexes: &mut Regexes) -> Result<Self, SyntaxError> {
        if !text.starts_with('/') && !text.starts_with("**") {
            let help = if text.starts_with(['^', '\\']) {
                "for a regular expression, set `request-matcher = \"regex\"`".to_owned()
            } else {
                format!("did you mean `/{}`?", text.trim_start())
            };
            return Err(SyntaxError::new("a pattern starts with a slash").help(help));
        }
        if text.ends_with(char::is_whitespace) {
            return Err(SyntaxError::new("this pattern ends with a space").help("remove it"));
        }
        let mut variables = Vec::new();
        let segments = split_segments(text)?
            .iter()
            .map(|segment| Segment::compile(segment, &mut variables, regexes))
            .collect::<Result<_, _>>()?;
        Ok(Self { segments, ends_with_slash: text.ends_with('/'), variables })
    }

    pub(super) fn matches(&self, path: &str, ignore_case: bool) -> Option<Captures> {
        let mut names: SmallVec<[&str; 16]> =
            path.split('/').filter(|name| !name.is_empty()).collect();
        if !self.segments.iter().any(|segment| matches!(segment, Segment::AnyDepth)) {
            let ends_with_star =
                matches!(self.segments.last(), Some(Segment::Glob(glob)) if glob == "*");
            if ends_with_star && path.ends_with('/') && names.len() + 1 == self.segments.len() {
                names.push("");
            } else if self.ends_with_slash != path.ends_with('/') {
                return None;
            }
        }
        let mut captures = Vec::new();
        // On a mismatch only the latest `**` takes one more name, so the work is at most quadratic.
        let (mut at_segment, mut at_name, mut retry) = (0, 0, None);
        loop {
            match (self.segments.get(at_segment), names.get(at_name)) {
                (None, None) => return Some(captures),
                (Some(Segment::AnyDepth), _) if at_segment + 1 == self.segments.len() => {
                    return Some(captures);
                }
                (Some(Segment::AnyDepth), _) => {
                    at_segment += 1;
                    retry = Some((at_segment, at_name, captures.len()));
                }
                (Some(segment), Some(name))
                    if segment.matches(name, ignore_case, &mut captures) =>
                {
                    (at_segment, at_name) = (at_segment + 1, at_name + 1);
                }
                _ => {
                    let (segment, name, captured) =
                        retry.filter(|(_, name, _)| *name < names.len())?;
                    (at_segment, at_name, retry) =
                        (segment, name + 1, Some((segment, name + 1, captured)));
                    captures.truncate(captured);
                }
            }
        }
    }

    /// The stretches between wildcards, with the slashes around them.
    pub(super) fn literal_runs(&self) -> Vec<String> {
        let mut spelled = String::from("/");
        for segment in &self.segments {
            match segment {
                Segment::Literal(text) | Segment::Glob(text) => spelled.push_str(text),
                Segment::Regex { prefix, suffix, .. } => spelled.extend([prefix, "*", suffix]),
                Segment::AnyDepth | Segment::Variable => spelled.push('*'),
            }
            spelled.push('/');
        }
        spelled.split(['*', '?']).map(str::to_owned).collect()
    }
}

/// Splits at slashes, except those inside a `{name:regex}`.
fn split_segments(text: &str) -> Result<Vec<String>, SyntaxError> {
    let unbalanced = || {
        SyntaxError::new("the braces of this pattern do not match")
            .help("write `{name}` or `{name:regex}`")
    };
    let (mut segments, mut current, mut depth) = (Vec::new(), String::new(), 0_usize);
    for letter in text.chars().chain(['/']) {
        match letter {
            '/' if depth == 0 => {
                segments.extend(
                    Some(std::mem::take(&mut current)).filter(|segment| !segment.is_empty()),
                );
                continue;
            }
            '{' if !current.ends_with('\\') => depth += 1,
            '}' if !current.ends_with('\\') => {
                depth = depth.checked_sub(1).ok_or_else(unbalanced)?
            }
            '\\' if depth == 0 => {
                return Err(SyntaxError::new("no path holds a backslash")
                    .help("separate segments with `/`"));
            }
            _ => {}
        }
        current.push(letter);
    }
    if depth == 0 { Ok(segments) } else { Err(unbalanced()) }
}

impl Segment {
    fn compile(
        text: &str,
        variables: &mut Vec<String>,
        regexes: &mut Regexes,
    ) -> Result<Self, SyntaxError> {
        if text == "**" {
            return Ok(Self::AnyDepth);
        }
        if !text.contains('{') {
            return Ok(if text.contains(['*', '?']) {
                Self::Glob(text.to_owned())
            } else {
                Self::Literal(text.to_owned())
            });
        }
        let (mut source, mut letters, mut groups) = (String::new(), text.chars(), 0);
        while let Some(letter) = letters.next() {
            match letter {
                '*' => source.push_str(".*"),
                '?' => source.push('.'),
                '{' => {
                    let inside = until_closing_brace(&mut letters);
                    let (name, constraint) = inside.split_once(':').unwrap_or((&inside, ".*"));
                    declare(name, variables)?;
                    if text.len() == name.len() + 2 {
                        return Ok(Self::Variable);
                    }
                    if !regexes.get(constraint)?.groups.is_empty() {
                        return Err(SyntaxError::new("a variable's regex may not name its groups")
                            .help("write `(?:…)`"));
                    }
                    source.push_str(&format!("(?<v{groups}>{constraint})"));
                    groups += 1;
                }
                _ => source.push_str(&regex::escape(letter.encode_utf8(&mut [0; 4]))),
            }
        }
        let ends_literal = |letter: char| !letter.is_ascii() || "*?{}".contains(letter);
        let prefix = text.split(ends_literal).next().unwrap_or_default().to_owned();
        let suffix = text.rsplit(ends_literal).next().unwrap_or_default().to_owned();
        Ok(Self::Regex { regex: regexes.get(&source)?, prefix, suffix })
    }

    pub fn matches(&self, name: &str, ignore_case: bool, captures: &mut Captures) -> bool {
        match self {
            Self::AnyDepth => true,
            Self::Literal(text) => {
                text == name || (ignore_case && text.chars().map(fold).eq(name.chars().map(fold)))
            }
            Self::Glob(glob) => glob_matches(glob, name, ignore_case),
            Self::Variable => {
                captures.push(name.to_owned());
                true
            }
            Self::Regex { regex, .. } => {
                regex.captures(name, ignore_case).map(|found| captures.extend(found)).is_some()
            }
        }
    }
}

fn until_closing_brace(letters: &mut std::str::Chars<'_>) -> String {
    let (mut inside, mut depth) = (String::new(), 1);
    for letter in letters {
        match letter {
            '{' if !inside.ends_with('\\') => depth += 1,
            '}' if !inside.ends_with('\\') => depth -= 1,
            _ => {}
        }
        if depth == 0 {
            break;
        }
        inside.push(letter);
    }
    inside
}

fn declare(name: &str, variables: &mut Vec<String>) -> Result<(), SyntaxError> {
    if name.is_empty()
        || !name.chars().all(|letter| letter.is_alphanumeric() || "_-".contains(letter))
    {
        return Err(SyntaxError::new(format!("`{name}` cannot name a variable"))
            .help("use letters, digits and `_`; for the rest of a path, write `**`"));
    }
    if variables.iter().any(|known| known == name) {
        return Err(
            SyntaxError::new(format!("the variable `{name}` appears twice")).help("rename one")
        );
    }
    variables.push(name.to_owned());
    Ok(())
}

fn glob_matches(glob: &str, name: &str, ignore_case: bool) -> bool {
    let (mut glob, mut name, mut retry) = (glob.chars(), name.chars(), None);
    loop {
        let unread = name.clone();
        match (glob.next(), name.next()) {
            (None, None) => return true,
            (Some('*'), _) if glob.as_str().is_empty() => return true,
            (Some('*'), _) => {
                name = unread;
                retry = Some((glob.clone(), name.clone()));
            }
            (Some(wanted), Some(found))
                if wanted == '?'
                    || wanted == found
                    || (ignore_case && fold(wanted) == fold(found)) => {}
            _ => {
                let Some((after_star, skipped)) = &mut retry else { return false };
                if skipped.next().is_none() {
                    return false;
                }
                (glob, name) = (after_star.clone(), skipped.clone());
            }
        }
    }
}
