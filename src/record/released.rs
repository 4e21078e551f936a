//! Mends the times of a run whose release moved its labels at a step of the clock, and told nobody.

use super::Record;
use super::clock::Interval;
use super::entry::{Entry, Observation};

/// Labels that move further against the sample clock than a second and this share of the time between
/// them have been stepped: it is twice the drift of a poor crystal.
const MAX_DRIFT: f64 = 2e-4;

/// A sample time and its label.
type Label = (i64, i64);

fn labels(entry: &Entry) -> Option<[Label; 2]> {
    let has_both = !matches!(entry.what, Observation::Cell { .. } | Observation::Unknown { .. });
    has_both.then_some([(entry.t.since, entry.time.since), (entry.t.until, entry.time.until)])
}

fn offset((t, time): Label) -> i64 {
    time.saturating_sub(t)
}

fn disagree(a: Label, b: Label) -> bool {
    offset(a).abs_diff(offset(b)) as f64 > 1e6 + MAX_DRIFT * a.0.abs_diff(b.0) as f64
}

impl Record {
    /// Whether it is such a run, and the entries that it holds show a step.
    pub(crate) fn has_untold_step(&self) -> bool {
        self.run.correction_us.is_none()
            && self.entries.values().filter_map(labels).any(|[a, b]| disagree(a, b))
    }

    /// Lets the latest label correct those before it, back to a gap of unknown length. It needs all entries.
    pub(crate) fn correct_untold_steps(&mut self) {
        let is_slip = |entry: &&Entry| matches!(&entry.what, Observation::Gap(gap) if gap.lost_s.is_none());
        let mut slips: Vec<_> = self.entries.values().filter(is_slip).map(|entry| entry.t.since).collect();
        slips.sort_unstable();
        let stretch = |t: i64| slips.partition_point(|&slip| slip < t);
        let mut latest = vec![None; slips.len() + 1];
        for label in self.entries.values().filter_map(labels).flatten() {
            latest[stretch(label.0)] = latest[stretch(label.0)].max(Some(label));
        }
        let corrected = |label: Label| match latest[stretch(label.0)] {
            Some(right) if disagree(label, right) => label.0.saturating_add(offset(right)),
            _ => label.1,
        };
        // The times of lost parts cannot be corrected, so beside one nothing is known to have been observed.
        let has_lost_parts = self.coverage.lost().next().is_some();
        self.entries.retain(|_, entry| !has_lost_parts || entry.what != Observation::Observed);
        for entry in self.entries.values_mut().filter(|entry| labels(entry).is_some()) {
            let Interval { since, until } = entry.time;
            entry.time = Interval {
                since: corrected((entry.t.since, since)),
                until: corrected((entry.t.until, until)),
            };
        }
        let ends = self.entries.values().filter_map(labels).map(|[_, (_, until)]| until);
        let began = self.run.began.as_microsecond();
        // A run that has lost its beginning stays without it.
        let since = if self.kept.since > began { self.kept.since } else { corrected((0, began)) };
        self.kept = Interval { since, until: ends.max().unwrap_or(since) };
        let kept = self.kept;
        self.entries.values_mut().filter(|entry| labels(entry).is_none()).for_each(|entry| entry.time = kept);
    }
}
