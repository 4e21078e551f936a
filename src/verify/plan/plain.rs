//! The plain forms that a network gives the characters which GSM 7-bit lacks.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::{TextForm, TextRule, Wording};
use crate::warning::gsm7;

impl Wording {
    /// The same as GSM 7-bit can carry it, if that differs and every character has a plain form.
    pub(super) fn in_plain_form(&self) -> Option<Self> {
        let text: String = self.text.chars().map(plain_form).collect::<Option<_>>()?;
        (text != self.text && !self.is_passed_over).then(|| Self {
            source: format!("{} in GSM 7-bit", self.source),
            text: TextRule::Reflowed.normalise(&text),
            form: TextForm::Plain,
            ..self.clone()
        })
    }
}

fn plain_form(c: char) -> Option<String> {
    let plain = match c {
        _ if gsm7::encode(c).is_some() => return Some(c.into()),
        '‘' | '’' | '‚' | '′' | '´' | '`' => "'",
        '“' | '”' | '„' | '«' | '»' | '″' => "\"",
        '‐'..='―' | '−' => "-",
        // A soft hyphen and the marks of no width.
        '\u{ad}' | '\u{200b}' | '\u{2060}' | '\u{feff}' => "",
        'œ' => "oe",
        'Œ' => "OE",
        'ł' => "l",
        'Ł' => "L",
        'đ' => "d",
        'Đ' => "D",
        'ı' => "i",
        // Spaces of other widths, an ellipsis, ligatures, and letters less their accents.
        _ => &[c].into_iter().nfkd().filter(|&c| !is_combining_mark(c)).collect::<String>(),
    };
    plain.chars().all(|c| gsm7::encode(c).is_some()).then(|| plain.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_the_alphabet_lacks_is_replaced() {
        let plain = |text: &str| {
            Wording { text: text.to_owned(), ..Wording::default() }.in_plain_form().map(|it| it.text)
        };
        assert_eq!(plain("10\u{a0}h – „Süd“ à Łeba…").as_deref(), Some("10 h - \"Süd\" à Leba..."));
        assert_eq!([plain("Süd"), plain("洪水\u{a0}")], [None, None]);
    }
}
