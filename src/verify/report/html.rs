//! The verdict as one HTML file with no scripts and no links, fit to print.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::timeline::timeline_legend;
use super::{Report, TOOL, inert, map, time_to_alert};
use crate::event::plain::{self, key_name, level_name, physical_facts, warning_content};
use crate::event::{Body, Evidence, Severity};
use crate::record::excerpt::{Noted, SeenWarning};
use crate::record::track::Span;
use crate::text::{self, escaped_lines};
use crate::units::{self, megahertz, span};
use crate::verify::diff::{Diff, Piece, reveal};
use crate::verify::plan::Allowances;
use crate::verify::verdict::{Check, CheckStatus, Requirement};

/// Lists that the plan did not ask for stop here, so that a flood leaves the report readable.
const LISTED: usize = 50;
/// The same for a report on many sites, whose table tells of them all.
const LISTED_OF_SITES: usize = 6;

impl Report<'_> {
    pub fn html(&self) -> String {
        let status = self.verdict.status();
        let subject = inert(self.plan.title.as_ref().unwrap_or(&self.record.start.source));
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (status.word()) ": " (subject) }
                    style { (PreEscaped(include_str!("style.css"))) }
                }
                body {
                    header { p.kicker { "Public warning broadcast verification" } h1 { bdi { (subject) } } }
                    (self.banner())
                    @if self.has_many_sites() { (self.sites_section()) }
                    (self.provenance())
                    h2 { "Requirements" }
                    @for requirement in &self.verdict.requirements { (self.requirement(requirement)) }
                    (self.timelines())
                    (self.alert_times())
                    (self.findings())
                    (self.other_warnings())
                    (self.observation())
                    (method())
                }
            }
        };
        page.into_string()
    }

    fn limit(&self) -> usize {
        if self.has_many_sites() { LISTED_OF_SITES } else { LISTED }
    }

    fn at_most(&self, items: impl ExactSizeIterator<Item = Markup>) -> Markup {
        let rest = items.len().saturating_sub(self.limit());
        html! {
            @for item in items.take(self.limit()) { (item) }
            @if rest > 0 { p.small { "And " (rest) " more, which the JSON report holds." } }
        }
    }

    fn banner(&self) -> Markup {
        let (verdict, status) = (self.verdict, self.verdict.status());
        let reasons = verdict.checks(status).filter(|_| status != CheckStatus::Pass).map(|(requirement, check)| {
            html! { bdi { (inert(&requirement.title)) } " – " b { (inert(&check.label())) } ": " (inert(&check.detail)) }
        });
        html! {
            section class={ "verdict " (class(status)) } {
                p.word { (status.word()) }
                p { (verdict.meaning()) " " span.tally { (verdict.tally()) "." } }
                @if status != CheckStatus::Pass { ul { @for reason in reasons.take(if self.has_many_sites() { 3 } else { 5 }) { li { (reason) } } } }
            }
            @if !verdict.notes.is_empty() { ul.notes { @for note in &verdict.notes { li { (inert(note)) } } } }
        }
    }

    fn provenance(&self) -> Markup {
        let start = &self.record.start;
        let signal = [
            start.center_hz.filter(|&hz| hz > 0.0).map(megahertz),
            start.rate.filter(|_| !self.record.is_stored).map(units::rate),
        ];
        let signal: Vec<_> = signal.into_iter().flatten().chain([self.extent()]).collect();
        let Allowances { repetition_period, grace, clock_tolerance } = self.verdict.allowances;
        let allowances = [
            (repetition_period, "between repetitions"),
            (grace, "to start or stop if no time is set"),
            (clock_tolerance, "between clocks"),
        ];
        let allowances =
            allowances.into_iter().filter_map(|(seconds, purpose)| Some(format!("{} s {purpose}", seconds?)));
        html! {
            dl.facts {
                @if self.inputs.is_empty() {
                    dt { @if self.record.is_stored { "History" } @else if start.live { "Radio" } @else { "Input" } }
                    dd { bdi { (inert(&start.source)) } @if self.record.is_stored { " (it goes on changing, so no checksum)" } @else { " (no file, so no checksum)" } }
                }
                @for (role, files) in [("Capture", self.inputs), ("Plan", self.plans)] {
                    @for file in files {
                        dt { (role) }
                        dd { bdi { (inert(&file.name)) } ", " (file.bytes) " bytes" br; code { "SHA-256 " (file.sha256) } }
                    }
                }
                dt { @if self.record.is_stored { "Period from" } @else { "First sample" } }
                dd { @match self.verdict.start {
                    Some((time, source)) => { (time.strftime("%Y-%m-%d %H:%M:%S%.3f UTC")) ", " (source) }
                    None => "time of day unknown",
                } }
                dt { "Observed" } dd { (signal.join(", ")) }
                dt { "Allowances" } dd { (text::join(allowances, ", ")) }
            }
        }
    }

    fn requirement(&self, requirement: &Requirement) -> Markup {
        let warnings: Vec<_> = requirement
            .warnings
            .iter()
            .take(self.limit())
            .map(|&index| &self.record.warnings[index])
            .collect();
        let on_air: Vec<_> = warnings.iter().flat_map(|seen| seen.warning.areas.clone()).collect();
        html! {
            section.requirement {
                h3 { (badge(requirement.status)) bdi { (inert(&requirement.title)) } }
                table.checks { @for check in &self.listed_checks(requirement) { (check_row(check)) } }
                @for seen in &warnings { (self.warning(seen)) }
                @if let (true, Some(text)) = (warnings.is_empty(), &requirement.planned_text) {
                    div.message { p.small { "Planned text" } blockquote dir="auto" { (lines(text)) } }
                }
                (map::figure(&requirement.planned_areas, &on_air))
            }
        }
    }

    fn warning(&self, seen: &SeenWarning) -> Markup {
        let warning = &seen.warning;
        let facts = [
            Some(key_name(&warning.key)),
            Some(format!("level {}", level_name(warning.level).to_lowercase())),
            warning.language.as_ref().map(|language| format!("language {language}")),
            warning.dcs.map(|dcs| format!("coding {dcs:#04x}")),
            warning.key.plmn.as_ref().map(|plmn| format!("PLMN {plmn}")),
        ];
        html! {
            div.message {
                p.small { b { "On air: " (inert(&warning.name)) } " · " (inert(&text::join(facts.into_iter().flatten(), " · "))) }
                blockquote dir="auto" lang=(inert(warning.language.as_deref().unwrap_or_default())) { (lines(&warning_content(warning))) }
                @if seen.cells.len() > self.limit() { p.small { "On " (seen.cells.len()) " cells, among them:" } }
                @for (&cell, carriage) in seen.cells.iter().take(self.limit()) {
                    @let on_air = carriage.on_air;
                    p.small {
                        (self.record.cells[cell].name())
                        (format!(": seen from {:.2} s to {:.2} s, first whole at {:.2} s, ", on_air.from, on_air.to, carriage.complete))
                        "received whole " (text::count(carriage.count().into(), "time"))
                    }
                }
            }
        }
    }

    fn timelines(&self) -> Markup {
        html! {
            @if !self.record.cells.is_empty() {
                h2 { "Timeline" }
                (timeline_legend())
                (self.at_most(self.cells_by_interest().into_iter().map(|cell| self.timeline(cell))))
            }
        }
    }

    fn alert_times(&self) -> Markup {
        let covered =
            self.record.warnings.iter().enumerate().filter(|(index, _)| self.verdict.covers(*index));
        let carriages = covered.flat_map(|(_, seen)| {
            seen.cells.keys().map(move |&cell| (seen, cell, self.record.handsets(seen, cell)))
        });
        let figures: Vec<_> = carriages
            .filter(|(.., handsets)| !handsets.is_empty())
            .map(|(seen, cell, handsets)| {
                let caption =
                    format!("{} on {}", key_name(&seen.warning.key), self.record.cells[cell].name());
                time_to_alert::figure(&caption, &handsets)
            })
            .collect();
        html! {
            @if !figures.is_empty() {
                h2 { "Time to alert" }
                p.small.lead {
                    "From a model of a handset in each paging group, fed with what was on air. "
                    i { "published" } " follows TS 36.331; " i { "ran2-draft" } " the stricter rules proposed when it was designed. "
                    "Best to Twice are of idle handsets; Connected is the slowest in a call; Entering is one that arrives in the cell."
                }
                (self.at_most(figures.into_iter()))
            }
        }
    }

    fn findings(&self) -> Markup {
        let of = |severity| {
            let findings = self.record.findings.iter().filter(|noted| noted.finding.severity == severity);
            self.at_most(findings.collect::<Vec<_>>().into_iter().map(|noted| self.finding(noted)))
        };
        html! {
            h2 { "Findings" }
            @if self.record.findings.is_empty() { p { "None." } }
            (of(Severity::Error)) (of(Severity::Notice))
        }
    }

    fn finding(&self, noted: &Noted) -> Markup {
        let finding = &noted.finding;
        let frame = |evidence: &Evidence| {
            text::join(
                evidence.sfn.iter().map(u16::to_string).chain(evidence.subframe.map(|n| n.to_string())),
                ".",
            )
        };
        html! {
            section.finding {
                h3 {
                    @if finding.severity == Severity::Error { span.badge.fail { "ERROR" } } @else { span.badge.skipped { "NOTICE" } }
                    (inert(&finding.code))
                    span.small { (format!(" at {:.2} s", noted.t)) @if let Some(cell) = self.cell_name(noted.cell) { " on " (cell) } }
                }
                p { (inert(&finding.message)) }
                @if let Some(clause) = &finding.clause { p.small { "Standard: " (inert(clause)) } }
                @if !finding.evidence.is_empty() {
                    table.evidence {
                        thead { tr { th { "Time" } th { "Frame" } th { "Evidence" } } }
                        @for evidence in &finding.evidence { tr {
                            td { (format!("{:.3} s", evidence.t)) }
                            td { (frame(evidence)) }
                            td { (inert(&evidence.what)) @if let Some(hex) = &evidence.hex { br; code { (inert(hex)) } } }
                        } }
                    }
                }
            }
        }
    }

    fn other_warnings(&self) -> Markup {
        let others: Vec<_> = self
            .unplanned()
            .map(|seen| html! { (self.warning(seen)) (map::figure(&[], &seen.warning.areas)) })
            .collect();
        html! { @if !others.is_empty() { h2 { "Also on air, outside the plan" } (self.at_most(others.into_iter())) } }
    }

    fn observation(&self) -> Markup {
        let record = self.record;
        let holes = record.cells.iter().filter(|_| record.start.rate.is_some()).flat_map(|log| {
            let hole = |hole: Span| {
                format!(
                    "{} was not observed from {:.3} s to {:.3} s ({})",
                    log.name(),
                    hole.from,
                    hole.to,
                    span(hole.length())
                )
            };
            log.holes(record.whole_run()).into_iter().map(hole)
        });
        let gaps = record
            .gaps
            .iter()
            .map(|(t, gap)| format!("At {t:.3} s: {}", plain::describe(&Body::Gap(gap.clone()))));
        let cells = match self.has_many_sites() {
            true => self.cells_by_interest().into_iter().take(2 * LISTED_OF_SITES).collect(),
            false => Vec::from_iter(0..record.cells.len()),
        };
        let lists = [gaps.collect::<Vec<_>>(), holes.collect()];
        html! {
            h2 { "Cells and observation gaps" }
            @if record.cells.is_empty() { p { "No cell was heard." } } @else {
                table {
                    thead { tr { th { "Cell" } th { "Network" } th { "Carrier" } th { "Mean SNR" } th { "Received well" } } }
                    @for log in cells.iter().map(|&cell| &record.cells[cell]) { tr {
                        td { (log.name()) }
                        td { @match &log.cell.sib1 {
                            Some(sib1) => (inert(&format!("PLMN {}, {}", sib1.plmns.join("+"), crate::event::plain::identity(sib1)))),
                            None => "SIB1 not read",
                        } }
                        td { (inert(&text::join(log.id.freq_hz.map(|hz| megahertz(hz as f64)).into_iter().chain(physical_facts(&log.cell)), ", "))) }
                        td { (log.mean_snr_db().map_or("–".to_owned(), |snr| format!("{snr:.0} dB"))) }
                        td { (self.coverage(log)) }
                    } }
                }
            }
            @if record.cells.len() > cells.len() { p.small { "And " (record.cells.len() - cells.len()) " more, which the JSON report holds." } }
            @if record.start.rate.is_none() && !record.cells.is_empty() {
                p { "The input is a packet capture. It shows what was received, but not what was missed or never sent." }
            } @else if record.gaps.is_empty() {
                p.small { "No loss of samples was reported." }
            }
            @for list in lists { div.gaps { (self.at_most(list.iter().map(|item| html! { p.small { (inert(item)) } }))) } }
        }
    }
}

