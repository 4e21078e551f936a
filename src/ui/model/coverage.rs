//! Which of a fleet's probes and networks carry each warning.
//!
//! Every operator gives an alert its own serial number, so a fleet knows an alert by its content.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde::{Serialize, Serializer};

use super::Stamp;
use super::alerts::{Alert, Alerts};
use super::probe::{Hearing, MAX_PROBES, WatchedProbe, network_of};
use crate::output::fleet::Carried;
use crate::output::history::DUPLICATE_WINDOW;
use crate::record::Presence;
use crate::warning::same::is_same_alert;

/// The same words this long after they were last on air are another alert, as next month's test is.
/// Operators are given minutes to start a broadcast.
const SAME_OCCASION: SignedDuration = SignedDuration::from_mins(30);
/// The largest fleet with two networks a probe, or the planned one with eight.
const MAX_SITE_NETWORKS: usize = 2 * MAX_PROBES;

/// One network as one probe hears it. The network is empty if it is not known.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct SiteNetwork {
    #[serde(serialize_with = "as_text")]
    pub probe: Arc<str>,
    #[serde(serialize_with = "as_text")]
    pub plmn: Arc<str>,
}

fn as_text<S: Serializer>(text: &str, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(text)
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct SiteSighting {
    pub serial_number: u16,
    #[serde(flatten)]
    pub presence: Presence,
}

#[derive(Default)]
pub struct SiteSightings(BTreeMap<SiteNetwork, SiteSighting>);

/// What a post says of an alert, in the order in which it needs attention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum SiteStatus {
    /// The probe receives the network, and has not had the warning from it.
    NotSeen,
    /// The probe cannot tell.
    Unknown,
    OnAir,
    /// It was received, and is not known to be on air now.
    Seen,
}

#[derive(Serialize)]
pub struct SiteResult {
    #[serde(flatten)]
    pub site: SiteNetwork,
    pub verdict: SiteStatus,
    pub probe_state: Hearing,
    #[serde(flatten)]
    pub sighting: Option<SiteSighting>,
}

/// The verdicts of several posts, summed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct SiteCounts {
    /// Those that have received the warning, whether or not it is still on air.
    pub carrying: usize,
    pub on_air: usize,
    pub not_seen: usize,
    pub unknown: usize,
    pub earliest: Option<Timestamp>,
    pub latest: Option<Timestamp>,
}

impl SiteCounts {
    pub fn of<'a>(results: impl IntoIterator<Item = &'a SiteResult>) -> Self {
        let mut tally = Self::default();
        for result in results {
            tally.on_air += usize::from(result.verdict == SiteStatus::OnAir);
            tally.not_seen += usize::from(result.verdict == SiteStatus::NotSeen);
            tally.unknown += usize::from(result.verdict == SiteStatus::Unknown);
            if let Some(first_seen) = result.sighting.map(|sighting| sighting.presence.first_seen) {
                tally.carrying += 1;
                tally.earliest = Some(tally.earliest.map_or(first_seen, |time| time.min(first_seen)));
                tally.latest = tally.latest.max(Some(first_seen));
            }
        }
        tally
    }

    pub fn by_network(results: &[SiteResult]) -> Vec<(&str, Self)> {
        let mut networks = BTreeMap::<&str, Vec<&SiteResult>>::new();
        results.iter().for_each(|result| networks.entry(&result.site.plmn).or_default().push(result));
        networks.into_iter().map(|(plmn, results)| (plmn, Self::of(results))).collect()
    }

    /// Seconds between the first and the last post to receive it, by the probes' own clocks.
    pub fn spread_s(&self) -> Option<f64> {
        Some(self.latest?.duration_since(self.earliest?).as_secs_f64())
    }
}

impl SiteSightings {
    pub fn includes(&self, site: &SiteNetwork) -> bool {
        self.0.contains_key(site)
    }

    pub fn of_probe<'a>(
        &'a self,
        probe: &'a Arc<str>,
    ) -> impl Iterator<Item = (&'a SiteNetwork, &'a SiteSighting)> {
        let first = SiteNetwork { probe: Arc::clone(probe), plmn: Arc::default() };
        self.0.range(first..).take_while(move |(site, _)| site.probe == *probe)
    }
}

