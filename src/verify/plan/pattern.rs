//! Patterns for text: `*` is any run of characters, `?` any one, and `#` a digit.

use anyhow::{Result, bail};
use serde::Deserialize;
use toml::Value;
use unicode_normalization::UnicodeNormalization;

/// One pattern or a list, of which any may fit. Case is ignored.
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(try_from = "Value")]
pub struct Patterns(Vec<Vec<Token>>);

impl TryFrom<Value> for Patterns {
    type Error = anyhow::Error;

    fn try_from(value: Value) -> Result<Self> {
        let read = |value: &Value| match value {
            Value::String(pattern) => Ok(comparable(pattern).into_iter().map(token).collect()),
            other => bail!("{other} is no text in quotes"),
        };
        let values = value.as_array().map_or(std::slice::from_ref(&value), Vec::as_slice);
        values.iter().map(read).collect::<Result<_>>().map(Self)
    }
}

impl Patterns {
    pub fn fit(&self, text: &str) -> bool {
        let text = comparable(text);
        self.0.iter().any(|pattern| fits(pattern, &text))
    }

    pub fn has_empty(&self) -> bool {
        self.0.iter().any(Vec::is_empty)
    }
}

/// What a network puts around an alert's text.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    before: Option<Patterns>,
    after: Option<Patterns>,
}

impl Frame {
    pub fn new(before: Option<Patterns>, after: Option<Patterns>) -> Option<Self> {
        (before.is_some() || after.is_some()).then_some(Self { before, after })
    }

    pub fn fits(&self, before: &str, after: &str) -> bool {
        [(&self.before, before), (&self.after, after)]
            .into_iter()
            .all(|(patterns, text)| patterns.as_ref().map_or(text.trim().is_empty(), |any| any.fit(text)))
    }
}

fn comparable(text: &str) -> Vec<char> {
    text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase().nfc().collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Token {
    Run,
    Any,
    Digit,
    Literal(char),
}

fn token(c: char) -> Token {
    match c {
        '*' => Token::Run,
        '?' => Token::Any,
        '#' => Token::Digit,
        _ => Token::Literal(c),
    }
}

/// For a plan's pattern, in which case and spaces count, and a backslash makes the next character stand for itself.
pub fn fits_exactly(pattern: &str, text: &str) -> bool {
    let mut chars = pattern.chars();
    let next =
        || chars.next().map(|c| if c == '\\' { Token::Literal(chars.next().unwrap_or(c)) } else { token(c) });
    fits(&Vec::from_iter(std::iter::from_fn(next)), &Vec::from_iter(text.chars()))
}

/// Only the latest `*` need ever take more, so the time is at most the product of the lengths.
fn fits(pattern: &[Token], text: &[char]) -> bool {
    let (mut wanted, mut read, mut star) = (0, 0, None);
    while let Some(&c) = text.get(read) {
        match (pattern.get(wanted), star) {
            (Some(Token::Run), _) => (wanted, star) = (wanted + 1, Some((wanted + 1, read))),
            (Some(&p), _)
                if p == Token::Literal(c) || p == Token::Any || (p == Token::Digit && c.is_ascii_digit()) =>
            {
                (wanted, read) = (wanted + 1, read + 1);
            }
            (_, Some((after, from))) => (wanted, read, star) = (after, from + 1, Some((after, from + 1))),
            (_, None) => return false,
        }
    }
    pattern[wanted..].iter().all(|&p| p == Token::Run)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stars_digits_and_single_characters() {
        for (pattern, text, expected) in [
            ("IPAWS*", "ipawsv1.0", true),
            ("*.nl", "a.nl.example.nl", true),
            ("*.nl", "a.nl.example", false),
            ("??. ##:## *", "Mo.  14:00\nUhr", true),
            ("##:##", "1a:00", false),
            ("a*b*c", "abcbc", true),
            ("Yes", "Yes, but", false),
            ("", "a", false),
        ] {
            assert_eq!(Patterns::try_from(Value::from(pattern)).unwrap().fit(text), expected, "{pattern}");
        }
    }
}
