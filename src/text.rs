//! Text for people: made safe to show, counted, joined and compared.

/// Writes control and bidirectional characters as `\u{..}`, line breaks included, so that text from
/// the air, a file or the network can neither drive a terminal nor reorder what stands beside it.
pub fn escape(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\n' => shown.push_str("\\n"),
            '\r' => shown.push_str("\\r"),
            _ if is_unsafe(c) => shown.extend(c.escape_unicode()),
            _ => shown.push(c),
        }
    }
    shown
}

/// Splits `text` at its line breaks and escapes each line.
pub fn escaped_lines(text: &str) -> impl Iterator<Item = String> {
    text.split("\r\n").flat_map(|part| part.split(['\n', '\r'])).map(escape)
}

/// Whether `c` is a control character, a line separator, or changes the direction of text (UAX #9).
pub fn is_unsafe(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{061c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `1 cell`, `2 cells`.
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn join(items: impl IntoIterator<Item = impl ToString>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// The first `chars` characters, and an ellipsis if there are more.
pub fn excerpt(text: &str, chars: usize) -> String {
    text.char_indices().nth(chars).map_or_else(|| text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}

/// The name that `word` may be a slip for. Three fifths of the letters in common allow one slip in a
/// short name, or two in a long one.
pub fn closest<'a>(word: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let (word, names) = (word.to_lowercase(), names.collect::<Vec<_>>());
    let near = *similar::get_close_matches(word.as_str(), &names, 1, 0.6).first()?;
    names.iter().copied().find(|name| *name == near)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn terminal_and_direction_controls_are_written_out() {
        assert_eq!(escape("a\x1b[2J\u{9b}\u{202e}é\n"), "a\\u{1b}[2J\\u{9b}\\u{202e}é\\n");
    }

    #[test]
    fn a_slip_is_taken_for_the_closest_name_and_another_word_for_none() {
        let closest = |word| closest(word, ["freq", "rat", "rate", "store"].into_iter());
        assert_eq!(["Frequency", "rates", "gain"].map(closest), [Some("freq"), Some("rate"), None]);
    }

    #[test]
    fn every_kind_of_line_break_ends_one_line() {
        assert_eq!(escaped_lines("a\r\nb\rc\nd\t").collect::<Vec<_>>(), ["a", "b", "c", "d\\u{9}"]);
    }
}
