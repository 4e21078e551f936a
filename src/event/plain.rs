//! Events as lines for people: the one way to describe an event in words.

use std::fmt::Write;

use crate::event::{
    Aired, Airtime, Area, Body, Cell, CellRef, Content, Event, Handsets, Kind, Level, Pdu, Rat, Severity,
    Sib1, Start, Summary, Warning, WarningKey,
};
use crate::text::{count, escape, join};
use crate::units::{self, bandwidth, megahertz, span};

/// One line, safe for a terminal: when, where, what.
pub fn line(event: &Event) -> String {
    line_of(event, &describe(&event.body))
}

/// The line of a `cell` event with only what is new since `before`, unless nothing is.
pub fn news_line(event: &Event, before: &Cell, cell: &Cell) -> Option<String> {
    let known = cell_facts(before);
    let news: Vec<_> = cell_facts(cell).into_iter().filter(|fact| !known.contains(fact)).collect();
    (!news.is_empty()).then(|| line_of(event, &escape(&news.join(", "))))
}

fn line_of(event: &Event, what: &str) -> String {
    let when = match event.time {
        Some(time) => format!("{time:.3}"),
        None => format!("{:9.3} s", event.t),
    };
    let place = event.cell.as_ref().map(cell_name).unwrap_or_default();
    format!("{when}  {place:<7}  {:<8}  {what}", label(&event.body))
}

/// A word for the kind of event; in capitals if it must not be missed.
pub fn label(body: &Body) -> &'static str {
    match body {
        Body::Start(_) => "start",
        Body::Cell(_) => "cell",
        Body::CellLost => "lost",
        Body::Signal(_) => "signal",
        Body::Observed(_) => "observed",
        Body::Pdu(_) => "pdu",
        Body::NetworkTime(_) => "time",
        Body::Progress(_) => "progress",
        Body::Warning(_) => "WARNING",
        Body::Conflict(_) => "CONFLICT",
        Body::Withdrawal(_) => "WITHDRAWN",
        Body::Airtime(_) => "airtime",
        Body::Sighting(_) => "sighting",
        Body::Repetition(_) => "repeat",
        Body::Update(_) => "update",
        Body::WarningEnd(_) => "end",
        Body::Handsets(_) => "handsets",
        Body::Finding(finding) if finding.severity == Severity::Error => "ERROR",
        Body::Finding(_) => "notice",
        Body::Recurrence(_) => "again",
        Body::ClockStep(_) => "clock",
        Body::Gap(_) => "gap",
        Body::Status(_) => "status",
        Body::Summary(_) => "summary",
    }
}

/// What happened, on one line that is safe for a terminal.
pub fn describe(body: &Body) -> String {
    escape(&match body {
        Body::Start(start) => source(start),
        Body::Cell(cell) => cell_facts(cell).join(", "),
        Body::CellLost => "the cell can no longer be followed".to_owned(),
        Body::Signal(signal) => format!(
            "level {:.1} dBFS, SNR {:.1} dB, frequency error {:+.0} Hz, {} decoded, {} failed",
            signal.level_dbfs, signal.snr_db, signal.frequency_error_hz, signal.blocks, signal.failed_blocks
        ),
        Body::Observed(observed) => format!("received well since {:.3} s", observed.since),
        Body::Pdu(pdu) => block(pdu),
        Body::NetworkTime(time) => format!("the network's time is {:.2}", time.utc),
        Body::Progress(progress) => format!(
            "{}: {} of {} segments",
            key_name(&progress.key),
            progress.received.len(),
            progress.segments.map_or("?".to_owned(), |all| all.to_string())
        ),
        Body::Warning(warning) | Body::Conflict(warning) | Body::Withdrawal(warning) => {
            warning.caveat().map(|caveat| format!("({caveat}) ")).unwrap_or_default()
                + &warning_facts(warning)
        }
        Body::Airtime(Airtime { since, until, of }) => {
            let what = match of {
                Aired::Schedule { kind, .. } => format!("{} scheduled", kind.name()),
                Aired::Indication { .. } => "paging indicated a warning".to_owned(),
                Aired::Segments(sent) => {
                    format!(
                        "{} {} serial {:#06x} sent",
                        sent.kind.name(),
                        sent.message_id,
                        sent.serial_number
                    )
                }
            };
            format!("{what} from {since:.3} s to {until:.3} s")
        }
        Body::Sighting(sighting) => match &sighting.warning {
            Some(warning) => format!("still on air from an earlier run: {}", warning_facts(warning)),
            None => format!("{} is on this cell too", key_name(&sighting.key)),
        },
        Body::Repetition(again) => format!("{} sent {} times", key_name(&again.key), again.count),
        Body::Update(update) => format!("{} replaces serial {:#06x}", key_name(&update.key), update.replaces),
        Body::WarningEnd(end) => format!("{} was last sent at {:.3} s", key_name(&end.key), end.last_seen),
        Body::Handsets(handsets) => {
            format!("{} ({}): {}", key_name(&handsets.key), handsets.profile, time_to_alert(handsets))
        }
        Body::Finding(finding) | Body::Recurrence(finding) => {
            format!("{}: {}", finding.code, finding.message)
        }
        Body::ClockStep(step) => format!(
            "the clock was set {} by {}, which corrects the earlier times of this run",
            if step.step_s < 0.0 { "back" } else { "forward" },
            span(step.step_s.abs())
        ),
        Body::Gap(gap) => match gap.lost_s {
            Some(lost) => format!("{} of samples lost ({})", span(lost), gap.cause),
            None => format!("samples lost ({})", gap.cause),
        },
        Body::Status(status) => format!(
            "{}, level {:.1} dBFS, {:.2}% clipped",
            count(status.cells.into(), "cell"),
            status.level_dbfs,
            100.0 * status.clipped
        ),
        Body::Summary(summary) => totals(summary),
    })
}

