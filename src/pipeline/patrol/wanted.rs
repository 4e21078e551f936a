//! The warning windows that a patrol wants to attend, and which of them come first.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use super::news::{WarningNumbers, WindowTimes};
use crate::event::{CellRef, Kind};

/// A warning that is still not whole after this long at the head of the line goes to its end, so that
/// a broken one cannot hold the radio. Fifteen pages take 12 windows of 128 bytes.
const TURN_WINDOWS: f64 = 16.0;
const SHORTEST_TURN_S: f64 = 4.0;
/// A block that is listed, but missing from this many windows in a row, is idle.
const IDLE_WINDOWS: f64 = 4.0;
/// The warnings that a handset must be able to tell apart at once.
const MOST_WARNINGS: usize = 64;
/// Reports are placed to the subframe, and come when the subframe has ended.
const SLACK_S: f64 = 0.002;

/// The windows of one kind of warning on one cell.
pub struct Series {
    pub stop: usize,
    times: WindowTimes,
    /// Whether the cell may be sending something that has not been heard.
    is_open: bool,
    unfinished: BTreeSet<WarningNumbers>,
    whole: BTreeSet<WarningNumbers>,
    /// When it became urgent, or else when it was last attended.
    waiting_since_s: f64,
    last_segment_s: f64,
}

impl Series {
    pub fn is_urgent(&self) -> bool {
        self.is_open || !self.unfinished.is_empty()
    }

    /// A warning that has not been heard comes before the chance of a further one, and that before a known one.
    fn order(&self, other: &Self) -> Ordering {
        let rank =
            |of: &Self| (!of.is_urgent(), of.unfinished.is_empty() && !of.whole.is_empty() && of.is_open);
        rank(self).cmp(&rank(other)).then(self.waiting_since_s.total_cmp(&other.waiting_since_s))
    }

    /// The start and end of the first window that begins at `t` or later.
    pub fn window_from(&self, t: f64) -> (f64, f64) {
        let start_s = self.times.first_from(t.max(self.last_segment_s + SLACK_S));
        (start_s, start_s + self.times.length_s + SLACK_S)
    }

    /// The same of the first that has neither ended by `t` nor given its segment.
    pub fn present_window(&self, t: f64) -> (f64, f64) {
        self.window_from(t - self.times.length_s - SLACK_S)
    }
}

#[derive(Default)]
pub struct Wanted {
    series: BTreeMap<(CellRef, Kind), Series>,
    /// The urgent series at the head of the line, and since when.
    turn: Option<((CellRef, Kind), f64)>,
    t: f64,
}

impl Wanted {
    pub fn schedule(&mut self, t: f64, stop: usize, cell: CellRef, windows: &[(Kind, WindowTimes)]) {
        self.series.retain(|(on, kind), _| *on != cell || windows.iter().any(|(listed, _)| listed == kind));
        for &(kind, times) in windows {
            let new = || Series {
                stop,
                times,
                is_open: true,
                unfinished: BTreeSet::new(),
                whole: BTreeSet::new(),
                waiting_since_s: t,
                last_segment_s: f64::NEG_INFINITY,
            };
            self.series.entry((cell, kind)).or_insert_with(new).times = times;
        }
    }

    pub fn segment(&mut self, t: f64, cell: CellRef, kind: Kind, warning: WarningNumbers) {
        let Some(series) = self.series.get_mut(&(cell, kind)) else { return };
        if !series.is_urgent() {
            series.waiting_since_s = t;
        }
        series.last_segment_s = t;
        // A cell sends its warnings in turn, so all have been heard when a known one comes round again.
        series.is_open = !series.whole.contains(&warning);
        if series.is_open && series.unfinished.len() < MOST_WARNINGS {
            series.unfinished.insert(warning);
        }
    }

    pub fn whole(&mut self, cell: CellRef, kind: Kind, warning: WarningNumbers) {
        let Some(series) = self.series.get_mut(&(cell, kind)) else { return };
        if series.whole.len() == MOST_WARNINGS {
            series.whole.clear();
        }
        series.whole.insert(warning);
        series.unfinished.remove(&warning);
    }

    /// Lets time pass up to `t` with the radio at `stop`, where it has been since `arrived_s`.
    pub fn pass(&mut self, t: f64, stop: usize, arrived_s: f64) {
        let before = std::mem::replace(&mut self.t, t).max(arrived_s);
        for series in self.series.values_mut().filter(|series| series.stop == stop && !series.is_urgent()) {
            if series.present_window(before).1 < t {
                series.waiting_since_s = t;
            }
        }
        let urgent = self.series.iter_mut().filter(|(_, series)| series.is_urgent());
        let Some((&key, first)) = urgent.min_by(|a, b| a.1.order(b.1)) else {
            return self.turn = None;
        };
        let began_s = self.turn.filter(|(holder, _)| *holder == key).map_or(t, |(_, began_s)| began_s);
        self.turn = Some((key, began_s));
        let period_s = first.times.period_s;
        if t - began_s > SHORTEST_TURN_S.max(TURN_WINDOWS * period_s)
            || t - began_s.max(first.last_segment_s) > IDLE_WINDOWS * period_s && first.unfinished.is_empty()
        {
            (first.is_open, first.waiting_since_s, self.turn) = (false, t, None);
            first.unfinished.clear();
        }
    }

    /// The urgent first, and the longest waiting first among equals.
    pub fn in_order(&self) -> Vec<&Series> {
        let mut all: Vec<_> = self.series.values().collect();
        all.sort_by(|a, b| a.order(b));
        all
    }
}
