//! RRC messages as hex, in the forms in which people copy them from logs, dissectors and source code.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, bail};

use crate::input::user_file;

/// The longest line, or the whole input if it is UTF-16. The longest message is about 2 KiB.
const MAX_TEXT_BYTES: u64 = 16 << 20;

/// The lines of `reader` as they arrive. One that is not text is an error of its own.
pub fn lines(mut reader: impl BufRead) -> impl Iterator<Item = Result<String>> {
    let (mut is_first, mut ended) = (true, false);
    let chunks = std::iter::from_fn(move || {
        let mut bytes = Vec::new();
        let mut limited = reader.by_ref().take(if ended { 0 } else { MAX_TEXT_BYTES + 1 });
        let mut outcome = limited.read_until(b'\n', &mut bytes);
        // A line of UTF-16 does not end at a byte 0x0a.
        if std::mem::take(&mut is_first) && matches!(bytes[..], [0 | 0xfe | 0xff, ..] | [_, 0, ..]) {
            outcome = outcome.and_then(|_| limited.read_to_end(&mut bytes));
        }
        let too_long = bytes.len() as u64 > MAX_TEXT_BYTES;
        ended = too_long || outcome.is_err() || bytes.is_empty();
        match outcome {
            Err(error) => Some(Err(error).context("cannot read on")),
            Ok(_) if too_long => Some(Err(anyhow::anyhow!("it is longer than the limit of 16 MiB"))),
            Ok(_) if bytes.is_empty() => None,
            Ok(_) => Some(user_file::decode(&bytes).ok().context("it is neither UTF-8 nor UTF-16 text")),
        }
    });
    chunks.flat_map(|chunk| match chunk {
        Ok(text) => text.lines().map(|line| Ok(line.to_owned())).collect(),
        Err(error) => vec![Err(error)],
    })
}

/// The bytes of one line; none for a blank line or a comment. Errors never quote the digits.
pub fn parse(line: &str) -> Result<Vec<u8>> {
    let is_separator = |c: char| c.is_whitespace() || ":;,-\"'[]{}\\\u{feff}\u{200b}".contains(c);
    let mut digits = String::new();
    for word in line.split('#').next().unwrap_or_default().split(is_separator) {
        let bare = ["0x", "0X", "x"].iter().find_map(|prefix| word.strip_prefix(prefix));
        match bare {
            Some("") => bail!("a `0x` has no digits after it"),
            Some(digit) if digit.len() == 1 => digits.push('0'),
            _ => {}
        }
        digits.push_str(bare.unwrap_or(word));
    }
    if let Some(other) = digits.chars().find(|c| !c.is_ascii_hexdigit()) {
        bail!("{other:?} is not a hex digit");
    }
    hex::decode(&digits)
        .ok()
        .with_context(|| format!("it has an odd number of hex digits ({})", digits.len()))
}

/// The line without the colours that `xxd` and `grep` give it for a terminal (ECMA-48 8.3.117).
pub fn without_colours(line: &str) -> String {
    let mut parts = line.split("\x1b[");
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';').strip_prefix(['m', 'K']) {
            Some(rest) => plain.push_str(rest),
            None => plain.extend(["\x1b[", part]),
        }
    }
    plain
}