/// Why nothing was decoded and what to try, as escaped lines. Empty if something was decoded.
pub fn failure(summary: &Summary) -> Vec<String> {
    let stage = summary.failed_stage.iter().map(|stage| format!("NOTHING DECODED. Failed stage: {stage}"));
    stage.chain(summary.advice.clone()).map(|line| escape(&line)).collect()
}

/// `PCI 301`, or `cell 1` if it has none, with its carrier if that is not at the centre of the samples.
pub fn cell_name(cell: &CellRef) -> String {
    let name = cell.known_pci().map_or_else(|| format!("cell {}", !cell.pci + 1), |pci| format!("PCI {pci}"));
    let name = if cell.rat == Rat::Lte { name } else { format!("{} {name}", cell.rat.name()) };
    match (cell.offset_hz, cell.freq_hz) {
        (0, _) => name,
        (_, Some(hz)) => format!("{name} at {}", megahertz(hz as f64)),
        (offset, None) => format!("{name} at {:+} MHz", offset as f64 / 1e6),
    }
}

/// `CMAS 4370 serial 0x3000`.
pub fn key_name(key: &WarningKey) -> String {
    numbered(key.kind, key.message_id, key.serial_number)
}

fn numbered(kind: Kind, message_id: u16, serial_number: u16) -> String {
    format!("{} {message_id} serial {serial_number:#06x}", kind.name())
}

pub fn level_name(level: Level) -> &'static str {
    match level {
        Level::Test => "TEST",
        Level::Advisory => "ADVISORY",
        Level::Severe => "SEVERE",
        Level::Extreme => "EXTREME",
        Level::National => "NATIONAL",
    }
}

/// A warning's text, or what it holds in place of one. Not escaped.
pub fn warning_content(warning: &Warning) -> String {
    if let Some(kind) = &warning.warning_type {
        let flag = |on: Option<bool>| if on == Some(true) { "on" } else { "off" };
        let kind = kind.replace('_', " ");
        format!("{kind} (alarm {}, pop-up {})", flag(warning.user_alert), flag(warning.popup))
    } else if !warning.references.is_empty() {
        let named = warning.references.iter().map(|to| numbered(Kind::Cmas, to.message_id, to.serial_number));
        format!("check the area of {}", join(named, ", "))
    } else if let Some(text) = &warning.text {
        text.clone()
    } else {
        format!("no readable text; data {}", hex::encode(&warning.data))
    }
}

pub fn area_name(area: &Area) -> String {
    match area {
        Area::Polygon { points } => format!("polygon of {} points", points.len()),
        Area::Circle { center: [lat, lon], radius_km } => {
            format!("{radius_km:.1} km around {lat:.4}, {lon:.4}")
        }
    }
}

/// The handset model's result in words. Not escaped.
pub fn time_to_alert(handsets: &Handsets) -> String {
    let mut parts = Vec::new();
    if let (Some(best), Some(median), Some(worst)) = (handsets.best_s, handsets.median_s, handsets.worst_s) {
        parts.push(format!("best {best:.2} s, median {median:.2} s, worst {worst:.2} s"));
    }
    if handsets.unreached > 0.0 {
        let why = handsets.why_unreached.as_ref().map(|why| format!(" ({why})")).unwrap_or_default();
        parts.push(format!("{:.0}% never alerted{why}", (100.0 * handsets.unreached).max(1.0)));
    }
    if handsets.unknown > 0.0 && !parts.is_empty() {
        parts.push(format!("{:.0}% not observed", (100.0 * handsets.unknown).max(1.0)));
    }
    if handsets.already_on_air && handsets.best_s.is_some() {
        parts.push("from first reception, as it was already on air".to_owned());
    }
    parts.extend(handsets.beam.map(|beam| format!("on beam {beam}")));
    if parts.is_empty() { "too little was observed to tell".to_owned() } else { parts.join("; ") }
}

/// `SIB2+3`.
pub fn sib_names(sibs: &[u8]) -> String {
    if sibs.is_empty() { "no known SIB".to_owned() } else { format!("SIB{}", join(sibs, "+")) }
}

