//! A user's program on `cellwarn`. Literals and matches have no `..` or `_` where the release needed none.

use std::collections::{BTreeSet, HashSet};
use std::ops::ControlFlow;
use std::path::Path;

use cellwarn::event::{
    Area, Body, Cell, CellRef, Content, Event, Evidence, Finding, Gap, Handsets, Kind, Level, NetworkTime,
    Observed, PagingContent, Pdu, Progress, Reference, Repetition, Scope, SegmentRef, Severity, SiContent,
    SiMessage, Sib1, Sighting, Signal, Start, Status, Summary, Update, Warning, WarningEnd, WarningKey,
};
use jiff::Timestamp;

/// Compiles only while each field is public and has exactly its type, and each struct its traits.
macro_rules! typed_fields {
    ($($name:ident { $($field:ident: $type:ty),+ })+) => {
        $(const _: fn($name) = |value| {
            has_the_usual_traits(&value);
            $(let _: Option<$type> = Some(value.$field);)+
        };)+
    };
}

fn has_the_usual_traits<T>(_: &T)
where
    T: Clone + std::fmt::Debug + PartialEq + Send + Sync + serde::Serialize + serde::de::DeserializeOwned,
{
}

typed_fields! {
    Event { body: Body, t: f64, time: Option<Timestamp>, cell: Option<CellRef> }
    CellRef { pci: u16, offset_hz: i64, freq_hz: Option<u64> }
    Cell {
        duplex: Option<String>, cp: Option<String>, prb: Option<u8>, ports: Option<u8>, sib1: Option<Sib1>,
        paging_cycle_frames: Option<u16>, paging_occasions: Option<u16>, other_carriers: Vec<u32>
    }
    Sib1 {
        plmns: Vec<String>, tac: u16, cell_id: u32, barred: bool, band: u16, si_window_ms: u16,
        schedule: Vec<SiMessage>
    }
    SiMessage { period_frames: u16, sibs: Vec<u8> }
    Signal {
        level_dbfs: f32, snr_db: f32, frequency_error_hz: f32, clock_error_ppm: f32, blocks: u32,
        failed_blocks: u32
    }
    Observed { since: f64 }
    Pdu { sfn: u16, subframe: u8, content: Content }
    SiContent { bytes: Vec<u8>, sibs: Vec<u8>, sib1: Option<Sib1>, segments: Vec<SegmentRef> }
    SegmentRef { kind: Kind, message_id: u16, serial_number: u16, number: u8, last: bool }
    PagingContent { records: u8, etws: bool, cmas: bool }
    NetworkTime { utc: Timestamp }
    Finding {
        code: String, severity: Severity, message: String, clause: Option<String>, message_id: Option<u16>,
        serial_number: Option<u16>, evidence: Vec<Evidence>
    }
    Evidence { what: String, t: f64, sfn: Option<u16>, subframe: Option<u8>, hex: Option<String> }
    Handsets {
        key: WarningKey, profile: String, onset: f64, already_on_air: bool, groups: u16, delays_s: Vec<f64>,
        best_s: Option<f64>, median_s: Option<f64>, worst_s: Option<f64>, unreached: f64, unknown: f64,
        why_unreached: Option<String>, alerted_again: f64, entering_s: Option<f64>,
        connected_s: Option<f64>, longest_check_frames: Option<i32>
    }
    Start { source: String, live: bool, rate: Option<f64>, center_hz: Option<f64>, duration_s: Option<f64> }
    Gap { cause: String, lost_s: Option<f64> }
    Status { cells: u32, level_dbfs: f32, clipped: f32 }
    Summary {
        cells: u64, blocks: u64, failed_blocks: u64, warnings: u64, errors: u64, notices: u64, gaps: u64,
        failed_stage: Option<String>, advice: Option<String>
    }
    WarningKey { kind: Kind, message_id: u16, serial_number: u16, plmn: Option<String>, instance: u32 }
    Warning {
        key: WarningKey, name: String, level: Level, severity: Option<String>, urgency: Option<String>,
        certainty: Option<String>, scope: Scope, message_code: u16, update_number: u8,
        warning_type: Option<String>, user_alert: Option<bool>, popup: Option<bool>, text: Option<String>,
        language: Option<String>, dcs: Option<u8>, data: Vec<u8>, segments: u8, areas: Vec<Area>,
        references: Vec<Reference>, shared_area: Option<bool>, position_wait_s: Option<u8>
    }
    Reference { message_id: u16, serial_number: u16 }
    Progress { key: WarningKey, received: Vec<u8>, segments: Option<u8> }
    Sighting { key: WarningKey, warning: Option<Box<Warning>> }
    Repetition { key: WarningKey, count: u32 }
    Update { key: WarningKey, replaces: u16 }
    WarningEnd { key: WarningKey, last_seen: f64 }
}

