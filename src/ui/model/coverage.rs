//! Which of a fleet's probes and networks carry each warning.
//!
//! Every operator gives an alert its own serial number, so a fleet knows an alert by its content.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde::{Serialize, Serializer};

use super::Stamp;
use super::alerts::{Alert, Alerts};
use super::probe::{Hearing, MAX_PROBES, Probe, network_of};
use crate::event::Warning;
use crate::output::fleet::Carried;
use crate::output::history::DUPLICATE_WINDOW;

/// The same words this long after they were last on air are another alert, as next month's test is.
/// Operators are given minutes to start a broadcast.
const SAME_OCCASION: SignedDuration = SignedDuration::from_mins(30);
/// The largest fleet with two networks a probe, or the planned one with eight.
const MAX_POSTS: usize = 2 * MAX_PROBES;

/// One network as one probe hears it. The network is empty if it is not known.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Post {
    #[serde(serialize_with = "as_text")]
    pub probe: Arc<str>,
    #[serde(serialize_with = "as_text")]
    pub plmn: Arc<str>,
}

fn as_text<S: Serializer>(text: &str, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(text)
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Sight {
    pub serial_number: u16,
    pub first_seen: Timestamp,
    pub last_seen: Timestamp,
    pub repetitions: u32,
    #[serde(skip)]
    on_air: bool,
}

#[derive(Default)]
pub struct Carriers(BTreeMap<Post, Sight>);

/// What a post says of an alert, in the order in which it needs attention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The probe receives the network, and has not had the warning from it.
    NotSeen,
    /// The probe cannot tell.
    Unknown,
    OnAir,
    /// It was received, and is not known to be on air now.
    Seen,
}

#[derive(Serialize)]
pub struct Witness {
    #[serde(flatten)]
    pub post: Post,
    pub verdict: Verdict,
    pub probe_state: Hearing,
    #[serde(flatten)]
    pub sight: Option<Sight>,
}

/// The verdicts of several posts, summed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Tally {
    /// Those that have received the warning, whether or not it is still on air.
    pub carrying: usize,
    pub on_air: usize,
    pub not_seen: usize,
    pub unknown: usize,
    pub earliest: Option<Timestamp>,
    pub latest: Option<Timestamp>,
}

impl Tally {
    pub fn of<'a>(witnesses: impl IntoIterator<Item = &'a Witness>) -> Self {
        let mut tally = Self::default();
        for witness in witnesses {
            tally.on_air += usize::from(witness.verdict == Verdict::OnAir);
            tally.not_seen += usize::from(witness.verdict == Verdict::NotSeen);
            tally.unknown += usize::from(witness.verdict == Verdict::Unknown);
            if let Some(Sight { first_seen, .. }) = witness.sight {
                tally.carrying += 1;
                tally.earliest = Some(tally.earliest.map_or(first_seen, |time| time.min(first_seen)));
                tally.latest = tally.latest.max(Some(first_seen));
            }
        }
        tally
    }

    pub fn by_network(witnesses: &[Witness]) -> Vec<(&str, Self)> {
        let mut networks = BTreeMap::<&str, Vec<&Witness>>::new();
        witnesses.iter().for_each(|witness| networks.entry(&witness.post.plmn).or_default().push(witness));
        networks.into_iter().map(|(plmn, witnesses)| (plmn, Self::of(witnesses))).collect()
    }

    /// Seconds between the first and the last post to receive it, by the probes' own clocks.
    pub fn spread_s(&self) -> Option<f64> {
        Some(self.latest?.duration_since(self.earliest?).as_secs_f64())
    }
}

impl Carriers {
    pub fn includes(&self, post: &Post) -> bool {
        self.0.contains_key(post)
    }

    pub fn of_probe<'a>(&'a self, probe: &'a Arc<str>) -> impl Iterator<Item = (&'a Post, &'a Sight)> {
        let first = Post { probe: Arc::clone(probe), plmn: Arc::default() };
        self.0.range(first..).take_while(move |(post, _)| post.probe == *probe)
    }
}


/// Adds what one probe's posts say of `alert`.
pub fn testify(name: &Arc<str>, probe: &Probe, alert: &Alert<Carriers>, witnesses: &mut Vec<Witness>) {
    let (start, probe_state) = (witnesses.len(), probe.hearing);
    let receiving = probe_state == Hearing::Receiving;
    for (post, sight) in alert.seen.of_probe(name) {
        let verdict = if sight.on_air && receiving { Verdict::OnAir } else { Verdict::Seen };
        witnesses.push(Witness { post: post.clone(), verdict, probe_state, sight: Some(*sight) });
    }
    let unnamed = (probe.networks.is_empty() && witnesses.len() == start).then(Arc::default);
    for plmn in probe.networks.iter().cloned().chain(unnamed) {
        if !witnesses[start..].iter().any(|witness| witness.post.plmn == plmn) {
            let hears = probe.cells.iter().any(|cell| network_of(cell) == Some(&plmn));
            let can_tell = receiving && hears && probe.lists_all && alert.seen.0.len() < MAX_POSTS;
            let verdict = if can_tell { Verdict::NotSeen } else { Verdict::Unknown };
            witnesses.push(Witness {
                post: Post { probe: Arc::clone(name), plmn },
                verdict,
                probe_state,
                sight: None,
            });
        }
    }
}

