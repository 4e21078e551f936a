//! Compares two texts character by character, and makes the differences visible.

use std::collections::HashSet;

use serde::Serialize;
use similar::{Algorithm, DiffTag, capture_diff_slices};
use unicode_width::UnicodeWidthChar;

use crate::text::is_unsafe;

/// Fewer equal characters than this between two changes are chance, and become part of the change.
const SHORTEST_MATCH: usize = 4;
/// Changes of at most this many characters are spelled as code points, since they may look alike.
const SPELLED: usize = 3;
const LISTED_CHANGES: usize = 5;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Piece {
    Same { same: String },
    Changed { planned: String, on_air: String },
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Diff(pub Vec<Piece>);

impl Diff {
    pub fn new(planned: &str, on_air: &str) -> Self {
        let [old, new] = [planned, on_air].map(|text| text.chars().collect::<Vec<_>>());
        let operations = capture_diff_slices(Algorithm::Myers, &old, &new);
        let mut pieces = Vec::new();
        for (index, operation) in operations.iter().enumerate() {
            let (tag, from, to) = operation.as_tag_tuple();
            let at_edge = index == 0 || index + 1 == operations.len();
            let same = tag == DiffTag::Equal && (at_edge || from.len() >= SHORTEST_MATCH);
            let (from, to) = (String::from_iter(&old[from]), String::from_iter(&new[to]));
            match pieces.last_mut() {
                _ if same => pieces.push(Piece::Same { same: from }),
                Some(Piece::Changed { planned, on_air }) => {
                    planned.push_str(&from);
                    on_air.push_str(&to);
                }
                _ => pieces.push(Piece::Changed { planned: from, on_air: to }),
            }
        }
        Self(pieces)
    }

    /// The first few changes in words, by their place in the planned text.
    pub fn changes(&self) -> Vec<String> {
        let (mut place, mut changes) = (1, Vec::new());
        for piece in &self.0 {
            let (Piece::Same { same: passed } | Piece::Changed { planned: passed, .. }) = piece;
            if let Piece::Changed { planned, on_air } = piece {
                changes.push(format!(
                    "character {place}: planned {}, on air {}",
                    spell(planned),
                    spell(on_air)
                ));
            }
            place += passed.chars().count();
        }
        if changes.len() > LISTED_CHANGES + 1 {
            let rest = changes.split_off(LISTED_CHANGES).len();
            changes.push(format!("and {rest} more differences"));
        }
        changes
    }
}

fn spell(text: &str) -> String {
    match text.chars().count() {
        0 => "nothing".to_owned(),
        2..=SPELLED if text.chars().all(|c| c.is_ascii_alphabetic()) => format!("\"{text}\""),
        1..=SPELLED => {
            let points: Vec<_> = text.chars().map(|c| format!("U+{:04X}", u32::from(c))).collect();
            format!("\"{}\" ({})", reveal(text), points.join(" "))
        }
        length @ 41.. => format!("{length} characters"),
        _ => format!("\"{}\"", reveal(text)),
    }
}

/// Writes out whatever in a changed piece would leave no mark on a screen.
pub fn reveal(text: &str) -> String {
    let chars: Vec<char> = text.chars().collect();
    let is_ink = |index: usize| chars.get(index).is_some_and(|c| !c.is_whitespace());
    let mut shown = String::new();
    for (index, &c) in chars.iter().enumerate() {
        match c {
            ' ' if index > 0 && is_ink(index - 1) && is_ink(index + 1) => shown.push(' '),
            ' ' => shown.push('␣'),
            '\n' => shown.push_str("\\n"),
            _ if is_unsafe(c) || c.is_whitespace() || c.width() == Some(0) => {
                shown.extend(c.escape_unicode())
            }
            _ => shown.push(c),
        }
    }
    shown
}

fn runs(text: &str) -> HashSet<[char; 3]> {
    let chars: Vec<char> = format!("  {text}  ").to_lowercase().chars().collect();
    chars.windows(3).map(|run| [run[0], run[1], run[2]]).collect()
}

/// The share, from 0 to 1, of the three-character runs of `part` that `text` has too.
pub fn coverage(part: &str, text: &str) -> f64 {
    let part = runs(part);
    part.intersection(&runs(text)).count() as f64 / part.len() as f64
}

/// The share, from 0 to 1, of three-character runs that two texts have in common (Dice's coefficient).
pub fn similarity(a: &str, b: &str) -> f64 {
    let (a, b) = (runs(a), runs(b));
    2.0 * a.intersection(&b).count() as f64 / (a.len() + b.len()) as f64
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn look_alikes_and_invisible_characters_are_spelled_out() {
        let changes = |a, b| Diff::new(a, b).changes();
        assert_eq!(changes("Leave", "Leаve"), [r#"character 3: planned "a" (U+0061), on air "а" (U+0430)"#]);
        assert_eq!(
            changes("a b", "a\u{a0}b"),
            [r#"character 2: planned "␣" (U+0020), on air "\u{a0}" (U+00A0)"#]
        );
        assert_eq!(
            changes("ab", "a\u{200b}b"),
            [r#"character 2: planned nothing, on air "\u{200b}" (U+200B)"#]
        );
        assert_eq!(changes("ab ", "ab"), [r#"character 3: planned "␣" (U+0020), on air nothing"#]);
    }

    #[test]
    fn a_changed_word_is_one_change() {
        assert_eq!(Diff::new("go north now", "go south now").changes().len(), 1);
    }

    proptest! {
        #![proptest_config(crate::warning::seeded(256))]

        #[test]
        fn the_pieces_spell_both_texts(a in "[abé🌊 ]{0,30}", b in "[abé🌊 ]{0,30}") {
            let (mut old, mut new) = (String::new(), String::new());
            for piece in &Diff::new(&a, &b).0 {
                let (from, to) = match piece {
                    Piece::Same { same } => (same, same),
                    Piece::Changed { planned, on_air } => (planned, on_air),
                };
                old += from;
                new += to;
            }
            prop_assert_eq!((old, new), (a, b));
        }
    }
}