/// Adds what one probe's posts say of `alert`.
pub fn add_results(
    name: &Arc<str>,
    probe: &WatchedProbe,
    alert: &Alert<SiteSightings>,
    results: &mut Vec<SiteResult>,
) {
    let (start, probe_state) = (results.len(), probe.hearing);
    let receiving = probe_state == Hearing::Receiving;
    for (site, sighting) in alert.seen.of_probe(name) {
        let verdict =
            if sighting.presence.is_on_air && receiving { SiteStatus::OnAir } else { SiteStatus::Seen };
        results.push(SiteResult { site: site.clone(), verdict, probe_state, sighting: Some(*sighting) });
    }
    let unnamed = (probe.networks.is_empty() && results.len() == start).then(Arc::default);
    for plmn in probe.networks.iter().cloned().chain(unnamed) {
        if !results[start..].iter().any(|result| result.site.plmn == plmn) {
            let hears = probe.cells.iter().any(|cell| network_of(cell) == Some(&plmn));
            let can_tell = receiving && hears && probe.lists_all && alert.seen.0.len() < MAX_SITE_NETWORKS;
            let verdict = if can_tell { SiteStatus::NotSeen } else { SiteStatus::Unknown };
            results.push(SiteResult {
                site: SiteNetwork { probe: Arc::clone(name), plmn },
                verdict,
                probe_state,
                sighting: None,
            });
        }
    }
}

/// Takes a probe's list of warnings in place of its last. What ended before `started` raises no banner.
pub fn replace(
    alerts: &mut Alerts<SiteSightings>,
    name: &Arc<str>,
    probe: &WatchedProbe,
    list: Vec<Carried>,
    started: Timestamp,
) {
    let first = SiteNetwork { probe: Arc::clone(name), plmn: Arc::default() };
    for alert in &mut alerts.list {
        let own = alert.seen.0.range_mut(&first..).take_while(|(site, _)| site.probe == *name);
        own.for_each(|(_, sighting)| sighting.presence.is_on_air = false);
    }
    for carried in list {
        let has_ended = carried.cells.is_empty();
        let index = match find(alerts, name, &carried) {
            Some(index) => index,
            // It may have been dropped, and would come back with every list.
            None if has_ended && alerts.is_full() => continue,
            None => add(alerts, &carried, has_ended && carried.last_seen < started),
        };
        note(&mut alerts.list[index], name, probe, &carried);
    }
}

/// Takes a `warning` event, unless the probe's list has told of it already.
pub fn announce(alerts: &mut Alerts<SiteSightings>, name: &Arc<str>, probe: &WatchedProbe, carried: Carried) {
    let index = find(alerts, name, &carried).unwrap_or_else(|| add(alerts, &carried, false));
    let alert = &mut alerts.list[index];
    if !alert.seen.of_probe(name).any(|(site, _)| [&*site.plmn, ""].contains(&network(&carried))) {
        note(alert, name, probe, &carried);
    }
}

/// Moves a probe's sightings by a step of its clock, so that its next list is not taken for other warnings.
pub fn shift(alerts: &mut Alerts<SiteSightings>, name: &str, step: SignedDuration) {
    for alert in &mut alerts.list {
        for (_, SiteSighting { presence, .. }) in
            alert.seen.0.iter_mut().filter(|(site, _)| *site.probe == *name)
        {
            let moved = |time: Timestamp| time.saturating_add(step).unwrap_or(time);
            (presence.first_seen, presence.last_seen) =
                (moved(presence.first_seen), moved(presence.last_seen));
        }
        let first = alert.seen.0.values().map(|sighting| sighting.presence.first_seen).min();
        alert.first.time = first.or(alert.first.time);
    }
}

pub fn forget(alerts: &mut Alerts<SiteSightings>, name: &str) {
    alerts.list.iter_mut().for_each(|alert| alert.seen.0.retain(|site, _| *site.probe != *name));
}