/// Takes a probe's list of warnings in place of its last. What ended before `started` raises no banner.
pub fn replace(
    alerts: &mut Alerts<Carriers>,
    name: &Arc<str>,
    probe: &Probe,
    list: Vec<Carried>,
    started: Timestamp,
) {
    let first = Post { probe: Arc::clone(name), plmn: Arc::default() };
    for alert in &mut alerts.list {
        let own = alert.seen.0.range_mut(&first..).take_while(|(post, _)| post.probe == *name);
        own.for_each(|(_, sight)| sight.on_air = false);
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
pub fn announce(alerts: &mut Alerts<Carriers>, name: &Arc<str>, probe: &Probe, carried: Carried) {
    let index = find(alerts, name, &carried).unwrap_or_else(|| add(alerts, &carried, false));
    let alert = &mut alerts.list[index];
    if !alert.seen.of_probe(name).any(|(post, _)| [&*post.plmn, ""].contains(&network(&carried))) {
        note(alert, name, probe, &carried);
    }
}

pub fn forget(alerts: &mut Alerts<Carriers>, name: &str) {
    alerts.list.iter_mut().for_each(|alert| alert.seen.0.retain(|post, _| *post.probe != *name));
}

fn add(alerts: &mut Alerts<Carriers>, carried: &Carried, acknowledged: bool) -> usize {
    alerts.add(carried.warning.clone(), Stamp::at(carried.first_seen), acknowledged, Carriers::default())
}

fn network(carried: &Carried) -> &str {
    carried.warning.key.plmn.as_deref().unwrap_or_default()
}

fn note(alert: &mut Alert<Carriers>, name: &Arc<str>, probe: &Probe, carried: &Carried) {
    let Carried { first_seen, last_seen, repetitions, .. } = *carried;
    let serial_number = carried.warning.key.serial_number;
    let sight =
        Sight { serial_number, first_seen, last_seen, repetitions, on_air: !carried.cells.is_empty() };
    // Cells that share a network can differ in their primary one.
    let sending = probe.cells.iter().filter(|cell| carried.cells.contains(&cell.at));
    let mut networks: BTreeSet<Arc<str>> =
        sending.filter_map(network_of).chain([network(carried)]).map(Arc::from).collect();
    // A warning can be complete before SIB1 has named its network. Its cells tell, then or later.
    if networks.remove("") && networks.is_empty() {
        networks.extend(alert.seen.of_probe(name).map(|(post, _)| Arc::clone(&post.plmn)));
    }
    if networks.is_empty() {
        let only = probe.networks.first().filter(|_| probe.networks.len() == 1);
        networks.insert(only.cloned().unwrap_or_default());
    } else if !networks.contains("") {
        alert.seen.0.remove(&Post { probe: Arc::clone(name), plmn: Arc::default() });
    }
    for plmn in networks {
        let post = Post { probe: Arc::clone(name), plmn };
        if let Some(known) = alert.seen.0.get_mut(&post) {
            let first_seen = first_seen.min(known.first_seen);
            *known = Sight { first_seen, on_air: sight.on_air || known.on_air, ..sight };
        } else if alert.seen.0.len() < MAX_POSTS {
            alert.seen.0.insert(post, sight);
        }
    }
    alert.first.time = alert.first.time.min(Some(first_seen));
}

/// Whether a handset's user would see the same. The bytes may differ in coding and padding.
fn is_same_content(a: &Warning, b: &Warning) -> bool {
    (a.key.kind, a.key.message_id) == (b.key.kind, b.key.message_id)
        && a.text == b.text
        && (a.text.is_some() || a.data == b.data)
        && a.areas == b.areas
}

/// The index of the alert that `carried` is a sight of.
fn find(alerts: &Alerts<Carriers>, name: &Arc<str>, carried: &Carried) -> Option<usize> {
    let (plmn, serial_number) = (network(carried), carried.warning.key.serial_number);
    let is_near = |sight: &Sight, slack| {
        carried.first_seen.duration_since(sight.last_seen) <= slack
            && sight.first_seen.duration_since(carried.last_seen) <= slack
    };
    let alike = || {
        (alerts.list.iter().enumerate())
            .filter(|(_, alert)| is_same_content(&alert.warning, &carried.warning))
    };
    let own = |alert: &Alert<Carriers>| {
        alert
            .seen
            .of_probe(name)
            .find(|(post, _)| plmn.is_empty() || *post.plmn == *plmn)
            .map(|(_, sight)| *sight)
    };
    let is_same = |sight: &Sight| sight.serial_number == serial_number && is_near(sight, DUPLICATE_WINDOW);
    let known = alike().rfind(|(_, alert)| own(alert).as_ref().is_some_and(is_same));
    let open = || alike().filter(|(_, alert)| own(alert).is_none());
    let by_serial = || {
        open().rfind(|(_, alert)| {
            alert.seen.0.iter().any(|(post, sight)| *post.plmn == *plmn && is_same(sight))
        })
    };
    let by_time = || {
        // Aftershocks bring the same words several times within minutes.
        let near =
            open().filter(|(_, alert)| alert.seen.0.values().any(|sight| is_near(sight, SAME_OCCASION)));
        near.min_by_key(|(_, alert)| {
            alert.first.time.map(|time| time.duration_since(carried.first_seen).abs())
        })
    };
    known.or_else(by_serial).or_else(by_time).map(|(index, _)| index)
}
