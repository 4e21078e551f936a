//! Events as JSON Lines.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};

use crate::text::is_unsafe;

/// Writes `value` and a line break. Characters that could drive a terminal or reorder text are
/// written as `\u` escapes, which leaves the value as it is.
pub fn write_line(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    value.serialize(&mut Serializer::with_formatter(&mut *out, TerminalSafe))?;
    out.write_all(b"\n")
}

/// Escapes what JSON itself lets through: DEL, C1 and the direction controls.
struct TerminalSafe;

impl Formatter for TerminalSafe {
    fn write_string_fragment<W: Write + ?Sized>(&mut self, out: &mut W, fragment: &str) -> io::Result<()> {
        let bytes = fragment.as_bytes();
        let mut written = 0;
        if bytes.iter().any(|&byte| byte >= 0x7f) {
            for (at, c) in fragment.char_indices().filter(|&(_, c)| is_unsafe(c)) {
                out.write_all(&bytes[written..at])?;
                c.encode_utf16(&mut [0; 2]).iter().try_for_each(|unit| write!(out, "\\u{unit:04x}"))?;
                written = at + c.len_utf8();
            }
        }
        out.write_all(&bytes[written..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(text: &str) -> String {
        let mut out = Vec::new();
        write_line(&mut out, &text).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn controls_are_escaped_and_other_text_is_not() {
        assert_eq!(line("é\x1b\x7f\u{9b}津\u{202e}🌊"), "\"é\\u001b\\u007f\\u009b津\\u202e🌊\"\n");
    }

    #[test]
    fn every_character_keeps_its_value() {
        let all: String = ('\0'..='\u{11000}').collect();
        let line = line(&all);
        assert!(!line.trim_end_matches('\n').contains(is_unsafe));
        assert_eq!(serde_json::from_str::<String>(&line).unwrap(), all);
    }
}