fn class(status: CheckStatus) -> String {
    status.word().to_lowercase()
}

fn badge(status: CheckStatus) -> Markup {
    html! { span class={ "badge " (class(status)) } { (status.word()) } }
}

fn lines(text: &str) -> String {
    escaped_lines(text).map(|line| inert(&line)).collect::<Vec<_>>().join("\n")
}

fn check_row(check: &Check) -> Markup {
    html! {
        tr {
            td class={ "status " (class(check.status)) } { (class(check.status)) }
            th { (inert(check.kind.name())) @if let Some(place) = &check.place { br; span.small { (inert(place)) } } }
            td { (inert(&check.detail)) @if let Some(diff) = &check.diff { (difference(diff)) } }
        }
    }
}

fn difference(diff: &Diff) -> Markup {
    let side = |is_planned: bool| {
        html! {
            @for piece in &diff.0 { @match piece {
                Piece::Same { same } => (lines(same)),
                Piece::Changed { planned, .. } if is_planned => del { (inert(&reveal(planned))) },
                Piece::Changed { on_air, .. } => ins { (inert(&reveal(on_air))) },
            } }
        }
    };
    html! {
        dl.diff { dt { "Planned" } dd dir="auto" { (side(true)) } dt { "On air" } dd dir="auto" { (side(false)) } }
        @for change in diff.changes() { p.small { bdo dir="ltr" { (inert(&change)) } } }
    }
}

fn method() -> Markup {
    html! {
        footer {
            h2 { "How to read this report" }
            p {
                b { "Fail" } " rests on positive evidence: something wrong was received, or a cell was received well for long enough "
                "and the warning did not come. " b { "Inconclusive" } " means that the receiver cannot tell, and says nothing against "
                "the network. " b { "Skipped" } " checks have no part in the verdict. The result holds for the cells and the time "
                "listed above, at the receiver's position. Warnings on air are not signed, so the report shows what was "
                "received and not who sent it."
            }
            p { "Written by " (TOOL) ", which only receives. Times in seconds count from the first sample, or from the start of a stored period." }
        }
    }
}
