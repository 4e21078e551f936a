//! A `[[warning]]` table, and the notifications and segments that it stands for.

use anyhow::{Result, bail, ensure};
use cellwarn_dsp::Bandwidth;
use serde::Deserialize;

use super::cell::{CellOf, Station};
use super::range::{Interval, ScenarioSeconds};
use super::timing::{BurstKeys, WarningTiming};
use crate::lte::rrc::{Primary, SibSegment};
use crate::warning::message::WARNING_TYPES;
use crate::warning::serial::Serial;
use crate::warning::written::{self, ShapeTable, language, shape};
use crate::warning::{area, cb_data, coding, identifier, trigger};

const MAX_SEGMENTS: usize = 64;
/// The largest block for SI-RNTI has 277 bytes (TS 36.331 5.2.1.1), of which SIB12 needs up to 17 itself.
const MAX_SEGMENT_BYTES: usize = 260;
/// Leaves a receiver time to find the cell, so that it sees the warning begin.
const DEFAULT_START_S: f64 = 1.0;
/// The whole network's scope, and message code 0.
const FIRST_SERIAL: u16 = 0x4000;
/// General data coding, 8-bit (TS 23.038 5).
const EIGHT_BIT_DCS: u8 = 0x44;
/// As many pairs as follow the header on one page.
const MAX_REFERENCES: usize = 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ScenarioWarningTable {
    message_id: u16,
    serial_number: Option<u16>,
    text: Option<String>,
    language: Option<String>,
    dcs: Option<u8>,
    warning_type: Option<String>,
    user_alert: Option<bool>,
    popup: Option<bool>,
    #[serde(default)]
    area: Vec<ShapeTable>,
    references: Option<Vec<ReferenceTable>>,
    start_s: Option<ScenarioSeconds>,
    end_s: Option<ScenarioSeconds>,
    repetition_period_s: Option<ScenarioSeconds>,
    burst_s: Option<ScenarioSeconds>,
    broadcasts: Option<u32>,
    #[serde(default)]
    listed_in_pauses: bool,
    #[serde(default)]
    paging_delay_s: ScenarioSeconds,
    #[serde(default)]
    cells: Vec<u16>,
    segment_bytes: Option<usize>,
    fault: Option<Fault>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ReferenceTable {
    message_id: u16,
    serial_number: u16,
}

/// A way to break a broadcast, named after the finding that it should cause.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Fault {
    PagingMissing,
    PagingPartial,
    IndicationWithoutWarning,
    ScheduledNotSent,
    SegmentMissing,
    ContentConflict,
    DcsMissing,
    ContentMalformed,
    PrimaryLate,
    BeamMissing,
}

pub struct ScenarioWarning {
    pub is_etws: bool,
    pub primary: Option<Primary>,
    body: Option<WarningBody>,
    pub timing: WarningTiming,
    /// The PCIs of the cells that send it; all if empty.
    pub cells: Vec<u16>,
    pub fault: Option<Fault>,
}

/// The coding scheme, the data, and the data that replaces it.
type Coded = (Option<u8>, Vec<u8>, Option<Vec<u8>>);

/// What SIB11 or SIB12 carries.
struct WarningBody {
    message_id: u16,
    serial_number: u16,
    dcs: Option<u8>,
    data: Vec<u8>,
    /// The data that takes its place under `content-conflict`.
    altered: Option<Vec<u8>>,
    area: Vec<u8>,
    segment_bytes: Option<usize>,
}

