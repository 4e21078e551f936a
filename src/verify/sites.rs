//! One verdict over many sites. Each network at each site is judged by itself, from that site's record
//! alone, so that one probe's troubles excuse and accuse nobody else.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use serde::Serialize;

use super::judge::{Circumstances, Share, conflicts_between, country_of, judge_share};
use super::plan::{Place, Plan};
use super::sightings::admit_what_is_not_recorded;
use super::verdict::{Check, CheckKind, CheckStatus, Requirement, Verdict};
use crate::audit::rules::CONTENT_CONFLICT;
use crate::event::Handsets;
use crate::record::excerpt::{CellLog, Excerpt};
use crate::text::{count, join};
use crate::units::span;

/// A note names this many sites. The table has them all.
const NAMED_SITES: usize = 10;

/// What one site has of the period. All sites' times count from the same moment.
pub struct SiteExcerpt {
    pub name: String,
    pub position: Option<[f64; 2]>,
    pub record: Excerpt,
    /// Whether some of it is known only from a released cellwarn's sightings.
    pub is_partial: bool,
}

/// How one network did at one site.
#[derive(Clone, Debug, Serialize)]
pub struct SiteVerdict {
    pub site: String,
    /// The primary PLMN of its cells, if their SIB1 was read.
    pub plmn: Option<String>,
    pub position: Option<[f64; 2]>,
    /// Whether the site is in the area of some expected warning, if both are known.
    pub inside: Option<bool>,
    /// `skipped` if the plan asks nothing of it.
    pub status: CheckStatus,
    /// When it first had an expected warning whole.
    pub first_seen: Option<f64>,
    /// The longest time to alert, under the published rules.
    pub worst_alert_s: Option<f64>,
    /// The first check that ended as `status`, unless that is a pass.
    pub reason: Option<String>,
}

/// A network at a site, and its part of each requirement.
struct JudgedNetwork {
    verdict: SiteVerdict,
    /// Its cells, by their places in the joined record.
    cells: Vec<usize>,
    requirements: Vec<Requirement>,
    /// Whether it is of a country that the alert is not for.
    is_foreign: bool,
}

pub struct FleetVerdict {
    pub record: Excerpt,
    pub verdict: Verdict,
    pub sites: Vec<SiteVerdict>,
}

/// Takes the sites one by one.
pub struct FleetJudge<'a> {
    plan: &'a Plan,
    /// Whether the user has vouched for the sites' clocks.
    is_start_given: bool,
    /// A single site is judged as a live run is: all its cells together.
    is_alone: bool,
    record: Excerpt,
    networks: Vec<JudgedNetwork>,
    /// The sites that each note is about.
    notes: BTreeMap<String, BTreeSet<String>>,
}

impl<'a> FleetJudge<'a> {
    pub fn new(plan: &'a Plan, is_start_given: bool, sites: usize) -> Self {
        let (record, networks, notes) = (Excerpt::new(plan.interest()), Vec::new(), BTreeMap::new());
        Self { plan, is_start_given, is_alone: sites == 1, record, networks, notes }
    }

    pub fn add(&mut self, site: SiteExcerpt) {
        let mut plmns = site
            .record
            .cells
            .iter()
            .filter(|log| log.can_warn())
            .filter_map(CellLog::network)
            .map(Some)
            .sorted()
            .dedup()
            .collect_vec();
        if plmns.is_empty() || self.is_alone {
            plmns = vec![None];
        }
        let mut networks: Vec<_> = plmns.into_iter().map(|plmn| self.judge_network(&site, plmn)).collect();
        self.note_site(&site);
        if self.is_alone {
            self.record = site.record;
        } else {
            let first = self.record.cells.len();
            self.record.input_start = self.record.input_start.or(site.record.input_start);
            let places = self.record.join(&site.name, site.record);
            for judged in &mut networks {
                judged.cells.iter_mut().for_each(|cell| *cell += first);
                for requirement in &mut judged.requirements {
                    requirement.warnings = requirement.warnings.iter().filter_map(|&it| places[it]).collect();
                }
            }
        }
        self.networks.append(&mut networks);
    }

