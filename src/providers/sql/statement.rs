//! An operator's query, cut at its `?` placeholders.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Sqlite,
    Postgres,
    MySql,
}

/// One SQL statement, without a closing `;`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Statement {
    /// The text before, between and after the placeholders.
    pieces: Vec<String>,
}

impl Statement {
    /// Finds each `?` (or `?1`) that is outside quotes and comments.
    pub fn parse(query: &str, dialect: Dialect) -> Result<Self, String> {
        let (mut pieces, mut piece) = (Vec::new(), String::new());
        let (mut rest, mut ended, mut empty) = (query, false, true);
        while !rest.is_empty() {
            let (kind, length) = next_token(rest.as_bytes(), dialect)?;
            let (token, after) = rest.split_at_checked(length).unwrap_or((rest, ""));
            rest = after;
            match kind {
                Token::End => ended = true,
                Token::Blank if ended => {}
                Token::Blank => piece.push_str(token),
                _ if ended => return Err("the query holds more than one statement".into()),
                Token::Placeholder => pieces.push(std::mem::take(&mut piece)),
                Token::QuestionMark => piece.push('?'),
                Token::Other => piece.push_str(token),
            }
            empty &= matches!(kind, Token::End | Token::Blank);
        }
        if empty {
            return Err("the query is empty".into());
        }
        pieces.push(piece);
        Ok(Self { pieces })
    }

    pub fn placeholders(&self) -> usize {
        self.pieces.len().saturating_sub(1)
    }

    /// The SQL, with each placeholder written as `placeholder` says. They count from 1.
    pub fn render(&self, mut placeholder: impl FnMut(usize) -> String) -> String {
        let mut sql = String::new();
        for (number, piece) in self.pieces.iter().enumerate() {
            if number > 0 {
                sql.push_str(&placeholder(number));
            }
            sql.push_str(piece);
        }
        sql
    }
}

#[derive(Clone, Copy)]
enum Token {
    /// White space or a comment.
    Blank,
    Placeholder,
    /// `??`, which is how JDBC spells the `?` of PostgreSQL's operators.
    QuestionMark,
    End,
    Other,
}

/// The kind and length of the token that `text` starts with.
fn next_token(text: &[u8], dialect: Dialect) -> Result<(Token, usize), String> {
    use Dialect::{MySql, Postgres, Sqlite};
    let run = |from: usize, belongs: fn(&u8) -> bool| {
        from + text.iter().skip(from).take_while(|byte| belongs(byte)).count()
    };
    let line = || (Token::Blank, run(1, |byte| *byte != b'\n'));
    let quote = |length: Option<usize>| {
        length.map(|length| (Token::Other, length)).ok_or("a quote in the query is never closed")
    };
    Ok(match (text, dialect) {
        ([b'?', b'?', ..], Postgres) => (Token::QuestionMark, 2),
        ([b'?', ..], _) => (Token::Placeholder, run(1, u8::is_ascii_digit)),
        ([b';', ..], _) => (Token::End, 1),
        // To MySQL, `1--1` is a subtraction.
        ([b'-', b'-', next, ..], MySql) if !next.is_ascii_whitespace() => (Token::Other, 1),
        ([b'-', b'-', ..], _) | ([b'#', ..], MySql) => line(),
        ([b'/', b'*', ..], _) => {
            let length = block_comment(text, dialect == Postgres);
            (Token::Blank, length.ok_or("a comment in the query is never closed")?)
        }
        ([b'e' | b'E', b'\'', ..], Postgres) => quote(quoted(text, 2, b'\'', true))?,
        ([mark @ (b'\'' | b'"'), ..], _) => quote(quoted(text, 1, *mark, dialect == MySql))?,
        ([b'`', ..], MySql | Sqlite) => quote(quoted(text, 1, b'`', false))?,
        ([b'[', ..], Sqlite) => quote(memchr::memchr(b']', text).map(|end| end + 1))?,
        ([b'$', b'0'..=b'9', ..], Postgres | Sqlite) => {
            return Err("the placeholder is `?` on every database, not `$1`".into());
        }
        ([b'$', ..], Postgres) => match text.split_at_checked(run(1, is_letter) + 1) {
            Some((tag @ [_, .., b'$'], body)) => {
                quote(memchr::memmem::find(body, tag).map(|end| end + 2 * tag.len()))?
            }
            _ => (Token::Other, 1),
        },
        ([first, ..], _) if is_letter(first) => {
            (Token::Other, run(1, |byte| is_letter(byte) || *byte == b'$'))
        }
        ([first, ..], _) if first.is_ascii_whitespace() => (Token::Blank, 1),
        _ => (Token::Other, 1),
    })
}

fn is_letter(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'_' || !byte.is_ascii()
}

fn quoted(text: &[u8], mut at: usize, mark: u8, backslash_escapes: bool) -> Option<usize> {
    loop {
        at += match text.get(at..)? {
            [b'\\', ..] if backslash_escapes => 2,
            [first, second, ..] if *first == mark && *second == mark => 2,
            [first, ..] if *first == mark => return Some(at + 1),
            _ => 1,
        };
    }
}

fn block_comment(text: &[u8], nests: bool) -> Option<usize> {
    let (mut at, mut depth) = (2, 1_usize);
    while depth > 0 {
        (at, depth) = match text.get(at..)? {
            [b'*', b'/', ..] => (at + 2, depth - 1),
            [b'/', b'*', ..] if nests => (at + 2, depth + 1),
            _ => (at + 1, depth),
        };
    }
    Some(at)
}