impl ScenarioWarningTable {
    /// `index` is the table's place in the file, which gives it a serial number of its own.
    pub fn alert(self, index: u32, stations: &[Station]) -> Result<ScenarioWarning> {
        if let Some(pci) = self.cells.iter().find(|&&pci| stations.iter().all(|it| it.pci != pci)) {
            bail!("`cells` has {pci}, which is no cell's `pci`");
        }
        let serial_number = self.serial_number(index)?;
        let is_etws = self.warning_type.is_some() || identifier::is_etws(self.message_id);
        ensure!(!is_etws || self.area.is_empty(), "only CMAS has an `area`");
        let (primary, body) = (self.primary(serial_number)?, self.body(serial_number)?);
        ensure!(
            primary.is_some() || body.is_some(),
            "a warning needs a `text`, a `warning_type` or `references`"
        );
        match self.fault {
            Some(Fault::PrimaryLate) => ensure!(primary.is_some(), "this fault needs a `warning_type`"),
            Some(
                Fault::SegmentMissing | Fault::ContentConflict | Fault::DcsMissing | Fault::ContentMalformed,
            ) => {
                ensure!(self.text.as_ref().is_some_and(|text| !text.is_empty()), "this fault needs a `text`");
            }
            Some(Fault::BeamMissing) => {
                let has_beams = |it: &Station| matches!(&it.cell, CellOf::Nr(cell) if cell.beams.len() > 1);
                ensure!(
                    stations.iter().any(has_beams),
                    "this fault needs an NR cell with two or more `beams`"
                );
            }
            Some(Fault::PagingPartial) => {
                let has_several = |station: &Station| station.paging.occasions > 1;
                ensure!(stations.iter().all(has_several), "this fault needs `paging_occasions` of 2 or more");
            }
            _ => {}
        }
        let span = Interval::new(self.start_s.map_or(DEFAULT_START_S, |start| start.0), self.end_s)?;
        let bursts = BurstKeys {
            repetition_period_s: self.repetition_period_s.map(|period| period.0),
            burst_s: self.burst_s.map(|burst| burst.0),
            broadcasts: self.broadcasts,
            listed_in_pauses: self.listed_in_pauses,
        };
        let timing = WarningTiming::new(span, self.paging_delay_s.0, &bursts)?;
        Ok(ScenarioWarning { is_etws, primary, body, timing, cells: self.cells, fault: self.fault })
    }

    /// Under an ETWS identifier the message code opens with user alert and popup (TS 23.041 9.4.1.2.1).
    /// A secondary notification has them nowhere else.
    fn serial_number(&self, index: u32) -> Result<u16> {
        let has_primary = self.warning_type.is_some();
        if !identifier::is_etws(self.message_id) {
            ensure!(
                has_primary || self.user_alert.or(self.popup).is_none(),
                "`user_alert` and `popup` need a `warning_type` or an ETWS `message_id`"
            );
            return Ok(self.serial_number.unwrap_or(FIRST_SERIAL | ((index % 1024) << 4) as u16));
        }
        let Some(given) = self.serial_number.map(Serial) else {
            let [user_alert, popup] =
                [self.user_alert, self.popup].map(|flag| u16::from(flag.unwrap_or(has_primary)));
            // The flags leave 256 codes, so the update number tells later tables apart.
            let (code, update) = ((index % 256) as u16, (index / 256 % 16) as u16);
            return Ok(FIRST_SERIAL | user_alert << 13 | popup << 12 | code << 4 | update);
        };
        let agrees = self.user_alert.is_none_or(|on| on == given.user_alert())
            && self.popup.is_none_or(|on| on == given.popup());
        ensure!(
            has_primary || agrees,
            "`user_alert` and `popup` are bits 0x2000 and 0x1000 of `serial_number`, which says otherwise"
        );
        Ok(given.0)
    }

    /// The warning type's 7 bits, user alert, popup and padding (TS 23.041 9.3.24).
    fn primary(&self, serial_number: u16) -> Result<Option<Primary>> {
        let Some(name) = &self.warning_type else { return Ok(None) };
        let name = written::warning_type(name)?;
        let value = WARNING_TYPES.iter().take_while(|known| **known != name).count();
        let [user_alert, popup] = [self.user_alert, self.popup].map(|flag| u8::from(flag.unwrap_or(true)));
        let warning_type = [(value as u8) << 1 | user_alert, popup << 7];
        Ok(Some(Primary { message_id: self.message_id, serial_number, warning_type }))
    }

