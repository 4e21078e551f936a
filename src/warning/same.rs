//! The three senses in which two warnings are the same. Each is defined here and nowhere else.

use super::message::{Id, without_zero_fill};
use crate::event::Warning;

/// What a handset's user gets from a warning, apart from its area. Padding and coding play no part.
pub fn gist(warning: &Warning) -> Vec<u8> {
    match &warning.text {
        Some(text) => [b"text ", text.as_bytes()].concat(),
        None if warning.references.is_empty() => [b"data ", without_zero_fill(&warning.data)].concat(),
        None => format!("list {:?} {:?}", warning.references, warning.shared_area).into(),
    }
}

/// Whether two warnings say the same. A network may send the area on some cells only.
pub fn is_same_version(a: &Warning, b: &Warning) -> bool {
    let is_same_gist = match (&a.text, &b.text) {
        (None, None) => gist(a) == gist(b),
        (a, b) => a == b,
    };
    is_same_gist && (a.areas.is_empty() || b.areas.is_empty() || a.areas == b.areas)
}

/// Whether a warning from a cell of the networks `a` can be one from a cell of `b`. A cell has none until its
/// SIB1 is read.
pub fn may_share_network(a: &[String], b: &[String]) -> bool {
    a.is_empty() || b.is_empty() || a.iter().any(|plmn| b.contains(plmn))
}

/// Whether, on one network, the second is only a further sighting of the first.
pub fn is_duplicate(a: &Warning, b: &Warning) -> bool {
    Id::of(&a.key) == Id::of(&b.key) && is_same_version(a, b)
}

/// Whether duplicates are also coded alike, so that a check of one holds for the other.
pub fn is_same_form(a: &Warning, b: &Warning) -> bool {
    is_duplicate(a, b) && (&a.areas, &a.language, a.dcs, a.level) == (&b.areas, &b.language, b.dcs, b.level)
}

/// Whether they can be one alert on several networks, each of which gives it a serial number of its own.
pub fn is_same_alert(a: &Warning, b: &Warning) -> bool {
    (a.key.kind, a.key.message_id) == (b.key.kind, b.key.message_id) && is_same_version(a, b)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::{Area, WarningKey};

    #[test]
    fn each_sense_is_wider_than_the_one_before() {
        let flood = Warning { text: Some("Flood".into()), dcs: Some(1), ..Warning::default() };
        let circle = |radius_km| vec![Area::Circle { center: [50.0, 7.0], radius_km }];
        let fenced = Warning { areas: circle(2.0), ..flood.clone() };
        let renumbered = WarningKey { serial_number: 9, ..WarningKey::default() };
        for (other, expected) in [
            (Warning { data: vec![0], ..fenced.clone() }, [true, true, true]),
            (Warning { dcs: Some(0x48), ..fenced.clone() }, [false, true, true]),
            (flood.clone(), [false, true, true]),
            (Warning { key: renumbered, ..fenced.clone() }, [false, false, true]),
            (Warning { areas: circle(3.0), ..flood.clone() }, [false; 3]),
            (Warning { text: Some("Fire".into()), ..fenced.clone() }, [false; 3]),
        ] {
            let senses = [is_same_form, is_duplicate, is_same_alert];
            assert_eq!(senses.map(|is_same| is_same(&fenced, &other)), expected, "{other:?}");
        }
    }
}