    fn circumstances(&self, record: &Excerpt) -> Circumstances {
        Circumstances {
            start: record.input_start.filter(|_| self.is_start_given),
            ..Circumstances::default()
        }
    }

    fn note(&mut self, note: &str, site: &str) {
        self.notes.entry(note.to_owned()).or_default().insert(site.to_owned());
    }

    fn note_site(&mut self, site: &SiteExcerpt) {
        if site.is_partial {
            let note = "Paging, scheduling, pauses, unfinished warnings and handset results were not recorded by the cellwarn that received this.";
            self.note(note, &site.name);
        }
        if !site.record.lost.is_empty() {
            let name =
                format!("{} ({})", site.name, span(site.record.lost.iter().map(|it| it.length()).sum()));
            self.note("A part of the record never arrived, and counts as not observed.", &name);
        }
        if site.record.end <= 0.0 && site.record.warnings.is_empty() {
            self.note("Nothing was recorded in the period.", &site.name);
        }
        let has_area = self
            .plan
            .expected
            .iter()
            .any(|entry| entry.content.areas.as_ref().is_some_and(|it| !it.is_empty()));
        if has_area && site.position.is_none() && !self.is_alone {
            self.note("A probe without --position is taken to be inside the area.", &site.name);
        }
    }

    /// Judges the cells of `plmn`, or without it all cells.
    fn judge_network(&mut self, site: &SiteExcerpt, plmn: Option<&String>) -> JudgedNetwork {
        let (plan, record) = (self.plan, &site.record);
        let is_own = |&cell: &usize| plmn.is_none() || record.cells[cell].network() == plmn;
        let cells: Vec<_> = (0..record.cells.len()).filter(is_own).collect();
        let circumstances = Circumstances { position: site.position, ..self.circumstances(record) };
        let mut verdict = judge_share(
            plan,
            record,
            circumstances,
            if self.is_alone { Share::All } else { Share::Network(plmn) },
        );
        if site.is_partial {
            admit_what_is_not_recorded(&mut verdict, plan, record);
        }
        for note in verdict.notes.iter().filter(|note| !plan.notes.contains(note)) {
            self.note(note, &site.name);
        }
        let requirements = verdict.requirements;
        if requirements.iter().any(|it| is_outside(it) && !it.warnings.is_empty()) {
            self.note("The warning was also carried outside its area.", &site.name);
        }
        let mut verdict = self.measure(site, &cells, &requirements);
        verdict.plmn = plmn.or_else(|| record.cells.iter().find_map(CellLog::network)).cloned();
        JudgedNetwork { verdict, cells, requirements, is_foreign: false }
    }

    fn measure(&self, site: &SiteExcerpt, cells: &[usize], requirements: &[Requirement]) -> SiteVerdict {
        let (record, mut wholes, mut delays) = (&site.record, Vec::new(), Vec::new());
        for (entry, requirement) in self.plan.expected.iter().zip(requirements) {
            let warnings = requirement.warnings.iter().map(|&index| &record.warnings[index]);
            for seen in warnings.filter(|seen| entry.content.fit(&seen.warning) != CheckStatus::Fail) {
                for (&cell, carriage) in seen.cells.iter().filter(|(cell, _)| cells.contains(cell)) {
                    wholes.push(carriage.complete);
                    delays.extend(
                        record.handsets(seen, cell).get(Handsets::PUBLISHED).and_then(|it| it.worst_s),
                    );
                }
            }
        }
        let insides = self.plan.expected.iter().map(|entry| entry.content.covers(site.position));
        SiteVerdict {
            site: site.name.clone(),
            plmn: None,
            position: site.position,
            inside: insides.collect::<Option<Vec<_>>>().and_then(|all| all.into_iter().max()),
            status: CheckStatus::Skipped,
            first_seen: wholes.into_iter().reduce(f64::min),
            worst_alert_s: delays.into_iter().reduce(f64::max),
            reason: None,
        }
    }

