//! A whole message, and what it says.

use std::ops::RangeInclusive;

use super::android::{self, TextTrouble};
use super::area::{self, AreaError, Unread};
use super::cb_data::{self, Malformed, Text};
use super::coding::DEFAULT_DCS;
use super::serial::Serial;
use super::{identifier, trigger};
use crate::event::{Kind, Level, SentVersion, Warning, WarningKey};

/// The names of the ETWS warning types, by value (TS 23.041 9.3.24). Later values are reserved.
pub const WARNING_TYPES: [&str; 5] = ["earthquake", "tsunami", "earthquake_and_tsunami", "test", "other"];

/// What the air calls a warning. Unlike a [`WarningKey`], it is unique only within a cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id {
    pub kind: Kind,
    pub message_id: u16,
    pub serial_number: u16,
}

impl Id {
    pub fn of(key: &WarningKey) -> Self {
        Self { kind: key.kind, message_id: key.message_id, serial_number: key.serial_number }
    }

    pub fn sent(sent: &SentVersion) -> Self {
        Self { kind: sent.kind, message_id: sent.message_id, serial_number: sent.serial_number }
    }

    /// The key of the first warning of this name on `plmn`.
    pub fn key(self, plmn: Option<&str>) -> WarningKey {
        let Self { kind, message_id, serial_number } = self;
        WarningKey { kind, message_id, serial_number, plmn: plmn.map(str::to_owned), instance: 0 }
    }

    pub fn serial(self) -> Serial {
        Serial(self.serial_number)
    }

    /// Every serial number under this kind and identifier.
    pub fn siblings(self) -> RangeInclusive<Self> {
        Self { serial_number: 0, ..self }..=Self { serial_number: u16::MAX, ..self }
    }

    /// The warnings that this one would be an update of, nearest first.
    pub fn predecessors(self) -> impl Iterator<Item = Self> {
        self.serial().predecessors().map(move |serial_number| Self { serial_number, ..self })
    }
}

impl std::fmt::Display for Id {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} message {} with serial number {}",
            self.kind.name(),
            self.message_id,
            self.serial_number
        )
    }
}

/// The bytes of a whole message, or of one segment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct WarningBytes {
    pub dcs: Option<u8>,
    /// CB-data, or for an ETWS primary the two octets of its warning type.
    pub data: Vec<u8>,
    /// Warning area coordinates.
    pub area: Vec<u8>,
}

/// A reason why handsets may not read a message as it was meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    NoCodingScheme,
    Data(Malformed),
    Area(AreaError),
    Trigger,
    AndroidText(TextTrouble),
    AndroidArea(Unread),
}

/// Reads a message of any bytes, as far as they allow.
pub fn read(key: WarningKey, payload: &WarningBytes, segments: u8) -> (Warning, Vec<Flaw>) {
    let serial = Serial(key.serial_number);
    let meaning = identifier::meaning(key.message_id, key.plmn.as_deref());
    let [severity, urgency, certainty] = [0, 1, 2].map(|index| meaning.cap.map(|cap| cap[index].to_owned()));
    let mut warning = Warning {
        key,
        name: meaning.name,
        level: meaning.level,
        severity,
        urgency,
        certainty,
        scope: serial.scope(),
        message_code: serial.message_code(),
        update_number: serial.update_number(),
        dcs: payload.dcs,
        data: payload.data.clone(),
        segments,
        ..Warning::default()
    };
    if warning.key.kind == Kind::EtwsPrimary {
        read_warning_type(&mut warning);
        return (warning, Vec::new());
    }
    if identifier::is_etws(warning.key.message_id) {
        (warning.user_alert, warning.popup) = (Some(serial.user_alert()), Some(serial.popup()));
    }
    let flaws = read_content(&mut warning, payload);
    (warning, flaws)
}

pub fn without_zero_fill(octets: &[u8]) -> &[u8] {
    &octets[..octets.iter().rposition(|&octet| octet != 0).map_or(0, |last| last + 1)]
}

