//! What a report on many sites opens with: operators by sites, the spread in time, and a map.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use maud::{Markup, html};

use super::plot::{AXIS_HEIGHT, Axis, LEFT, RIGHT, frame, legend, px, row_label};
use super::{Report, inert, map};
use crate::text::{count, escape, join};
use crate::verify::plan::Moment;
use crate::verify::sites::SiteVerdict;
use crate::verify::verdict::{Check, CheckStatus, Requirement};

/// The worst first, with the words that the table uses.
const OUTCOMES: [(CheckStatus, &str); 4] = [
    (CheckStatus::Fail, "failed"),
    (CheckStatus::Inconclusive, "not observed"),
    (CheckStatus::Pass, "passed"),
    (CheckStatus::Skipped, "not required"),
];
/// Rows that are shown before the rest is folded away: about a screenful.
const OPEN_ROWS: usize = 12;
/// Operators that fit side by side. With more, each site lists its own.
const MAX_COLUMNS: usize = 5;
/// A requirement with more checks than this lists only as many, and counts the others.
const LISTED_CHECKS: usize = 12;
const CURVES: [&str; 6] = ["c1", "c2", "c3", "c4", "c5", "c6"];
const TOP: f64 = 12.0;
const BOTTOM: f64 = 152.0;

type Groups<'a, K> = Vec<(K, Vec<&'a SiteVerdict>)>;