fn add(alerts: &mut Alerts<SiteSightings>, carried: &Carried, acknowledged: bool) -> usize {
    alerts.add(carried.warning.clone(), Stamp::at(carried.first_seen), acknowledged, SiteSightings::default())
}

fn network(carried: &Carried) -> &str {
    carried.warning.key.plmn.as_deref().unwrap_or_default()
}

fn note(alert: &mut Alert<SiteSightings>, name: &Arc<str>, probe: &WatchedProbe, carried: &Carried) {
    // A network may send the area on some cells only.
    if alert.warning.areas.is_empty() {
        alert.warning.areas.clone_from(&carried.warning.areas);
    }
    // One probe's mark is enough for a conflict. A text that another probe has too is no splice.
    alert.warning.conflict |= carried.warning.conflict;
    alert.warning.withdrawn =
        carried.warning.withdrawn && alert.seen.0.keys().all(|site| site.probe == *name);
    let sighting =
        SiteSighting { serial_number: carried.warning.key.serial_number, presence: carried.presence() };
    // Cells that share a network can differ in their primary one.
    let sending = probe.cells.iter().filter(|cell| carried.cells.contains(&cell.at));
    let mut networks: BTreeSet<Arc<str>> =
        sending.filter_map(network_of).chain([network(carried)]).map(Arc::from).collect();
    // A warning can be complete before SIB1 has named its network. Its cells tell, then or later.
    if networks.remove("") && networks.is_empty() {
        networks.extend(alert.seen.of_probe(name).map(|(site, _)| Arc::clone(&site.plmn)));
    }
    if networks.is_empty() {
        let only = probe.networks.first().filter(|_| probe.networks.len() == 1);
        networks.insert(only.cloned().unwrap_or_default());
    } else if !networks.contains("") {
        alert.seen.0.remove(&SiteNetwork { probe: Arc::clone(name), plmn: Arc::default() });
    }
    for plmn in networks {
        let site = SiteNetwork { probe: Arc::clone(name), plmn };
        if let Some(known) = alert.seen.0.get_mut(&site) {
            *known = SiteSighting { presence: sighting.presence.and(known.presence), ..sighting };
        } else if alert.seen.0.len() < MAX_SITE_NETWORKS {
            alert.seen.0.insert(site, sighting);
        }
    }
    alert.first.time = alert.first.time.min(Some(carried.first_seen));
}

/// The index of the alert that `carried` is a sight of.
fn find(alerts: &Alerts<SiteSightings>, name: &Arc<str>, carried: &Carried) -> Option<usize> {
    let (plmn, serial_number) = (network(carried), carried.warning.key.serial_number);
    let is_near = |sighting: &SiteSighting, slack| {
        carried.first_seen.duration_since(sighting.presence.last_seen) <= slack
            && sighting.presence.first_seen.duration_since(carried.last_seen) <= slack
    };
    let alike = || {
        (alerts.list.iter().enumerate()).filter(|(_, alert)| is_same_alert(&alert.warning, &carried.warning))
    };
    let own = |alert: &Alert<SiteSightings>| {
        alert
            .seen
            .of_probe(name)
            .find(|(site, _)| plmn.is_empty() || *site.plmn == *plmn)
            .map(|(_, sighting)| *sighting)
    };
    let is_same = |sighting: &SiteSighting| {
        sighting.serial_number == serial_number && is_near(sighting, DUPLICATE_WINDOW)
    };
    let known = alike().rfind(|(_, alert)| own(alert).as_ref().is_some_and(is_same));
    let open = || alike().filter(|(_, alert)| own(alert).is_none());
    let by_serial = || {
        open().rfind(|(_, alert)| {
            alert.seen.0.iter().any(|(site, sighting)| *site.plmn == *plmn && is_same(sighting))
        })
    };
    let by_time = || {
        // Aftershocks bring the same words several times within minutes.
        let near = open()
            .filter(|(_, alert)| alert.seen.0.values().any(|sighting| is_near(sighting, SAME_OCCASION)));
        near.min_by_key(|(_, alert)| {
            alert.first.time.map(|time| time.duration_since(carried.first_seen).abs())
        })
    };
    known.or_else(by_serial).or_else(by_time).map(|(index, _)| index)
}
