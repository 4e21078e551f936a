//! Compares language codes. CAP names a language as finely as it likes, and a coding scheme has room
//! for two letters.

/// An ISO 639-1 code, then the other codes that it stands for: its three-letter forms (ISO 639-2), its
/// withdrawn ones, and for a macrolanguage its widely written members (ISO 639-3).
const CODES: &[&str] = &[
    "af afr",
    "am amh",
    "ar ara arb acm aeb afb apc apd arq ars ary arz ayl",
    "az aze azj azb",
    "be bel",
    "bg bul",
    "bn ben",
    "ca cat",
    "cr cre crj crk crl crm csw cwd",
    "cs ces cze",
    "cy cym wel",
    "da dan",
    "de deu ger",
    "el ell gre",
    "en eng",
    "es spa",
    "et est ekk vro",
    "eu eus baq",
    "fa fas per pes prs",
    "fi fin",
    "fr fra fre",
    "fy fry",
    "ga gle",
    "gl glg",
    "gn grn gug",
    "he heb iw",
    "hi hin",
    "ht hat",
    "hu hun",
    "hy hye arm",
    "is isl ice",
    "it ita",
    "iu iku ike ikt",
    "ja jpn",
    "ka kat geo",
    "kk kaz",
    "km khm",
    "ko kor",
    "ku kur ckb kmr sdh",
    "lb ltz",
    "lt lit",
    "lv lav lvs ltg",
    "mg mlg plt",
    "mi mri mao",
    "mk mkd mac",
    "mn mon khk mvf",
    "ms msa may zsm zlm id in ind",
    "mt mlt",
    "ne nep npi dty",
    "nl nld dut",
    "no nor nb nob nn nno",
    "oj oji ojb ojc ojg ojs ojw",
    "om orm gaz",
    "or ori ory",
    "pl pol",
    "ps pus pbt pbu pst",
    "pt por",
    "qu que quy quz",
    "ro ron rum mo mol",
    "ru rus",
    "se sme",
    "sh hbs bs bos hr hrv sr srp cnr",
    "sk slk slo",
    "sl slv",
    "sq sqi alb aln als",
    "sv swe",
    "sw swa swh swc",
    "th tha",
    "tl tgl fil",
    "tr tur",
    "uk ukr",
    "ur urd",
    "uz uzb uzn uzs",
    "vi vie",
    "yi yid ji ydd",
    "zh zho chi cmn yue wuu nan hak gan hsn cdo cjy",
];

/// The code that stands for `code`, which is in lower case: `no` for `nb`, `nn` and `nor`.
pub fn macrolanguage(code: &str) -> &str {
    CODES.iter().find(|row| row.split(' ').any(|known| known == code)).map_or(code, |row| &row[..2])
}

pub fn same(a: &str, b: &str) -> bool {
    macrolanguage(a) == macrolanguage(b)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_and_other_forms_are_their_macrolanguage() {
        for (a, b) in [("nb", "no"), ("nn", "nb"), ("cmn", "zh"), ("ger", "de"), ("iw", "he"), ("xx", "xx")] {
            assert!(same(a, b), "{a} {b}");
        }
        assert!(!same("nb", "da") && !same("xx", "xy"));
    }

    #[test]
    fn no_code_stands_in_two_rows() {
        let codes: Vec<_> = CODES.iter().flat_map(|row| row.split(' ')).collect();
        assert_eq!(codes.len(), codes.iter().collect::<std::collections::HashSet<_>>().len());
    }
}
