//! Splits an expression into tokens.

use std::ops::Range;

use crate::policy::SyntaxError;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    Word(&'a str),
    Text(String),
    Number(&'a str),
    Symbol(&'static str),
    End,
}

/// Longer symbols come before those that they start with.
const SYMBOLS: [&str; 17] =
    ["&&", "||", "==", "!=", "<=", ">=", "?.", "!", "<", ">", "(", ")", "[", "]", ",", ".", "#"];

pub(super) fn tokens(text: &str) -> Result<Vec<(Token<'_>, Range<usize>)>, SyntaxError> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let start = text.len() - rest.len();
        let (token, length) =
            next_token(rest, first).map_err(|error| error.at(start..start + first.len_utf8()))?;
        tokens.push((token, start..start + length));
        rest = rest.get(length..).unwrap_or_default().trim_start();
    }
    tokens.push((Token::End, text.len()..text.len()));
    Ok(tokens)
}

fn next_token(rest: &str, first: char) -> Result<(Token<'_>, usize), SyntaxError> {
    let run = |from: usize, belongs: fn(char) -> bool| {
        let tail = rest.get(from..).unwrap_or_default();
        rest.get(..from + tail.find(|letter| !belongs(letter)).unwrap_or(tail.len()))
            .unwrap_or_default()
    };
    let digits_from = |from| run(from, |letter| letter.is_ascii_digit());
    if first.is_alphabetic() || first == '_' {
        let word = run(0, |letter| letter.is_alphanumeric() || letter == '_');
        return Ok((Token::Word(word), word.len()));
    }
    if first.is_ascii_digit() || (first == '-' && digits_from(1).len() > 1) {
        let mut number = digits_from(1);
        if rest.as_bytes().get(number.len()) == Some(&b'.')
            && digits_from(number.len() + 1).len() > number.len() + 1
        {
            number = digits_from(number.len() + 1);
        }
        return Ok((Token::Number(number), number.len()));
    }
    if first == '\'' || first == '"' {
        return quoted(rest, first);
    }
    if let Some(symbol) = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
        return Ok((Token::Symbol(symbol), symbol.len()));
    }
    let error = SyntaxError::new(format!("unexpected `{first}`"));
    Err(match first {
        '=' => error.help("compare with `==`"),
        '&' | '|' => error.help("write `and` or `or`"),
        '@' => {
            error.help("there are no beans to call; a `custom-filter` can ask an outside service")
        }
        '‘' | '’' | '“' | '”' => {
            error.help("replace the curly quotes with straight ones (')")
        }
        _ => error,
    })
}

/// A doubled quote stands for itself.
fn quoted(rest: &str, quote: char) -> Result<(Token<'_>, usize), SyntaxError> {
    let mut text = String::new();
    let mut letters = rest.char_indices().skip(1).peekable();
    while let Some((at, letter)) = letters.next() {
        if letter == quote && letters.next_if(|(_, next)| *next == quote).is_none() {
            return Ok((Token::Text(text), at + 1));
        }
        text.push(letter);
    }
    Err(SyntaxError::new("this string is never closed").help(format!("add the closing {quote}")))
}
