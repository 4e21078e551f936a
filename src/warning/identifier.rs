//! What message identifiers mean (TS 23.041 9.4.1.2.2), which depends on the country.

use crate::event::Level;

/// The distance from a CMAS identifier of 4370 to 4382 to its twin for additional languages.
const LANGUAGE_STEP: u16 = 13;

const EPWS_HAZARDS: [&str; 11] = [
    "general",
    "earthquake",
    "volcanic eruption",
    "water",
    "fire",
    "pressure",
    "wind",
    "dust",
    "chemical hazard",
    "epidemic",
    "test",
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Meaning {
    pub name: String,
    pub level: Level,
    /// CAP's severity, urgency and certainty, where the identifier fixes them.
    pub cap: Option<[&'static str; 3]>,
}

#[derive(Clone, Copy, PartialEq)]
enum System {
    /// The standard's own names.
    Cmas,
    Wea,
    EuAlert,
    Kpas,
}

impl System {
    /// Goes by the mobile country code (ITU-T E.212).
    fn of(mcc: Option<u16>) -> Self {
        match mcc {
            Some(310..=316 | 330) => Self::Wea,
            Some(450) => Self::Kpas,
            // The European Economic Area.
            Some(
                202
                | 204
                | 206
                | 208
                | 214
                | 216
                | 219
                | 222
                | 226
                | 230..=232
                | 238
                | 240
                | 242
                | 244
                | 246..=248
                | 260
                | 262
                | 268
                | 270
                | 272
                | 274
                | 278
                | 280
                | 284
                | 293
                | 295,
            ) => Self::EuAlert,
            _ => Self::Cmas,
        }
    }
}

/// The identifier of the same class of alert in the first language. Any other identifier is its own.
pub fn first_language(message_id: u16) -> u16 {
    match message_id {
        4383..=4395 => message_id - LANGUAGE_STEP,
        4397 | 4399 => message_id - 1,
        _ => message_id,
    }
}

/// The twin of a first-language identifier, if it has one.
pub fn additional_language(message_id: u16) -> Option<u16> {
    match message_id {
        4370..=4382 => Some(message_id + LANGUAGE_STEP),
        4396 | 4398 => Some(message_id + 1),
        _ => None,
    }
}

pub fn is_etws(message_id: u16) -> bool {
    matches!(message_id, 4352..=4359 | 4412..=4422)
}

/// The meaning of `message_id` on the network `plmn`.
pub fn meaning(message_id: u16, plmn: Option<&str>) -> Meaning {
    let id = first_language(message_id);
    let mcc = plmn.and_then(|plmn| plmn.get(..3)?.parse().ok());
    let national = mcc.and_then(|mcc| national_use(id, mcc));
    let (mut name, level) = match (id, national) {
        (_, Some((name, level))) => (name.to_owned(), level),
        (4370..=4382 | 4396 | 4398, _) => alert_class(id, System::of(mcc)),
        (4401..=4422, _) => {
            let hazard = EPWS_HAZARDS[usize::from(id - 4401) % EPWS_HAZARDS.len()];
            let name = format!("ePWS{} for devices: {hazard}", if is_etws(id) { " (ETWS)" } else { "" });
            (name, if hazard == "test" { Level::Test } else { Level::Severe })
        }
        _ => {
            let (name, level) = other(id);
            (name.to_owned(), level)
        }
    };
    if id != message_id {
        name.push_str(" (additional language)");
    }
    let cap =
        id.checked_sub(4371).filter(|&index| index < 8 && national.is_none()).map(usize::from).map(|index| {
            [
                ["Extreme", "Severe"][index >> 2],
                ["Immediate", "Expected"][index >> 1 & 1],
                ["Observed", "Likely"][index & 1],
            ]
        });
    Meaning { name, level, cap }
}

/// Where a country departs from the standard, as Android 14's CellBroadcastReceiver is configured for it.
fn national_use(id: u16, mcc: u16) -> Option<(&'static str, Level)> {
    Some(match (mcc, id) {
        // Korea
        (450, 4373..=4379) => ("KPAS information", Level::Advisory),
        // Israel
        (425, 4373..=4378) => ("Informational alert", Level::Advisory),
        // Denmark, Brazil
        (238 | 724, 4382) => ("Test alert", Level::Test),
        // Italy
        (222, 4379) => ("Extreme alert", Level::Extreme),
        // Saudi Arabia, the United Arab Emirates, Taiwan
        (420 | 424 | 430 | 431 | 466, 4379) => ("Emergency alert", Level::Severe),
        // Austria, Mexico, Chile
        (232 | 334 | 730, 919) => ("Presidential alert", Level::National),
        _ => return None,
    })
}

fn alert_class(id: u16, system: System) -> (String, Level) {
    let (class, european, level) = match id {
        4370 => ("presidential alert", "EU-Alert level 1", Level::National),
        4371 | 4372 => ("extreme alert", "EU-Alert level 2", Level::Extreme),
        4373..=4378 => ("severe alert", "EU-Alert level 3", Level::Severe),
        4379 => ("AMBER alert", "EU-Amber", Level::Advisory),
        4380 => ("required monthly test", "EU-Monthly Test", Level::Test),
        4381 => ("exercise", "EU-Exercise", Level::Test),
        4382 => ("operator-defined alert", "EU-Reserved", Level::Advisory),
        4396 => ("public safety alert", "EU-Alert level 4", Level::Advisory),
        _ => ("state or local test", "EU-Test", Level::Test),
    };
    match (system, id) {
        (System::EuAlert, _) => (european.to_owned(), level),
        (System::Kpas, 4370) => ("KPAS class 0".to_owned(), level),
        // Korea sends its everyday safety notices under this one.
        (System::Kpas, 4372) => ("KPAS safety notice".to_owned(), Level::Advisory),
        (System::Kpas, 4371) => ("KPAS class 1".to_owned(), level),
        (System::Wea, 4370) => ("WEA national alert".to_owned(), level),
        (System::Wea, _) => (format!("WEA {class}"), level),
        _ => (format!("CMAS {class}"), level),
    }
}

fn other(id: u16) -> (&'static str, Level) {
    match id {
        4352 => ("ETWS earthquake", Level::Extreme),
        4353 => ("ETWS tsunami", Level::Extreme),
        4354 => ("ETWS earthquake and tsunami", Level::Extreme),
        4355 => ("ETWS test", Level::Test),
        4356 => ("ETWS other emergency", Level::Severe),
        4357..=4359 => ("ETWS, reserved identifier", Level::Advisory),
        4400 => ("Geo-fencing trigger", Level::Advisory),
        4360..=6399 => ("Public warning, reserved identifier", Level::Advisory),
        6400 => ("EU-Info", Level::Advisory),
        0xa000..=0xafff => ("Operator's own message", Level::Advisory),
        _ => ("Cell broadcast message", Level::Advisory),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_follow_the_country() {
        let cases = [
            (4372, None, "CMAS extreme alert", Level::Extreme),
            (4370, Some("310260"), "WEA national alert", Level::National),
            (4385, Some("26201"), "EU-Alert level 2 (additional language)", Level::Extreme),
            (4399, Some("20408"), "EU-Test (additional language)", Level::Test),
            (4372, Some("45005"), "KPAS safety notice", Level::Advisory),
            (4353, Some("44010"), "ETWS tsunami", Level::Extreme),
            (4411, Some("1"), "ePWS for devices: test", Level::Test),
            (4413, None, "ePWS (ETWS) for devices: earthquake", Level::Severe),
            (0xa41f, None, "Operator's own message", Level::Advisory),
        ];
        for (id, plmn, name, level) in cases {
            let meaning = meaning(id, plmn);
            assert_eq!((meaning.name.as_str(), meaning.level), (name, level));
        }
    }

    #[test]
    fn levels_follow_the_country() {
        use Level::*;
        for (ids, plmns, level, elsewhere) in [
            (&[4373, 4378, 4386][..], &["45005", "42501"][..], Advisory, Severe),
            (&[4382, 4395], &["72410", "23801"], Test, Advisory),
            (&[4379, 4392], &["22201"], Extreme, Advisory),
            (&[4379], &["46692", "42001", "42402"], Severe, Advisory),
            (&[919], &["73001", "334020", "23201"], National, Advisory),
        ] {
            for &id in ids {
                assert!(plmns.iter().all(|plmn| meaning(id, Some(plmn)).level == level), "{id}");
                assert_eq!(meaning(id, Some("26201")).level, elsewhere, "{id}");
            }
        }
        assert_eq!(meaning(4373, Some("45005")).cap, None);
    }

    #[test]
    fn eight_identifiers_fix_the_cap_values() {
        let cap = |id| meaning(id, None).cap;
        assert_eq!(cap(4371), Some(["Extreme", "Immediate", "Observed"]));
        assert_eq!(cap(4374), Some(["Extreme", "Expected", "Likely"]));
        assert_eq!(cap(4388), Some(["Severe", "Immediate", "Observed"]));
        assert_eq!([cap(4370), cap(4379)], [None, None]);
    }
}
