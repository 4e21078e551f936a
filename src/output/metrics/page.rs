//! The metrics, in Prometheus's text format 0.0.4.
//!
//! `prometheus-client` writes only OpenMetrics as text. That has another content type, and drops `_total` from
//! a counter's `# TYPE` and `# HELP`, so a reader of 0.0.4 would find every counter untyped.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Instant;

use jiff::Timestamp;

use super::verdicts::{OUTCOMES, VerdictTotals};
use crate::event::plain::level_name;
use crate::event::{Body, Event, Level, Severity};
use crate::output::fleet::{Carried, HeardCell, Link, Probe, ProbeState};
use crate::output::history::Writer;
use crate::text::join;

const LEVELS: [Level; 5] = [Level::Test, Level::Advisory, Level::Severe, Level::Extreme, Level::National];
/// The codes are the program's own, and fewer than this.
const MAX_CODES: usize = 128;

type Labels = Vec<(&'static str, String)>;

/// All that is counted. Nothing that the air chooses freely, such as a serial number, becomes a label.
#[derive(Default)]
pub struct Totals {
    pub probe: Probe,
    verdicts: VerdictTotals,
    started: Timestamp,
    signal_s: f64,
    clipped: f32,
    blocks: u64,
    failed_blocks: u64,
    warnings: BTreeMap<Level, (u64, Timestamp)>,
    /// By whether it is an error, and its code.
    findings: BTreeMap<(bool, String), (u64, Timestamp)>,
}

impl Totals {
    pub fn new(probe: Probe, started: Timestamp) -> Self {
        Self { probe, started, ..Self::default() }
    }

    pub fn event(&mut self, event: &Event) {
        self.probe.event(event);
        self.signal_s = self.signal_s.max(event.t);
        let note = |(count, last): &mut (u64, Timestamp)| (*count, *last) = (*count + 1, Timestamp::now());
        match &event.body {
            Body::Pdu(_) => self.blocks += 1,
            Body::Signal(signal) => self.failed_blocks += u64::from(signal.failed_blocks),
            Body::Status(status) => self.clipped = status.clipped,
            Body::Warning(warning) => note(self.warnings.entry(warning.level).or_default()),
            Body::Finding(finding) => {
                self.verdicts.count(finding);
                let code = if self.findings.len() < MAX_CODES { &finding.code } else { "other" };
                note(
                    self.findings.entry((finding.severity == Severity::Error, code.to_owned())).or_default(),
                );
            }
            _ => {}
        }
    }

    pub fn page(&self) -> Exposition {
        let mut page = Exposition::default();
        self.write_receiver(&mut page);
        self.write_air(&mut page);
        self.write_findings(&mut page);
        page.write_verdicts(&self.verdicts);
        page
    }

    fn write_receiver(&self, page: &mut Exposition) {
        let status = self.probe.status(Instant::now());
        page.family("build_info", "The version of cellwarn.", [(vec![("version", status.software)], 1.0)]);
        page.single("start_time_seconds", "When the run began.", self.started.as_second() as f64);
        let receiving = status.state == ProbeState::Receiving;
        page.single("receiving", "1 if a block passed its CRC in the last 10 s.", receiving.into());
        let age = status.last_block_s.map(|age| (vec![], age));
        page.family("last_block_age_seconds", "Time since a block passed its CRC.", age);
        page.single("signal_seconds_total", "The sample clock.", self.signal_s);
        page.single("blocks_total", "Blocks that passed their CRC.", self.blocks as f64);
        page.single("failed_blocks_total", "Grants whose block did not.", self.failed_blocks as f64);
        page.single("gaps_total", "Times that samples were lost.", status.gaps as f64);
        page.single("clipped_ratio", "The share of samples at full scale.", self.clipped.into());
    }

    fn write_air(&self, page: &mut Exposition) {
        let air = self.probe.air();
        page.single("cells", "Cells being received.", air.cells.len() as f64);
        let by_cell = |value: fn(&HeardCell) -> Option<f32>| {
            air.cells.iter().filter_map(move |heard| Some((cell_labels(heard), value(heard)?.into())))
        };
        page.family("cell_level_dbfs", "A cell's reference signal power.", by_cell(|heard| heard.level_dbfs));
        page.family("cell_snr_db", "A cell's signal to noise ratio.", by_cell(|heard| heard.snr_db));
        let by_level = |value: &dyn Fn(Level) -> f64| {
            LEVELS.map(|level| (vec![("level", level_name(level).to_lowercase())], value(level)))
        };
        let tally = |level| self.warnings.get(&level).copied().unwrap_or_default();
        page.family("warnings_total", "New warnings.", by_level(&|level| tally(level).0 as f64));
        let last = by_level(&|level| tally(level).1.as_second() as f64);
        page.family("last_warning_timestamp_seconds", "When the last new warning came, or 0.", last);
        let is_on_air =
            |carried: &Carried, level| carried.warning.level == level && !carried.cells.is_empty();
        let on_air =
            by_level(&|level| air.warnings.iter().filter(|carried| is_on_air(carried, level)).count() as f64);
        page.family("warnings_on_air", "Warnings being sent.", on_air);
    }

    fn write_findings(&self, page: &mut Exposition) {
        let (mut totals, mut latest) = (Vec::new(), Vec::new());
        for severity in [Severity::Error, Severity::Notice] {
            let name = severity.name();
            let mut total = 0;
            for ((_, code), (count, last)) in
                self.findings.iter().filter(|((error, _), _)| *error == (severity == Severity::Error))
            {
                total += count;
                latest.push((
                    vec![("severity", name.to_owned()), ("code", code.clone())],
                    last.as_second() as f64,
                ));
            }
            totals.push((vec![("severity", name.to_owned())], total as f64));
        }
        page.family("findings_total", "Findings.", totals);
        page.family("last_finding_timestamp_seconds", "When each kind of finding last came.", latest);
    }
}

fn cell_labels(heard: &HeardCell) -> Labels {
    let plmn = heard.cell.sib1.as_ref().and_then(|sib1| sib1.plmns.first().cloned());
    let carrier = heard.at.freq_hz.map_or_else(|| format!("{:+}", heard.at.offset_hz), |hz| hz.to_string());
    let mut labels =
        vec![("pci", heard.at.pci.to_string()), ("carrier_hz", carrier), ("plmn", plmn.unwrap_or_default())];
    // A further label would make new series of LTE's.
    labels.extend((!heard.at.rat.is_lte()).then(|| ("rat", heard.at.rat.key().to_owned())));
    labels
}

#[derive(Default)]
pub struct Exposition(pub String);

impl Exposition {
    pub fn write_verdicts(&mut self, totals: &VerdictTotals) {
        let labels = || OUTCOMES.map(|outcome| vec![("verdict", outcome.to_owned())]).into_iter();
        let counts = labels().zip(totals.0.map(|(count, _)| count as f64));
        self.family("verdicts_total", "Verdicts on the files of --expect-dir.", counts);
        let times = labels().zip(totals.0.map(|(_, time)| time.as_second() as f64));
        self.family("last_verdict_timestamp_seconds", "When the last was reached, or 0.", times);
    }

    pub fn write_outputs(&mut self, history: Option<&Writer>, broker: Option<&Link>) {
        if let Some(history) = history {
            self.single(
                "history_failing",
                "1 while the history cannot be written.",
                history.is_failing().into(),
            );
        }
        if let Some(link) = broker {
            let outbox = link.outbox();
            self.single("mqtt_connected", "1 while the broker is connected.", link.is_connected().into());
            self.single(
                "mqtt_outbox_events",
                "Events that the broker has yet to acknowledge.",
                outbox.len() as f64,
            );
            self.single(
                "mqtt_dropped_events_total",
                "Events dropped from a full outbox.",
                outbox.dropped as f64,
            );
        }
    }

    fn single(&mut self, name: &str, help: &str, value: f64) {
        self.family(name, help, [(vec![], value)]);
    }

    fn family(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (Labels, f64)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(self.0, "# HELP cellwarn_{name} {help}\n# TYPE cellwarn_{name} {kind}");
        for (labels, value) in samples {
            let quoted = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
            let pairs = join(labels.iter().map(|(key, text)| format!("{key}=\"{}\"", quoted(text))), ",");
            let labels = if pairs.is_empty() { pairs } else { format!("{{{pairs}}}") };
            let _ = writeln!(self.0, "cellwarn_{name}{labels} {value}");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::{Finding, Signal};
    use crate::output::history::examples::*;

    #[test]
    fn the_number_of_series_is_bounded_whatever_is_on_air() {
        let mut totals = Totals::default();
        let mut series_after = |numbers: std::ops::Range<u16>| {
            for n in numbers {
                let finding = Body::Finding(Finding::notice(&format!("a\"{n}"), ""));
                for body in [cell(1), Body::Signal(Signal::default()), Body::Warning(warning(n, "")), finding]
                {
                    totals.event(&event(0.0, n % 504, body));
                }
            }
            totals.page().0.lines().count()
        };
        assert_eq!(series_after(0..200), series_after(200..2000));
        let page = totals.page().0;
        assert!(page.contains("cellwarn_warnings_total{level=\"extreme\"} 2000\n"), "{page}");
        assert!(page.contains("cellwarn_findings_total{severity=\"notice\"} 2000\n"), "{page}");
        assert!(page.contains("# TYPE cellwarn_warnings_total counter\n"), "{page}");
        assert!(page.contains(r#"code="a\"0""#), "{page}");
    }
}