fn name(body: &Body) -> &'static str {
    match body {
        Body::Start(Start { .. }) => "start",
        Body::Cell(Cell { .. }) => "cell",
        Body::CellLost => "cell_lost",
        Body::Signal(Signal { .. }) => "signal",
        Body::Observed(Observed { .. }) => "observed",
        Body::Pdu(Pdu {
            content: Content::Si(SiContent { .. }) | Content::Paging(PagingContent { .. }),
            ..
        }) => "pdu",
        Body::NetworkTime(NetworkTime { .. }) => "network_time",
        Body::Progress(Progress { .. }) => "progress",
        Body::Warning(Warning { .. }) => "warning",
        Body::Sighting(Sighting { .. }) => "sighting",
        Body::Repetition(Repetition { .. }) => "repetition",
        Body::Update(Update { .. }) => "update",
        Body::WarningEnd(WarningEnd { .. }) => "warning_end",
        Body::Handsets(Handsets { .. }) => "handsets",
        Body::Finding(Finding { .. }) => "finding",
        Body::Gap(Gap { .. }) => "gap",
        Body::Status(Status { .. }) => "status",
        Body::Summary(Summary { .. }) => "summary",
        _ => "later",
    }
}

fn is_error(severity: Severity) -> bool {
    match severity {
        Severity::Error => true,
        Severity::Notice => false,
    }
}

fn is_network_wide(scope: Scope) -> bool {
    match scope {
        Scope::Plmn => true,
        Scope::CellImmediate | Scope::TrackingArea | Scope::Cell => false,
    }
}

#[test]
fn a_program_reads_the_released_events() {
    let (mut warnings, mut errors) = (Vec::new(), 0);
    for line in include_str!("a2f79a9/events.jsonl").lines() {
        let event: Event = serde_json::from_str(line).unwrap();
        assert!(line.starts_with(&format!(r#"{{"event":"{}""#, name(&event.body))), "{line}");
        match event.body {
            Body::Warning(warning) => warnings.push(warning),
            Body::Finding(finding) => errors += u32::from(is_error(finding.severity)),
            _ => {}
        }
    }
    assert_eq!(errors, 1);
    let kinds = BTreeSet::from_iter(warnings.iter().map(|warning| warning.key.kind));
    assert_eq!(Vec::from_iter(kinds), [Kind::EtwsPrimary, Kind::EtwsSecondary, Kind::Cmas]);
    assert!([Level::Test, Level::Advisory, Level::Severe, Level::Extreme, Level::National].is_sorted());
    let [.., flood, trigger] = &warnings[..] else { panic!("{warnings:?}") };
    assert_eq!(trigger.references, [Reference { message_id: 4371, serial_number: 0x4230 }]);
    assert!(is_network_wide(flood.scope));
    let [Area::Polygon { points }, Area::Circle { center, radius_km }] = &flood.areas[..] else {
        panic!("{flood:?}")
    };
    let (points, _, radius_km): (&Vec<[f64; 2]>, [f64; 2], f64) = (points, *center, *radius_km);
    assert_eq!((points.len(), radius_km), (3, 2.5));
}

#[test]
fn a_program_replays_a_recording() {
    let capture = Path::new(env!("CARGO_MANIFEST_DIR")).join("captures/enb-cmas.sigmf.xz");
    let mut seen = HashSet::<(WarningKey, Option<CellRef>)>::new();
    let result: Result<Summary, cellwarn::Error> = cellwarn::replay(capture, |event: &Event| {
        let Body::Warning(warning) = &event.body else { return ControlFlow::Continue(()) };
        seen.insert((warning.key.clone(), event.cell));
        ControlFlow::Break(())
    });
    assert_eq!(result.unwrap().warnings, 1);
    assert_eq!(Vec::from_iter(seen.iter().map(|(key, _)| key.message_id)), [4370]);

    let error = cellwarn::replay("no\u{1b}such", |_| ControlFlow::Continue(())).unwrap_err();
    let error: Box<dyn std::error::Error + Send + Sync> = error.into();
    assert!(cellwarn::escape(&error.to_string()).contains("no\\u{1b}such"));
}