fn source(start: &Start) -> String {
    let facts = [
        Some(start.source.clone()),
        start.rate.map(units::rate),
        match &start.carriers_hz[..] {
            [] => start.center_hz.map(megahertz),
            carriers => Some(join(carriers.iter().copied().map(megahertz), " + ")),
        },
        start.duration_s.map(span),
        start.antenna.as_ref().map(|antenna| format!("antenna {antenna}")),
        start.gain_db.map(|db| format!("gain {db} dB")),
    ];
    join(facts.into_iter().flatten(), ", ")
}

/// What the MIB and synchronisation tell of a cell. Not escaped.
pub fn physical_facts(cell: &Cell) -> Vec<String> {
    let facts = [
        cell.duplex.as_ref().map(|duplex| duplex.to_uppercase()),
        cell.prb.map(bandwidth),
        cell.scs_khz.map(|khz| format!("{khz} kHz")),
        cell.carrier_prb.map(|prb| format!("{prb} resource blocks")),
        (!cell.beams.is_empty()).then(|| count(cell.beams.len() as u64, "beam")),
        cell.standalone.filter(|is| !is).map(|_| "not standalone".to_owned()),
        cell.ports.map(|ports| count(ports.into(), "port")),
        cell.cp.as_ref().filter(|cp| *cp != "normal").map(|cp| format!("{cp} prefix")),
    ];
    facts.into_iter().flatten().collect()
}

fn cell_facts(cell: &Cell) -> Vec<String> {
    let mut facts = physical_facts(cell);
    if let Some(sib1) = &cell.sib1 {
        facts.push(format!("PLMN {}, {}", sib1.plmns.join("+"), identity(sib1)));
        facts.extend(sib1.barred.then(|| "barred".to_owned()));
        facts.push(format!("schedules {}", schedule(sib1)));
    }
    facts.extend(cell.paging_cycle_frames.map(|frames| format!("paging cycle {frames} frames")));
    if !cell.other_carriers.is_empty() {
        facts.push(format!("other EARFCNs {}", join(&cell.other_carriers, " ")));
    }
    facts
}

/// `TAC 7, cell 105217`.
pub fn identity(sib1: &Sib1) -> String {
    let tac = sib1.tracking_area().map_or("no TAC".to_owned(), |tac| format!("TAC {tac}"));
    format!("{tac}, cell {}", sib1.cell_identity())
}

fn schedule(sib1: &Sib1) -> String {
    let sibs = sib1.schedule.iter().flat_map(|message| message.sibs.iter().copied());
    let sibs: Vec<_> = sib1.rat().is_lte().then_some(2).into_iter().chain(sibs).collect();
    if sibs.is_empty() { "no other SIB".to_owned() } else { sib_names(&sibs) }
}

fn block(pdu: &Pdu) -> String {
    let mut text = format!("SFN {}.{} ", pdu.sfn, pdu.subframe);
    text.extend(pdu.beam.map(|beam| format!("beam {beam} ")));
    match &pdu.content {
        Content::Si(si) => {
            text += &sib_names(&si.sibs);
            for part in &si.segments {
                let name = numbered(part.kind, part.message_id, part.serial_number);
                let _ = write!(
                    text,
                    ", {name} segment {}{}",
                    part.number,
                    if part.last { " (last)" } else { "" }
                );
            }
            let _ = write!(text, ": {}", hex::encode(&si.bytes));
        }
        Content::Paging(paging) => {
            let records = count(paging.records.into(), "record");
            let _ = write!(text, "paging, {}", if paging.is_unread { "block not read" } else { &records });
            text += if paging.etws { ", ETWS indication" } else { "" };
            text += if paging.cmas { ", CMAS indication" } else { "" };
        }
    }
    text
}

fn warning_facts(warning: &Warning) -> String {
    let facts = std::iter::once(key_name(&warning.key))
        .chain(warning.language.clone())
        .chain(warning.areas.iter().map(area_name));
    let (level, content) = (level_name(warning.level), warning_content(warning));
    format!("[{level}] {} ({}): {content}", warning.name, join(facts, ", "))
}

fn totals(summary: &Summary) -> String {
    format!(
        "{}, {}, {}, {}, {} ({} failed), {}",
        count(summary.warnings, "warning"),
        count(summary.errors, "error"),
        count(summary.notices, "notice"),
        count(summary.cells, "cell"),
        count(summary.blocks, "block"),
        summary.failed_blocks,
        count(summary.gaps, "gap")
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_warning_is_one_line_whatever_its_text() {
        let warning = Warning {
            key: WarningKey { message_id: 4380, serial_number: 0x3001, ..WarningKey::default() },
            name: "Monthly test".to_owned(),
            level: Level::Test,
            text: Some("a\nb\x1b[2J\u{202e}".to_owned()),
            language: Some("en".to_owned()),
            ..Warning::default()
        };
        let event = Event::new(1.5, Body::Warning(warning)).on(CellRef { pci: 7, ..CellRef::default() });
        assert_eq!(
            line(&event),
            "    1.500 s  PCI 7    WARNING   [TEST] Monthly test (CMAS 4380 serial 0x3001, en): \
             a\\nb\\u{1b}[2J\\u{202e}"
        );
    }
}
