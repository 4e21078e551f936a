//! Turns metadata into a description of the samples, with a mark for each discontinuity.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use jiff::{SignedDuration, Timestamp, civil, tz::Offset};

use super::mend::Ignored;
use super::{Capture, MAX_META_BYTES, Meta, NAMESPACE};
use crate::event::Finding;
use crate::input::Chunk;
use crate::input::file::{Description, Mark, Marked, RecordedCarriers};
use crate::input::user_file;
use crate::units;

const SAMPLE_RATE: &str = "core:sample_rate";
/// More receive channels than any radio has.
const MAX_CHANNELS: u64 = 64;
/// The gaps of one recording may skip a year in all. Past that the clock that stamped it was reset.
const MAX_SKIPPED_S: f64 = 366.0 * 86400.0;
/// A host stamps a segment up to a few buffers late, so a smaller step is no evidence of a gap.
const STAMP_JITTER_S: f64 = 0.01;

impl Meta {
    pub fn parse(reader: impl Read) -> Result<Self> {
        let text = user_file::read_text_from(reader, MAX_META_BYTES)?;
        ensure!(!text.trim().is_empty(), "it is empty");
        let meta: Self = serde_json::from_str(&text)
            .or_else(|error| Self::parse_mended(&text, error))
            .context("it is not valid SigMF metadata")?;
        // SigMF has a named dataset overrule the flag.
        ensure!(
            !meta.global.metadata_only || meta.global.dataset.is_some(),
            "it describes no samples (core:metadata_only is set)"
        );
        Ok(meta)
    }

    /// `first` is the fault that the text has as it stands. It alone has a line.
    fn parse_mended(text: &str, first: serde_json::Error) -> serde_json::Result<Self> {
        let (mut value, mut ignored) = (serde_json::from_str(text)?, Ignored::default());
        ignored.mend(&mut value);
        let placed = |fault: &str| first.to_string().starts_with(fault).then(|| first.to_string());
        if let Some((_, fault)) = ignored.0.iter_mut().find(|(key, _)| key == SAMPLE_RATE) {
            *fault = placed(fault).unwrap_or(fault.clone());
        }
        match serde_json::from_value(value) {
            Ok(meta) => Ok(Self { ignored, ..meta }),
            Err(error) => Err(if placed(&error.to_string()).is_some() { first } else { error }),
        }
    }

    /// The name of a data file that does not end in `.sigmf-data`. It lies beside the metadata.
    pub fn dataset(&self) -> Result<Option<&str>> {
        let Some(name) = self.global.dataset.as_deref() else { return Ok(None) };
        if Path::new(name).file_name().is_none_or(|bare| bare != name) {
            bail!("core:dataset must be a file name without a directory, not {name:.200}");
        }
        Ok(Some(name))
    }

    /// `given_rate` stands in for the metadata's own in working out the length of gaps.
    pub fn describe(mut self, given_rate: Option<f64>) -> Result<Description> {
        if let (Some(fault), None) = (self.ignored.fault_of(SAMPLE_RATE), given_rate) {
            bail!("{SAMPLE_RATE}: {fault}; mend it, or give --rate");
        }
        let global = &self.global;
        let channels = global.num_channels.unwrap_or(1);
        ensure!(
            (1..=MAX_CHANNELS).contains(&channels),
            "core:num_channels is {channels}, not 1 to {MAX_CHANNELS}"
        );
        self.captures.sort_by_key(Capture::start);
        let first = self.captures.first().cloned().unwrap_or_default();
        // Indices count from core:offset, but many writers count from the start of the file.
        let origin = global.offset.filter(|&offset| offset <= first.start()).unwrap_or(0);
        let rate = given_rate.or(global.sample_rate).unwrap_or(*units::RATES.start());
        let lead_in = SignedDuration::try_from_secs_f64((first.start() - origin) as f64 / rate).ok();
        let mut marks = self.notices(origin);
        marks.extend(self.segment_marks(origin, rate));
        marks.sort_by_key(|mark| mark.at);
        Ok(Description {
            datatype: global.datatype.as_deref().map(str::parse).transpose().context("core:datatype")?,
            rate: global.sample_rate,
            center_hz: first.center_hz(),
            start: first.time().zip(lead_in).and_then(|(time, lead_in)| time.checked_sub(lead_in).ok()),
            channels: Some(channels as usize),
            length: None,
            trailing_bytes: global.trailing_bytes.unwrap_or(0),
            marks,
            carriers: RecordedCarriers {
                carrier_hz: global.carrier_hz,
                all: global.all_carriers == Some(true),
            },
        })
    }

