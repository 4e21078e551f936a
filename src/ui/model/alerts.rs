//! The warnings on the dashboard, and which of them the user has seen.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use super::Stamp;
use crate::event::{Kind, Warning};
use crate::warning::identifier::first_language;

/// A national crisis brings a few dozen warnings a day, and a handset remembers 64.
pub const MAX_ALERTS: usize = 256;
/// The versions of an alert are submitted together, but one that was missed comes again only after its
/// repetition period, which networks set to a few minutes.
const FAMILY_SPAN_S: f64 = 600.0;

/// A warning, and in `seen` where and when it was on air.
pub struct Alert<T> {
    pub id: u64,
    /// Shared by the language versions of one alert, and by an ETWS notice and its text.
    pub family: u64,
    pub warning: Warning,
    pub first: Stamp,
    pub acknowledged: bool,
    pub seen: T,
}

/// Oldest first.
pub struct Alerts<T> {
    pub list: Vec<Alert<T>>,
    /// How many made way for newer ones.
    pub dropped: u64,
    /// How many were ever added unacknowledged, which is what rings the bell.
    pub raised: u64,
    /// Whether one alert stands for the same warning on every network.
    pub spans_networks: bool,
}

impl<T> Default for Alerts<T> {
    fn default() -> Self {
        Self { list: Vec::new(), dropped: 0, raised: 0, spans_networks: false }
    }
}

impl<T> Alerts<T> {
    /// Gives the new alert's index. A full list loses what matters least, so that a flood of tests
    /// cannot push out a real warning that nobody has seen.
    pub fn add(&mut self, warning: Warning, first: Stamp, acknowledged: bool, seen: T) -> usize {
        let id = self.list.len() as u64 + self.dropped;
        if self.is_full() {
            let worth = |alert: &Alert<T>| (!alert.acknowledged, alert.warning.level);
            let least = (0..self.list.len()).min_by_key(|&index| worth(&self.list[index]));
            self.list.remove(least.unwrap_or(0));
            self.dropped += 1;
        }
        let family = self.family_for(&warning, first).unwrap_or(id);
        self.raised += u64::from(!acknowledged);
        self.list.push(Alert { id, family, warning, first, acknowledged, seen });
        self.list.len() - 1
    }

    pub fn is_full(&self) -> bool {
        self.list.len() >= MAX_ALERTS
    }

    pub fn unacknowledged(&self) -> impl Iterator<Item = &Alert<T>> {
        self.list.iter().filter(|alert| !alert.acknowledged)
    }

    /// The one for the banner: the newest of the most serious that nobody has acknowledged, in its
    /// first language.
    pub fn most_urgent(&self) -> Option<&Alert<T>> {
        self.unacknowledged()
            .max_by_key(|alert| (alert.warning.level, alert.family, Reverse(alert.warning.key.message_id)))
    }

    pub fn acknowledge(&mut self, ids: RangeInclusive<u64>) {
        self.list
            .iter_mut()
            .filter(|alert| ids.contains(&alert.id))
            .for_each(|alert| alert.acknowledged = true);
    }

    /// The indices of the list, newest first, with the versions of one alert side by side.
    pub fn in_families(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.list.len()).collect();
        order.sort_by_key(|&index| {
            let alert = &self.list[index];
            (Reverse(alert.family), alert.warning.key.message_id, alert.warning.key.kind)
        });
        order
    }

    /// The other versions of `alert`.
    pub fn relatives<'a>(&'a self, alert: &'a Alert<T>) -> impl Iterator<Item = &'a Alert<T>> {
        self.list.iter().filter(|other| other.family == alert.family && other.id != alert.id)
    }

    /// The alerts of about the same time that have the identifier and language of `alert`.
    pub fn rivals<'a>(&'a self, alert: &'a Alert<T>) -> impl Iterator<Item = &'a Alert<T>> {
        self.list.iter().filter(|other| {
            other.id != alert.id
                && version(&other.warning) == version(&alert.warning)
                && other.first.since(alert.first).abs() <= FAMILY_SPAN_S
        })
    }

    /// The family that a new warning belongs to. Nothing on air links the versions of an alert but
    /// their identifiers, so among the recent ones that lack this version, a shared message code
    /// decides, and then nearness in time.
    fn family_for(&self, warning: &Warning, first: Stamp) -> Option<u64> {
        let taken: Vec<u64> = (self.list.iter())
            .filter(|alert| version(&alert.warning) == version(warning))
            .map(|alert| alert.family)
            .collect();
        self.list
            .iter()
            .filter(|alert| {
                first_language(alert.warning.key.message_id) == first_language(warning.key.message_id)
                    && (self.spans_networks || may_share_network(&alert.warning, warning))
                    && first.since(alert.first).abs() <= FAMILY_SPAN_S
                    && !taken.contains(&alert.family)
            })
            .max_by_key(|alert| alert.warning.message_code == warning.message_code)
            .map(|alert| alert.family)
    }
}

/// A warning can be complete before SIB1 has named its network.
fn may_share_network(a: &Warning, b: &Warning) -> bool {
    a.key.plmn.as_ref().zip(b.key.plmn.as_ref()).is_none_or(|(a, b)| a == b)
}

fn version(warning: &Warning) -> (Kind, u16, Option<&str>) {
    (warning.key.kind, warning.key.message_id, warning.language.as_deref())
}
