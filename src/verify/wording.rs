//! Finds a planned text in the text on air.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;
use unicode_width::UnicodeWidthChar;

use super::diff::coverage;
use super::plan::{PlannedContent, TextForm, TextRule, Wording, fits_exactly};

/// A shorter phrase, such as "Flood" or "Test alert", turns up in unrelated alerts.
const DISTINCTIVE_CHARS: usize = 12;
/// A broadcast that has this share of a text's three-character runs is a copy of it. A wrong word in a
/// sentence costs about a tenth, and another text on the same subject has under half.
const COPIED: f64 = 0.7;

/// How the text on air holds a planned one, from the best way to the worst.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Found {
    Whole,
    /// With what the country's rule puts around it.
    Framed,
    Within,
    /// Only its first so many characters.
    Cut(usize),
    /// But for case, accents and punctuation, as when a network fits it to the GSM alphabet.
    Respelled,
    /// It is a part of the CAP message that the rule does not broadcast.
    PassedOver,
}

impl PlannedContent {
    pub fn right_texts(&self) -> impl Iterator<Item = &Wording> {
        self.texts.iter().filter(|wording| !wording.is_passed_over)
    }

    /// The planned text that `on_air` holds best, and of those the longest. `is_gsm` if it came in that alphabet.
    pub(super) fn find_text(&self, on_air: &str, is_gsm: bool) -> Option<(Found, &Wording)> {
        let on_air = self.text_rule.normalise(on_air);
        let is_bad_copy = || {
            self.right_texts().any(|it| it.form == TextForm::Written && coverage(&it.text, &on_air) >= COPIED)
        };
        let counts = |wording: &Wording| match wording.form {
            TextForm::Plain => is_gsm,
            // A link does not excuse a wrong word in the text that goes with it.
            TextForm::Alternative => !is_bad_copy(),
            TextForm::Written | TextForm::Pattern => true,
        };
        let right = |found: Found, test: &dyn Fn(&Wording) -> bool| {
            longest(self.right_texts().filter(|wording| test(wording) && counts(wording)))
                .map(|wording| (found, wording))
        };
        let is_whole = |wording: &Wording| match wording.form {
            TextForm::Pattern => fits_exactly(&wording.text, &on_air),
            _ => wording.text == on_air,
        };
        let whole = right(Found::Whole, &is_whole);
        if whole.is_some() || self.text_rule == TextRule::Exact {
            return whole;
        }
        let is_framed = |Wording { frame, text, .. }: &Wording| {
            frame.as_ref().is_some_and(|frame| {
                surroundings(&on_air, text).any(|(before, after)| frame.fits(before, after))
            })
        };
        let letters = bare_words(&on_air);
        let kept = on_air.trim_end_matches(['.', '…', ' ']);
        let kept_chars = kept.chars().count();
        let is_cut = |wording: &Wording| kept_chars >= DISTINCTIVE_CHARS && wording.text.starts_with(kept);
        let quoted = || {
            let is_quoted =
                |words: &str| words.chars().count() >= DISTINCTIVE_CHARS && holds(&letters, words);
            let is_there = |Wording { text, is_passed_over, .. }: &&Wording| {
                *is_passed_over && is_quoted(&bare_words(text)) && !is_bad_copy()
            };
            longest(self.texts.iter().filter(is_there)).map(|wording| (Found::PassedOver, wording))
        };
        right(Found::Framed, &is_framed)
            .or_else(|| right(Found::Within, &|wording| holds(&on_air, &wording.text)))
            .or_else(|| {
                self.texts
                    .iter()
                    .find(|other| other.is_passed_over && other.text == on_air)
                    .map(|other| (Found::PassedOver, other))
            })
            .or_else(|| {
                let mut cut = self.right_texts().filter(|wording| is_cut(wording) && counts(wording));
                cut.next().map(|wording| (Found::Cut(kept_chars), wording))
            })
            .or_else(|| right(Found::Respelled, &|wording| holds(&letters, &bare_words(&wording.text))))
            .or_else(quoted)
    }
}

fn longest<'a>(wordings: impl Iterator<Item = &'a Wording>) -> Option<&'a Wording> {
    wordings.max_by_key(|wording| (wording.form != TextForm::Alternative, wording.text.len()))
}

/// What stands before and after each place where `text` has `part` without cutting a word.
fn surroundings<'a>(text: &'a str, part: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
    // Scripts of wide characters have no spaces between words.
    let is_letter = |c: Option<char>| c.is_some_and(|c| c.is_alphanumeric() && c.width() != Some(2));
    let joins =
        move |left: &str, right: &str| is_letter(left.chars().next_back()) && is_letter(right.chars().next());
    text.match_indices(part)
        .map(move |(at, _)| (&text[..at], &text[at + part.len()..]))
        .filter(move |(before, after)| !part.is_empty() && !joins(before, part) && !joins(part, after))
}

fn holds(text: &str, part: &str) -> bool {
    surroundings(text, part).next().is_some()
}

/// The words in lower case, with no accents or punctuation.
fn bare_words(text: &str) -> String {
    let plain: String = text.nfkd().filter(|&c| !is_combining_mark(c)).flat_map(char::to_lowercase).collect();
    plain.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}