    fn notices(&self, origin: u64) -> Vec<Mark> {
        let mark = |at, code, message| Mark {
            at,
            what: Marked::Chunk(Chunk::Notice(Finding::notice(code, message))),
        };
        let recorded = self.annotations.iter().filter_map(|annotation| {
            let at = annotation.sample_start?.saturating_sub(origin);
            Some(mark(at, annotation.notice.as_deref()?, annotation.comment.clone()?))
        });
        let bad_time = self.captures.iter().filter(|capture| capture.time().is_none()).find_map(|capture| {
            let text = capture.datetime.as_ref()?;
            let message =
                format!("core:datetime {text:.40} is not like 2026-01-15T10:00:00Z, and is ignored.");
            Some(mark(0, "input-metadata", message))
        });
        let unknown = self.unknown_required_extension().map(|name| {
            let message = format!(
                "The metadata requires the SigMF extension {name:.40}, which cellwarn does not know. \
                 The samples are read by the core fields alone, and may be misread."
            );
            mark(0, "input-metadata", message)
        });
        let ignored = self.ignored.0.iter().map(|(key, fault)| {
            mark(0, "input-metadata", format!("The metadata's {key} is ignored: {fault}."))
        });
        ignored.chain(bad_time).chain(unknown).chain(recorded).collect()
    }

    /// SigMF asks for an error here. Most extensions only describe the equipment, and a CRC guards
    /// every block, so the recording is tried all the same.
    fn unknown_required_extension(&self) -> Option<&str> {
        let required = self.global.extensions.as_array()?.iter().filter(|entry| entry["optional"] == false);
        required.filter_map(|entry| entry["name"].as_str()).find(|&name| name != NAMESPACE)
    }

    fn segment_marks(&self, origin: u64, rate: f64) -> Vec<Mark> {
        let mut marks = Vec::new();
        let mut center_hz = self.captures.first().and_then(Capture::center_hz);
        let mut skipped_s = 0.0;
        for (index, capture) in self.captures.iter().enumerate() {
            let mut mark = |what| marks.push(Mark { at: capture.start() - origin, what });
            if let Some(bytes @ 1..) = capture.header_bytes {
                mark(Marked::Header(bytes));
            }
            let Some(previous) = index.checked_sub(1).map(|index| &self.captures[index]) else { continue };
            let missing = capture.missing_since(previous, rate);
            if missing != 0 || capture.gap.is_some() {
                let lost = u64::try_from(missing)
                    .ok()
                    .filter(|&lost| lost > 0 && skipped_s + lost as f64 / rate <= MAX_SKIPPED_S);
                skipped_s += lost.unwrap_or(0) as f64 / rate;
                let cause = capture.gap.clone().unwrap_or_else(|| "segment".to_owned());
                mark(Marked::Chunk(Chunk::Gap { cause, lost }));
            }
            if let Some(hz) = capture.center_hz().filter(|&hz| center_hz != Some(hz)) {
                center_hz = Some(hz);
                mark(Marked::Chunk(Chunk::Retuned { center_hz: hz }));
            }
        }
        marks
    }
}

impl Capture {
    fn start(&self) -> u64 {
        self.sample_start.unwrap_or(0)
    }

    /// Recorders write 0 when they do not know.
    fn center_hz(&self) -> Option<f64> {
        self.frequency.filter(|hz| units::FREQUENCIES.contains(hz))
    }

    /// SigMF times are UTC, so one without a zone is too.
    fn time(&self) -> Option<Timestamp> {
        let text = self.datetime.as_deref()?.trim();
        text.parse().ok().or_else(|| Offset::UTC.to_timestamp(text.parse::<civil::DateTime>().ok()?).ok())
    }