/// `| type 7 | user alert 1 | popup 1 | spare 7 |`
fn read_warning_type(warning: &mut Warning) {
    let bits = warning.data.first_chunk().map_or(0, |&octets| u16::from_be_bytes(octets));
    let name = *WARNING_TYPES.get(usize::from(bits >> 9)).unwrap_or(&"other");
    if name == "test" {
        warning.level = Level::Test;
    }
    warning.warning_type = Some(name.to_owned());
    (warning.user_alert, warning.popup) = (Some(bits & 0x100 != 0), Some(bits & 0x80 != 0));
}

fn read_content(warning: &mut Warning, payload: &WarningBytes) -> Vec<Flaw> {
    let (pages, malformed) = cb_data::pages(&payload.data);
    let coordinates = area::decode(&payload.area);
    (warning.areas, warning.position_wait_s) = (coordinates.areas, coordinates.wait_s);
    let mut flaws = vec![
        payload.dcs.is_none().then_some(Flaw::NoCodingScheme),
        malformed.map(Flaw::Data),
        coordinates.fault.map(Flaw::Area),
        android::area_trouble(&payload.area).map(Flaw::AndroidArea),
    ];
    if warning.key.message_id != trigger::MESSAGE_ID {
        let Text { text, language } = cb_data::text(&pages, payload.dcs.unwrap_or(DEFAULT_DCS));
        (warning.text, warning.language) = (text, language);
        flaws.push(
            payload.dcs.and_then(|dcs| android::text_trouble(dcs, &payload.data)).map(Flaw::AndroidText),
        );
    } else if let Some(page) = pages.first() {
        match trigger::decode(page.used) {
            Some(read) => {
                (warning.references, warning.shared_area) = (read.references, Some(read.shared_area))
            }
            None => flaws.push(Some(Flaw::Trigger)),
        }
    }
    flaws.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_as(kind: Kind, message_id: u16, dcs: Option<u8>, data: Vec<u8>) -> (Warning, Vec<Flaw>) {
        let key = Id { kind, message_id, serial_number: 0x6012 }.key(None);
        read(key, &WarningBytes { dcs, data, area: Vec::new() }, 1)
    }

    #[test]
    fn a_primary_has_a_type_and_two_flags() {
        let fields = |octets: [u8; 2]| {
            let (warning, _) = read_as(Kind::EtwsPrimary, 4352, None, octets.to_vec());
            (
                warning.warning_type.unwrap(),
                warning.user_alert.unwrap(),
                warning.popup.unwrap(),
                warning.level,
            )
        };
        assert_eq!(fields([0x03, 0x00]), ("tsunami".into(), true, false, Level::Extreme));
        assert_eq!(fields([0x06, 0x80]), ("test".into(), false, true, Level::Test));
        assert_eq!(fields([0xfe, 0x00]).0, "other");
    }

    #[test]
    fn text_without_a_coding_scheme_is_read_as_gsm() {
        let data = cb_data::encode("Drill", DEFAULT_DCS, None).unwrap();
        let (warning, flaws) = read_as(Kind::EtwsSecondary, 4352, None, data);
        assert_eq!((warning.text.as_deref(), flaws), (Some("Drill"), vec![Flaw::NoCodingScheme]));
        assert_eq!((warning.user_alert, warning.popup, warning.update_number), (Some(true), Some(false), 2));
    }

    #[test]
    fn malformed_data_is_kept_without_a_text() {
        let (warning, flaws) = read_as(Kind::Cmas, 4371, Some(1), b"TEST".to_vec());
        assert_eq!((warning.text, &warning.data[..]), (None, &b"TEST"[..]));
        assert_eq!(flaws, [Flaw::Data(Malformed::PageCount(b'T'))]);
    }

    #[test]
    fn a_trigger_has_references_and_no_text() {
        let trigger = |page: &[u8]| read_as(Kind::Cmas, 4400, Some(1), cb_data::encode_octets(page).unwrap());
        let (warning, flaws) = trigger(&[0x10, 0xc0, 0x11, 0x12, 0, 7]);
        assert_eq!((warning.text, warning.references[0].serial_number, flaws), (None, 7, Vec::new()));
        assert_eq!(trigger(&[0x1f, 0xff]).1, [Flaw::Trigger]);
    }
}