    fn body(&self, serial_number: u16) -> Result<Option<WarningBody>> {
        let (dcs, data, altered) = match (&self.text, &self.references) {
            (Some(_), Some(_)) => bail!("a warning has `text` or `references`, not both"),
            (Some(text), None) => self.coded(text)?,
            (None, Some(references)) => {
                (Some(self.dcs.unwrap_or(EIGHT_BIT_DCS)), self.trigger(references)?, None)
            }
            (None, None) => {
                let is_bare = self.language.is_none() && self.dcs.is_none() && self.segment_bytes.is_none();
                ensure!(is_bare, "`language`, `dcs` and `segment_bytes` need a `text`");
                return Ok(None);
            }
        };
        let area = area::encode(&self.area.iter().map(shape).collect::<Result<Vec<_>>>()?)?;
        let least = (data.len() + area.len()).div_ceil(MAX_SEGMENTS);
        ensure!(
            (least..=MAX_SEGMENT_BYTES).contains(&self.segment_bytes.unwrap_or(least)),
            "`segment_bytes` is from {least} to {MAX_SEGMENT_BYTES} for this warning, which may have {MAX_SEGMENTS} segments"
        );
        let (message_id, segment_bytes) = (self.message_id, self.segment_bytes);
        Ok(Some(WarningBody { message_id, serial_number, dcs, data, altered, area, segment_bytes }))
    }

    fn coded(&self, text: &str) -> Result<Coded> {
        let language = self.language.as_deref().map(language).transpose()?;
        let dcs = match self.fault {
            Some(Fault::DcsMissing) => self.dcs.unwrap_or(coding::DEFAULT_DCS),
            _ => self.dcs.unwrap_or_else(|| coding::choose(text, language.as_deref())),
        };
        let encode = |text: &str| cb_data::encode(text, dcs, language.as_deref());
        Ok(match self.fault {
            Some(Fault::DcsMissing) => (None, encode(text)?, None),
            // A space cannot be a page count.
            Some(Fault::ContentMalformed) => (Some(dcs), format!(" {text}").into_bytes(), None),
            Some(Fault::ContentConflict) => {
                let mut rest = text.chars();
                let other = if rest.next() == Some('X') { 'Y' } else { 'X' };
                (Some(dcs), encode(text)?, Some(encode(&format!("{other}{}", rest.as_str()))?))
            }
            _ => (Some(dcs), encode(text)?, None),
        })
    }

    /// A header of type 1 and the length, and the pairs (ATIS-0700041).
    fn trigger(&self, references: &[ReferenceTable]) -> Result<Vec<u8>> {
        ensure!(
            self.message_id == trigger::MESSAGE_ID,
            "only message {} has `references`",
            trigger::MESSAGE_ID
        );
        ensure!(
            (1..=MAX_REFERENCES).contains(&references.len()),
            "`references` has 1 to {MAX_REFERENCES} entries"
        );
        let header = 1 << 12 | (2 + 4 * references.len() as u16) << 5;
        let words =
            std::iter::once(header).chain(references.iter().flat_map(|it| [it.message_id, it.serial_number]));
        Ok(cb_data::encode_octets(&words.flat_map(u16::to_be_bytes).collect::<Vec<_>>())?)
    }
}

impl ScenarioWarning {
    pub fn has_segments(&self) -> bool {
        self.body.is_some()
    }

    /// One round of segments. `altered` asks for the second text of `content-conflict`.
    pub fn segments(&self, bandwidth: Bandwidth, altered: bool) -> Vec<SibSegment> {
        let Some(body) = &self.body else { return Vec::new() };
        let data = body.altered.as_ref().filter(|_| altered).unwrap_or(&body.data);
        // Sizes that leave a low code rate even beside the PBCH and the synchronisation signals.
        let usual = match bandwidth {
            Bandwidth::Prb6 => 24,
            Bandwidth::Prb15 => 64,
            _ => 128,
        };
        let loses_one = self.fault == Some(Fault::SegmentMissing);
        let count = (data.len() + body.area.len())
            .div_ceil(body.segment_bytes.unwrap_or(usual))
            .clamp(if loses_one { 3 } else { 1 }, MAX_SEGMENTS);
        let part = |bytes: &[u8], number: usize| {
            bytes[(bytes.len() * number).div_ceil(count)..(bytes.len() * (number + 1)).div_ceil(count)]
                .to_vec()
        };
        let segment = |number: usize| SibSegment {
            message_id: body.message_id,
            serial_number: body.serial_number,
            number: number as u8,
            last: number + 1 == count,
            data: part(data, number),
            dcs: body.dcs.filter(|_| number == 0),
            area: Some(part(&body.area, number)).filter(|part| !part.is_empty()),
        };
        (0..count).filter(|&number| !(loses_one && number == 1)).map(segment).collect()
    }
}