    /// The samples missing before this segment; negative if the recorder's clock went back.
    fn missing_since(&self, previous: &Self, rate: f64) -> i128 {
        let stored = i128::from(self.start() - previous.start());
        if let Some(index) = self.global_index {
            return i128::from(index)
                - i128::from(previous.global_index.unwrap_or(previous.start()))
                - stored;
        }
        let Some((now, before)) = self.time().zip(previous.time()) else { return 0 };
        let missing_s = now.duration_since(before).as_secs_f64() - stored as f64 / rate;
        let whole_seconds = now.subsec_nanosecond() == 0 && before.subsec_nanosecond() == 0;
        let doubt_s = if whole_seconds { 1.0 } else { STAMP_JITTER_S };
        if missing_s.abs() < doubt_s { 0 } else { (missing_s * rate).round() as i128 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn describe(global: &str, captures: &str) -> Result<Description> {
        let text = format!(r#"{{"global": {{"core:sample_rate": 2e6 {global}}}, "captures": [{captures}]}}"#);
        Meta::parse(text.as_bytes())?.describe(None)
    }

    fn marks(captures: &str) -> Vec<String> {
        let marks = describe("", captures).unwrap().marks;
        marks.iter().map(|mark| format!("{} {:?}", mark.at, mark.what)).collect()
    }

    #[test]
    fn the_global_index_gives_the_exact_length_of_a_gap() {
        let captures = r#"{}, {"core:sample_start": 10, "core:global_index": 15},
            {"core:sample_start": 20, "core:global_index": 25}, {"core:sample_start": 30.0, "core:global_index": 0}"#;
        let wanted = [
            r#"10 Chunk(Gap { cause: "segment", lost: Some(5) })"#,
            r#"30 Chunk(Gap { cause: "segment", lost: None })"#,
        ];
        assert_eq!(marks(captures), wanted);
    }

    #[test]
    fn times_give_a_gap_only_beyond_their_own_precision() {
        let captures = r#"{"core:datetime": "2026-01-15T10:00:00Z"},
            {"core:sample_start": 1000000, "core:datetime": "2026-01-15T10:00:01Z"},
            {"core:sample_start": 2000000, "core:datetime": "2026-01-15 10:00:01.501"},
            {"core:sample_start": 3000000, "core:datetime": "2026-01-15T10:00:02.251Z", "core:frequency": "806e6"}"#;
        let wanted = [
            r#"3000000 Chunk(Gap { cause: "segment", lost: Some(500000) })"#,
            "3000000 Chunk(Retuned { center_hz: 806000000.0 })",
        ];
        assert_eq!(marks(captures), wanted);
    }

    #[test]
    fn indices_count_from_the_offset() {
        let description =
            describe(r#", "core:offset": 50"#, r#"{"core:sample_start": 50, "core:header_bytes": 4}"#);
        assert!(matches!(description.unwrap().marks[..], [Mark { at: 0, what: Marked::Header(4) }]));
    }

    #[test]
    fn an_endless_gap_has_no_length() {
        let captures = r#"{}, {"core:sample_start": 1, "core:global_index": 18446744073709551615}"#;
        assert_eq!(marks(captures), [r#"1 Chunk(Gap { cause: "segment", lost: None })"#]);
    }

    #[test]
    fn a_dataset_stays_beside_its_metadata() {
        for name in ["../secret", "/etc/passwd", "..", ""] {
            let text = format!(r#"{{"global": {{"core:dataset": "{name}"}}}}"#);
            assert!(Meta::parse(text.as_bytes()).unwrap().dataset().is_err(), "{name}");
        }
    }

    #[test]
    fn a_named_dataset_overrules_metadata_only() {
        assert!(describe(r#", "core:metadata_only": true"#, "").is_err());
        assert!(describe(r#", "core:metadata_only": true, "core:dataset": "a.dat""#, "").is_ok());
    }

    #[test]
    fn only_an_unknown_extension_that_is_required_gives_a_notice() {
        let marks =
            |extensions| describe(&format!(r#", "core:extensions": {extensions}"#), "").unwrap().marks;
        for harmless in [
            r#"[{"name": "antenna", "optional": true}, {"name": "cellwarn", "optional": false}, 7]"#,
            r#"{"antenna": "optional"}"#,
        ] {
            assert!(marks(harmless).is_empty(), "{harmless}");
        }
        let [Mark { what: Marked::Chunk(Chunk::Notice(notice)), .. }] =
            &marks(r#"[{"name": "packed", "optional": false}]"#)[..]
        else {
            panic!("no single notice")
        };
        assert!(notice.code == "input-metadata" && notice.message.contains("extension packed"));
    }

    #[test]
    fn an_optional_field_of_a_wrong_type_is_a_notice_and_costs_no_other() {
        for (global, capture, key) in [
            ("", r#", "core:datetime": 1777896120"#, "core:datetime"),
            ("", r#", "core:global_index": -1"#, "core:global_index"),
            ("", r#", "cellwarn:gap": {}"#, "cellwarn:gap"),
            (r#", "core:metadata_only": "no""#, "", "core:metadata_only"),
            (r#", "core:num_channels": [1], "core:dataset": null"#, "", "core:num_channels"),
            (r#", "core:dataset": 7"#, "", "core:dataset"),
            ("", "}, 7, {", "captures"),
        ] {
            let description = describe(global, &format!(r#"{{"core:frequency": 806e6 {capture}}}"#)).unwrap();
            assert_eq!((description.rate, description.center_hz), (Some(2e6), Some(806e6)), "{key}");
            let [Mark { what: Marked::Chunk(Chunk::Notice(notice)), .. }] = &description.marks[..] else {
                panic!("{key}: {:?}", description.marks)
            };
            assert!(notice.code == "input-metadata" && notice.message.contains(key), "{notice:?}");
        }
    }

    #[test]
    fn what_the_samples_cannot_be_read_without_stays_an_error() {
        assert!(describe(r#", "core:datatype": 16"#, "").is_err());
        assert!(describe("", r#"{"core:sample_start": "soon"}"#).is_err());
        let text = r#"{"global": {"core:sample_rate": []}, "captures": {"core:frequency": 806e6}, "annotations": null}"#;
        let describe = |rate| Meta::parse(text.as_bytes()).unwrap().describe(rate);
        assert!(describe(None).unwrap_err().to_string().contains("give --rate"));
        assert_eq!(describe(Some(2e6)).unwrap().center_hz, Some(806e6));
    }

    #[test]
    fn deep_nesting_and_absurd_channel_counts_are_errors() {
        assert!(describe(&format!(r#", "core:offset": {}"#, "[".repeat(100_000)), "").is_err());
        assert!(describe(r#", "core:num_channels": 0"#, "").is_err());
        assert!(describe(r#", "core:num_channels": 65"#, "").is_err());
    }
}