impl Report<'_> {
    pub(super) fn has_many_sites(&self) -> bool {
        self.sites.len() > 1
    }

    /// Each site with its networks, the worst first.
    fn by_site(&self) -> Groups<'_, &str> {
        let mut sites = grouped(self.sites, |it| it.site.as_str());
        sites.sort_by_key(|(_, networks)| Reverse(worst(networks)));
        sites
    }

    fn by_operator(&self) -> Groups<'_, Option<&str>> {
        let mut operators = grouped(self.sites, |it| it.plmn.as_deref());
        operators.sort_by_key(|(plmn, _)| plmn.is_none());
        operators
    }

    /// The record's cells, those of the sites that did worst first.
    pub(super) fn cells_by_interest(&self) -> Vec<usize> {
        let statuses: BTreeMap<_, _> =
            self.sites.iter().map(|it| ((Some(&it.site), it.plmn.as_ref()), it.status)).collect();
        let mut cells: Vec<_> = (0..self.record.cells.len()).collect();
        cells.sort_by_cached_key(|&cell| {
            let log = &self.record.cells[cell];
            let plmn = log.cell.sib1.as_ref().and_then(|sib1| sib1.plmns.first());
            (Reverse(statuses.get(&(log.site.as_ref(), plmn)).copied()), log.streams.is_empty())
        });
        cells
    }

    /// The checks to list. Of many sites' checks, those that went wrong; the others are counted.
    pub(super) fn listed_checks(&self, requirement: &Requirement) -> Vec<Check> {
        let mut checks: Vec<_> = requirement.checks.iter().collect();
        if !self.has_many_sites() {
            return checks.into_iter().cloned().collect();
        }
        checks.sort_by_key(|check| Reverse(check.status));
        let wrong =
            checks.iter().take(LISTED_CHECKS).filter(|check| check.status > CheckStatus::Pass).count();
        let mut groups: Vec<(&Check, u64)> = Vec::new();
        for check in checks.split_off(wrong) {
            match groups.iter_mut().find(|(it, _)| (it.status, &it.kind) == (check.status, &check.kind)) {
                Some((_, number)) => *number += 1,
                None => groups.push((check, 1)),
            }
        }
        let counted = groups.into_iter().map(|(check, number)| match (number, &check.place) {
            (2.., Some(place)) => {
                let more = if check.status > CheckStatus::Pass { "more " } else { "" };
                Check::new(
                    check.kind.clone(),
                    check.status,
                    format!("{number} {more}times, as at {place}: {}", check.detail),
                )
            }
            _ => check.clone(),
        });
        checks.into_iter().cloned().chain(counted).collect()
    }

    fn time_of_day(&self, t: Option<f64>) -> String {
        let Some(t) = t else { return "–".to_owned() };
        let after = jiff::SignedDuration::try_from_secs_f64(t).ok();
        match self.verdict.start.zip(after).and_then(|((start, _), after)| start.checked_add(after).ok()) {
            Some(time) => time.strftime("%H:%M:%S%.1f").to_string(),
            None => format!("{t:.1} s"),
        }
    }

    /// Passed, failed, not observed, not required, first seen and the worst time to alert.
    fn totals(&self, sites: &[&SiteVerdict]) -> Vec<String> {
        let with = |status| sites.iter().filter(|it| it.status == status).count().to_string();
        let first = sites.iter().filter_map(|it| it.first_seen).reduce(f64::min);
        let slowest = sites.iter().filter_map(|it| it.worst_alert_s).reduce(f64::max);
        let counts =
            [CheckStatus::Pass, CheckStatus::Fail, CheckStatus::Inconclusive, CheckStatus::Skipped].map(with);
        counts.into_iter().chain([self.time_of_day(first), delay(slowest)]).collect()
    }

    /// The same opening for a terminal.
    pub(super) fn site_lines(&self) -> Vec<String> {
        let row = |name: &str, cells: Vec<String>| {
            format!(
                "{name:<12}{}",
                join(cells.iter().zip([8, 8, 14, 14, 12, 13]).map(|(it, w)| format!("{it:>w$}")), "")
            )
        };
        let heads = ["passed", "failed", "not observed", "not required", "first seen", "worst alert"];
        let mut lines = vec![String::new(), row("Operator", heads.map(str::to_owned).to_vec())];
        lines.extend(
            self.by_operator().iter().map(|(plmn, sites)| escape(&row(&operator(*plmn), self.totals(sites)))),
        );
        lines.push(String::new());
        let mut sites: Vec<_> = self.sites.iter().collect();
        sites.sort_by_key(|it| Reverse(it.status));
        let width = sites.iter().take(OPEN_ROWS).map(|it| it.site.chars().count()).max().unwrap_or(0);
        lines.extend(sites.iter().take(OPEN_ROWS).map(|it| {
            let (plmn, outcome) = (operator(it.plmn.as_deref()), outcome(it.status));
            escape(format!("{:<width$}  {plmn:<11}  {outcome:<12}  {}", it.site, self.timing(it)).trim_end())
        }));
        lines.extend((sites.len() > OPEN_ROWS).then(|| format!("and {} more", sites.len() - OPEN_ROWS)));
        lines
    }

    fn timing(&self, site: &SiteVerdict) -> String {
        let seen = site.first_seen.map(|t| self.time_of_day(Some(t)));
        let alerted = site.worst_alert_s.map(|seconds| format!("alert in {}", delay(Some(seconds))));
        let outside = (site.inside == Some(false)).then(|| "outside the area".to_owned());
        join([seen, alerted, outside].into_iter().flatten(), ", ")
    }

    pub(super) fn sites_section(&self) -> Markup {
        let (operators, sites) = (self.by_operator(), self.by_site());
        let (open, folded) =
            sites.split_at(if sites.len() > 2 * OPEN_ROWS { OPEN_ROWS } else { sites.len() });
        html! {
            h2 { "Operators and sites" }
            table.numbers {
                thead { tr {
                    th { "Operator" } th { "Passed" } th { "Failed" } th { "Not observed" } th { "Not required" }
                    th { "First seen (UTC)" } th { "Worst time to alert" }
                } }
                @for (plmn, sites) in &operators { tr {
                    td { (inert(&operator(*plmn))) }
                    @for (index, cell) in self.totals(sites).iter().enumerate() { td.bad[index == 1 && cell != "0"] { (cell) } }
                } }
            }
            (self.site_table(open, &operators))
            @if !folded.is_empty() {
                @let with = |status| folded.iter().filter(|(_, networks)| worst(networks) == status).count();
                @let counts = OUTCOMES.iter().filter(|(status, _)| with(*status) > 0);
                details {
                    summary {
                        (count(folded.len() as u64, "more site")) ": "
                        (join(counts.map(|&(status, word)| format!("{} {word}", with(status))), ", "))
                    }
                    (self.site_table(folded, &operators))
                }
            }
            (self.spread(&operators))
            (self.probe_map(&sites))
        }
    }

    fn site_table(&self, sites: &[(&str, Vec<&SiteVerdict>)], operators: &Groups<Option<&str>>) -> Markup {
        let entry = |site: &SiteVerdict| {
            html! {
                b { (outcome(site.status)) }
                span.small title=[site.reason.as_deref().map(inert)] {
                    @match (self.timing(site), &site.reason) {
                        (timing, Some(reason)) if timing.is_empty() => (inert(&crate::text::excerpt(reason, 48))),
                        (timing, _) => (timing),
                    }
                }
            }
        };
        let has_columns = operators.len() <= MAX_COLUMNS;
        html! {
            table.sites {
                thead { tr {
                    th { "Site" }
                    @if has_columns { @for (plmn, _) in operators { th { (inert(&operator(*plmn))) } } }
                    @else { th { "Operator" } th { "Result" } }
                } }
                @for (name, networks) in sites {
                    @if has_columns { tr {
                        th { bdi { (inert(name)) } }
                        @for (plmn, _) in operators {
                            @match networks.iter().find(|it| it.plmn.as_deref() == *plmn) {
                                Some(site) => td class=(class(site.status)) { (entry(site)) },
                                None => td.small { "not heard here" },
                            }
                        }
                    } } @else { @for site in networks { tr {
                        th { bdi { (inert(name)) } }
                        td { (inert(&operator(site.plmn.as_deref()))) }
                        td class=(class(site.status)) { (entry(site)) }
                    } } }
                }
            }
        }
    }

    /// When the first expected warning was handed to the network, on the record's clock.
    fn submitted(&self) -> Option<f64> {
        let moments = self
            .plan
            .expected
            .iter()
            .filter_map(|it| it.submitted.or(it.validity.map(|it| Moment::Utc(it.sent))));
        let seconds = |moment| match moment {
            Moment::Offset(t) => Some(t),
            Moment::Utc(time) => Some(time.duration_since(self.verdict.start?.0).as_secs_f64()),
        };
        moments.filter_map(seconds).reduce(f64::min)
    }

    /// For each operator, the share of the sites that had to carry the warning that have it, over time.
    fn spread(&self, operators: &Groups<Option<&str>>) -> Markup {
        let times = || self.sites.iter().filter_map(|it| it.first_seen);
        let Some((first, last)) = times().reduce(f64::min).zip(times().reduce(f64::max)) else {
            return html! {};
        };
        let submitted = self.submitted().filter(|&t| (0.0..=first).contains(&t));
        let (zero, from) = submitted.map_or((first, "it was first seen"), |t| (t, "it was sent"));
        let axis = Axis::new((1.1 * (last - zero)).max(1.0));
        let y = |share: f64| BOTTOM - (BOTTOM - TOP) * share;
        let curves = operators.iter().filter(|(plmn, _)| plmn.is_some()).filter_map(|(plmn, sites)| {
            let required: Vec<_> = sites.iter().filter(|it| it.status != CheckStatus::Skipped).collect();
            let mut times: Vec<_> = required.iter().filter_map(|it| it.first_seen).collect();
            times.sort_by(f64::total_cmp);
            let step = |(index, t): (usize, &f64)| {
                format!("H{}V{}", px(axis.x(t - zero)), px(y((index + 1) as f64 / required.len() as f64)))
            };
            let path =
                format!("M{LEFT} {BOTTOM}{}H{RIGHT}", times.iter().enumerate().map(step).collect::<String>());
            let name = inert(&format!("{}: {} of {}", operator(*plmn), times.len(), required.len()));
            (!required.is_empty()).then_some((path, name))
        });
        let curves: Vec<_> = CURVES.into_iter().zip(curves).collect();
        let content = html! {
            (axis.draw(TOP, BOTTOM, &format!("seconds after {from}, at {}", self.time_of_day(Some(zero)))))
            @for (share, label) in [(0.0, "0%"), (0.5, "50%"), (1.0, "sites that have it: 100%")] {
                line.grid x1=(LEFT) x2=(RIGHT) y1=(px(y(share))) y2=(px(y(share))) {}
                (row_label(y(share), label))
            }
            @for (class, (path, _)) in &curves { path class={ "curve " (class) } d=(path) {} }
        };
        html! {
            figure {
                figcaption { "How the warning spread" }
                (frame(BOTTOM + AXIS_HEIGHT, "The share of each operator's sites that have the warning, over time", content))
                (legend(&curves.iter().map(|(class, (_, name))| (*class, name.as_str())).collect::<Vec<_>>()))
            }
        }
    }

    fn probe_map(&self, sites: &Groups<&str>) -> Markup {
        // The worst are drawn last, on top.
        let probes = sites.iter().rev().filter_map(|(name, networks)| {
            let status = worst(networks);
            let carries_outside =
                status == CheckStatus::Skipped && networks.iter().any(|it| it.first_seen.is_some());
            let (class, meaning) = if carries_outside {
                ("beyond".to_owned(), "not required, and carries it")
            } else {
                (class(status), outcome(status))
            };
            Some(map::MapPoint { position: networks[0].position?, name: inert(name), class, meaning })
        });
        let probes: Vec<_> = probes.collect();
        let mut areas = Vec::new();
        for area in self.verdict.requirements.iter().flat_map(|it| &it.planned_areas) {
            if !areas.contains(area) {
                areas.push(area.clone());
            }
        }
        let unplaced = (sites.len() - probes.len()) as u64;
        html! {
            @if !probes.is_empty() {
                (map::probes(&areas, &probes))
                @if unplaced > 0 { p.small { "Not on the map, for want of a position: " (count(unplaced, "site")) "." } }
            }
        }
    }
}

fn grouped<'a, K: Ord>(sites: &'a [SiteVerdict], key: impl Fn(&'a SiteVerdict) -> K) -> Groups<'a, K> {
    let mut groups = BTreeMap::<K, Vec<_>>::new();
    sites.iter().for_each(|site| groups.entry(key(site)).or_default().push(site));
    groups.into_iter().collect()
}

fn worst(networks: &[&SiteVerdict]) -> CheckStatus {
    networks.iter().map(|it| it.status).max().unwrap_or(CheckStatus::Skipped)
}

fn outcome(status: CheckStatus) -> &'static str {
    OUTCOMES.iter().find(|(known, _)| *known == status).map_or("", |(_, word)| word)
}

fn class(status: CheckStatus) -> String {
    status.word().to_lowercase()
}

fn operator(plmn: Option<&str>) -> String {
    plmn.map_or("unknown".to_owned(), |plmn| format!("PLMN {plmn}"))
}

fn delay(seconds: Option<f64>) -> String {
    seconds.map_or("–".to_owned(), |seconds| format!("{seconds:.2} s"))
}