    pub fn finish(mut self) -> FleetVerdict {
        // The titles, the clock and the allowances, and the checks of places that nobody heard.
        let mut blank = Excerpt::default();
        (blank.input_start, blank.network_start) = (self.record.input_start, self.record.network_start);
        let mut verdict = judge_share(self.plan, &blank, self.circumstances(&blank), Share::All);
        self.excuse_foreign_networks();
        if !self.is_alone {
            self.networks.iter_mut().for_each(excuse_if_nothing_is_asked);
            self.excuse_cells_that_others_saw();
            self.add_conflicts();
        }
        for (index, requirement) in verdict.requirements.iter_mut().enumerate() {
            let (mut checks, mut warnings) = (self.unheard(index), Vec::new());
            for judged in &self.networks {
                let own = &judged.requirements[index];
                warnings.extend(&own.warnings);
                checks.extend(own.checks.iter().map(|check| self.placed(check, &judged.verdict)));
            }
            let Requirement { checks, warnings, status, .. } = Requirement::new("", checks, warnings);
            (requirement.checks, requirement.warnings, requirement.status) = (checks, warnings, status);
        }
        verdict.notes.retain(|note| self.plan.notes.contains(note));
        for (note, sites) in &self.notes {
            let rest = sites.len().saturating_sub(NAMED_SITES) as u64;
            let rest = if rest > 0 { format!(" and {}", count(rest, "other site")) } else { String::new() };
            let at = format!(" At {}{rest}.", join(sites.iter().take(NAMED_SITES), ", "));
            verdict.notes.push(format!("{note}{}", if self.is_alone { "" } else { &at }));
        }
        verdict.conclude(self.plan);
        let sites = self.networks.into_iter().map(JudgedNetwork::conclude).collect();
        FleetVerdict { record: self.record, verdict, sites }
    }

    /// The check with its site's name.
    fn placed(&self, check: &Check, at: &SiteVerdict) -> Check {
        if self.is_alone {
            return check.clone();
        }
        let within = check.place.clone().or_else(|| at.plmn.as_ref().map(|plmn| format!("PLMN {plmn}")));
        check.clone().at(Some(join([at.site.clone()].into_iter().chain(within), ", ")))
    }

    /// The places of the plan's entry number `index`.
    fn places(&self, index: usize) -> &'a [Place] {
        let expected = self.plan.expected.iter().map(|entry| &entry.places);
        let mut lists = expected.chain(self.plan.forbidden.iter().map(|entry| &entry.places));
        lists.nth(index).map_or(&[], Vec::as_slice)
    }

    fn unheard(&self, index: usize) -> Vec<Check> {
        let is_unheard = |place: &&Place| {
            !self.is_alone && self.record.cells.iter().all(|log| log.is_in(place) != Some(true))
        };
        let kind = if index < self.plan.expected.len() { CheckKind::OnAir } else { CheckKind::Absent };
        let check = |place: &Place| {
            Check::new(kind.clone(), CheckStatus::Inconclusive, format!("{place} was never heard"))
                .at(Some(place.to_string()))
        };
        let carriers =
            self.plan.expected.get(index).into_iter().flat_map(|it| it.content.cells_that_sent(&self.record));
        let places = Place::on_each(self.places(index), carriers.filter_map(CellLog::network));
        places.iter().filter(is_unheard).map(check).collect()
    }

    /// Near a border, probes hear the networks of another country, which its alerts are not for.
    fn excuse_foreign_networks(&mut self) {
        let country = |judged: &JudgedNetwork| country_of(judged.verdict.plmn.as_ref()?).map(str::to_owned);
        let carriers = self.networks.iter().filter(|judged| judged.verdict.first_seen.is_some());
        let countries = carriers.filter_map(country).sorted().dedup().collect_vec();
        for judged in self.networks.iter_mut().filter(|_| !self.is_alone && !countries.is_empty()) {
            if country(judged).is_none_or(|own| countries.contains(&own)) {
                continue;
            }
            for (entry, requirement) in self.plan.expected.iter().zip(&mut judged.requirements) {
                if entry.places.iter().all(Place::is_of_any_network) && requirement.warnings.is_empty() {
                    let detail = "no network of its country carried it; name it in the plan if it must";
                    requirement.checks = vec![Check::new(CheckKind::OnAir, CheckStatus::Skipped, detail)];
                    judged.is_foreign = true;
                }
            }
        }
    }

    /// A cell that the plan names needs one probe that saw it well, however many heard it.
    fn excuse_cells_that_others_saw(&mut self) {
        let identity =
            |log: &CellLog| Some((log.id.pci, log.id.freq_hz, log.cell.sib1.as_ref()?.cell_identity()));
        for index in 0..self.plan.expected.len() + self.plan.forbidden.len() {
            for place in self.places(index).iter().filter(|place| place.is_cell()) {
                let cells = |judged: &JudgedNetwork| -> Vec<_> {
                    let logs = judged.cells.iter().map(|&cell| &self.record.cells[cell]);
                    let named = logs.filter(|log| log.is_in(place) == Some(true));
                    named.map(|log| (judged.verdict.plmn.clone(), identity(log))).collect()
                };
                let passed =
                    self.networks.iter().filter(|it| it.requirements[index].status == CheckStatus::Pass);
                let seen = passed.flat_map(cells).sorted().dedup().collect_vec();
                let is_seen: Vec<_> = self
                    .networks
                    .iter()
                    .map(|judged| cells(judged).iter().all(|it| seen.binary_search(it).is_ok()))
                    .collect();
                for (judged, _) in self.networks.iter_mut().zip(is_seen).filter(|(_, is_seen)| *is_seen) {
                    let checks = judged.requirements[index].checks.iter_mut();
                    checks
                        .filter(|it| it.named_cell.as_deref() == Some(place))
                        .for_each(|it| it.excuse("Another probe saw this cell well"));
                }
            }
        }
    }

    /// Who is at fault for two versions under one serial number is judged again from all sites at once.
    fn add_conflicts(&mut self) {
        let mut conflicts = conflicts_between(self.plan, &self.record);
        let conflict = CheckKind::Finding(CONTENT_CONFLICT.code.to_owned());
        for judged in &mut self.networks {
            let own: Vec<_> = conflicts.extract_if(.., |(cell, _)| judged.cells.contains(cell)).collect();
            let Some(soundness) = judged.requirements.last_mut().filter(|_| !own.is_empty()) else {
                continue;
            };
            soundness.checks.retain(|check| check.kind != conflict && check.status != CheckStatus::Pass);
            soundness.checks.extend(own.into_iter().map(|(cell, check)| {
                check.at(Some(crate::event::plain::cell_name(&self.record.cells[cell].id)))
            }));
        }
    }
}

impl JudgedNetwork {
    fn conclude(self) -> SiteVerdict {
        let checks = || self.requirements.iter().flat_map(|requirement| &requirement.checks);
        let status = checks().map(|check| check.status).max().unwrap_or(CheckStatus::Skipped);
        let reason = checks().find(|check| check.status == status && status != CheckStatus::Pass);
        SiteVerdict {
            status,
            reason: reason.map(|it| format!("{}: {}", it.kind.name(), it.detail)),
            ..self.verdict
        }
    }
}

/// A network of which the plan asks nothing neither passes nor fails by its reception and findings. One that is only
/// outside the area still answers for its errors.
fn excuse_if_nothing_is_asked(judged: &mut JudgedNetwork) {
    let Some((soundness, entries)) = judged.requirements.split_last_mut() else { return };
    if entries.iter().all(Requirement::asks_nothing) && !entries.is_empty() {
        soundness.checks.retain(|check| check.status == CheckStatus::Fail);
        if judged.is_foreign || !entries.iter().any(is_outside) {
            soundness.checks.iter_mut().for_each(|check| check.status = CheckStatus::Skipped);
        }
    }
}

fn is_outside(requirement: &Requirement) -> bool {
    requirement.checks.iter().any(|check| check.kind == CheckKind::OutsideArea)
}
