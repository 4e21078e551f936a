//! Decides where the radio should be. Pure: time comes with the calls, by the sample clock.
//!
//! A visit lasts until SIB1 is read. The radio then goes to the next window of a scheduled warning, or
//! if there is time before that, to the stop that it has left alone for longest.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::news::News;
use super::wanted::Wanted;
use crate::event::CellRef;

/// SIB1 is sent every 20 ms. This holds two, and the search for a cell whose timing was lost.
const VISIT_S: f64 = 0.05;
/// A carrier with no known cell needs the 80 ms of a deep search.
const SEARCH_VISIT_S: f64 = 0.1;
/// One visit this often is long enough to find further cells, and a SIB1 that is sent every 160 ms.
const SURVEY_EVERY_S: f64 = 2.0;
const SURVEY_VISIT_S: f64 = 0.2;
/// What a visit is expected to take at the least: the wait for one SIB1, and the receiver's start.
const USUAL_VISIT_S: f64 = 0.025;
/// The radio should be at a stop this long before a window.
const LEAD_S: f64 = 0.005;
/// No stop is left alone for longer. With a survey and the retuning, that is still under a second.
const LONGEST_ABSENCE_S: f64 = 0.65;
/// On a slow radio the absence is this many rounds instead, which leaves half the time to warnings.
const ABSENT_ROUNDS: f64 = 2.0;
/// The absence varies by this share, so that the radio is not away for the same segment in every cycle.
const JITTER: f64 = 0.25;
/// A cell is no longer waited for after this many visits without its SIB1.
const MOST_MISSES: u8 = 3;

struct StopRecord {
    carriers: usize,
    /// The cells whose SIB1 is waited for, each with the visits since it came.
    expected: BTreeMap<CellRef, u8>,
    left_s: f64,
    /// What the latest retuning to it took, and the latest wait for its SIB1.
    hop_s: f64,
    visit_s: f64,
    /// How long a visit may wait for SIB1, if the usual time is too short.
    patience_s: f64,
}

struct Visit {
    stop: usize,
    arrived_s: f64,
    is_survey: bool,
    read: BTreeSet<CellRef>,
    is_done: bool,
}

pub struct Rota {
    stops: Vec<StopRecord>,
    visit: Visit,
    wanted: Wanted,
    /// When the present round of overdue stops began, and how many there have been.
    round_since_s: Option<f64>,
    rounds: u32,
    /// When the next survey is due, and its stop.
    survey: (f64, usize),
}

fn carriers_of<'a>(cells: impl Iterator<Item = &'a CellRef>) -> usize {
    cells.map(|cell| cell.freq_hz).unique().count()
}

impl Rota {
    /// Takes the number of carriers at each stop. The radio is at the first.
    pub fn new(carriers: impl Iterator<Item = usize>) -> Self {
        let record = |carriers| StopRecord {
            carriers,
            expected: BTreeMap::new(),
            left_s: f64::NEG_INFINITY,
            hop_s: 0.0,
            patience_s: 0.0,
            visit_s: USUAL_VISIT_S,
        };
        Self {
            stops: carriers.map(record).collect(),
            visit: Visit { stop: 0, arrived_s: 0.0, is_survey: false, read: BTreeSet::new(), is_done: false },
            wanted: Wanted::default(),
            round_since_s: None,
            rounds: 0,
            survey: (SURVEY_EVERY_S, 0),
        }
    }

    /// Lets each visit to a stop wait this long for SIB1.
    pub fn allow(&mut self, stop: usize, patience_s: f64) {
        self.stops[stop].patience_s = patience_s;
    }

    pub fn arrive(&mut self, t: f64, stop: usize) {
        self.stops[stop].hop_s = t - self.stops[self.visit.stop].left_s;
        let is_calm = self.wanted.in_order().first().is_none_or(|series| !series.is_urgent());
        let is_survey = is_calm && t >= self.survey.0 && stop == self.survey.1;
        if is_survey {
            self.survey = (t + SURVEY_EVERY_S, (stop + 1) % self.stops.len());
        }
        self.visit = Visit { stop, arrived_s: t, is_survey, read: BTreeSet::new(), is_done: false };
    }

    pub fn note(&mut self, t: f64, cell: CellRef, news: News) {
        match news {
            News::Schedule(windows) => {
                self.visit.read.insert(cell);
                self.wanted.schedule(t, self.visit.stop, cell, &windows);
            }
            News::Segment(kind, warning) => self.wanted.segment(t, cell, kind, warning),
            News::Whole(kind, warning) => self.wanted.whole(cell, kind, warning),
        }
    }

    /// The stop to go to now, if the radio should leave.
    pub fn next(&mut self, t: f64) -> Option<usize> {
        let here = self.visit.stop;
        self.wanted.pass(t, here, self.visit.arrived_s);
        self.stops[here].left_s = t;
        if !self.is_visit_done(t) {
            return None;
        }
        let next = Some(self.choose(t)?).filter(|&next| next != here)?;
        let expected = &mut self.stops[here].expected;
        expected.values_mut().for_each(|misses| *misses += 1);
        expected.extend(self.visit.read.iter().map(|&cell| (cell, 0)));
        for (cell, _) in expected.extract_if(.., |_, misses| *misses > MOST_MISSES) {
            self.wanted.schedule(t, here, cell, &[]);
        }
        Some(next)
    }

    fn is_visit_done(&mut self, t: f64) -> bool {
        let (stop, visit) = (&mut self.stops[self.visit.stop], &mut self.visit);
        let stayed_s = t - visit.arrived_s;
        if visit.is_survey || visit.is_done {
            return visit.is_done || stayed_s >= SURVEY_VISIT_S.max(stop.patience_s);
        }
        let has_all = carriers_of(visit.read.iter()) >= stop.carriers
            && stop.expected.keys().all(|cell| visit.read.contains(cell));
        let heard = stop.expected.iter().filter(|&(_, &misses)| misses == 0).map(|(cell, _)| cell);
        let usual_s = if carriers_of(heard) >= stop.carriers { VISIT_S } else { SEARCH_VISIT_S };
        visit.is_done = has_all || stayed_s >= usual_s.max(stop.patience_s);
        if visit.is_done {
            stop.visit_s = stayed_s.max(USUAL_VISIT_S);
        }
        visit.is_done
    }

    fn choose(&mut self, t: f64) -> Option<usize> {
        let here = self.visit.stop;
        let others = self.stops.iter().enumerate().filter(|&(stop, _)| stop != here);
        let (oldest, record) = others.min_by(|a, b| a.1.left_s.total_cmp(&b.1.left_s))?;

        // Each window is kept if the radio can attend it and still be in time for the more wanted ones.
        let mut first: Option<(usize, f64, bool)> = None;
        let is_in_time = |first: Option<(usize, f64, bool)>, at: usize, free_s: f64| {
            first.is_none_or(|(stop, start_s, _)| {
                stop == at || free_s + self.stops[stop].hop_s + LEAD_S <= start_s
            })
        };
        for series in self.wanted.in_order() {
            let stop = &self.stops[series.stop];
            let ((start_s, end_s), least_s) = match series.stop == here {
                true => (series.present_window(t), t),
                false => (series.window_from(t + stop.hop_s + LEAD_S), t + stop.hop_s + stop.visit_s),
            };
            if first.is_none_or(|(_, first_s, _)| start_s < first_s)
                && is_in_time(first, series.stop, end_s.max(least_s))
            {
                first = Some((series.stop, start_s, series.is_urgent()));
            }
        }
        if first.is_some_and(|(stop, start_s, is_urgent)| is_urgent && stop == here && start_s <= t + LEAD_S)
            && t - record.left_s < self.longest_absence_s() + SEARCH_VISIT_S
        {
            return Some(here);
        }

        self.round_since_s = self.round_since_s.filter(|&since_s| record.left_s < since_s);
        if self.round_since_s.is_none() && t - record.left_s > self.longest_absence_s() {
            (self.round_since_s, self.rounds) = (Some(t), self.rounds.wrapping_add(1));
        }
        let has_time =
            self.round_since_s.is_some() || is_in_time(first, oldest, t + record.hop_s + record.visit_s);
        Some(first.filter(|_| !has_time).map_or(oldest, |(stop, ..)| stop))
    }

    fn longest_absence_s(&self) -> f64 {
        let round_s: f64 =
            self.stops.iter().map(|stop| stop.hop_s.min(LONGEST_ABSENCE_S) + USUAL_VISIT_S).sum();
        // Multiples of the golden ratio never fall into a pattern.
        let chance = (f64::from(self.rounds) * 0.618_034).fract();
        LONGEST_ABSENCE_S.max(ABSENT_ROUNDS * round_s) * (1.0 - JITTER * chance)
    }
}

#[cfg(test)]
mod tests {
    use super::super::news::WindowTimes;
    use super::*;
    use crate::event::Kind;

    /// A cell that from 3 s on sends a warning of `segments`, one in each `period_ms`.
    #[derive(Clone, Copy)]
    struct Sender {
        period_ms: u32,
        segments: u32,
        /// A segment that is never sent.
        missing: Option<u32>,
    }

    #[derive(Debug, Default)]
    struct Outcome {
        whole_s: Option<f64>,
        longest_unread_s: f64,
    }

    /// Patrols for 20 s or 16 periods, a millisecond at a time. The cells are 7 ms apart, so that their
    /// windows clash.
    fn patrol(senders: &[Option<Sender>], hop_ms: u32) -> Vec<Outcome> {
        let mut rota = Rota::new(senders.iter().map(|_| 1));
        let mut cells: Vec<_> = senders.iter().map(|_| (Outcome::default(), 0.0, BTreeSet::new())).collect();
        let (mut ms, mut here) = (0, 0);
        let end_ms = senders.iter().flatten().map(|it| 16 * it.period_ms).fold(20_000, u32::max);
        while ms < end_ms {
            let (t, own_ms) = (f64::from(ms) / 1e3, ms + 7 * here as u32);
            let cell = CellRef { freq_hz: Some(here as u64), ..CellRef::default() };
            let (sender, (outcome, read_s, held)) = (senders[here].filter(|_| ms >= 3000), &mut cells[here]);
            if own_ms % 20 == 5 {
                let start_s = 0.02 - 0.007 * here as f64;
                let times = |it: Sender| WindowTimes {
                    start_s,
                    period_s: f64::from(it.period_ms) / 1e3,
                    length_s: 0.02,
                };
                rota.note(t, cell, News::Schedule(Vec::from_iter(sender.map(|it| (Kind::Cmas, times(it))))));
                outcome.longest_unread_s = outcome.longest_unread_s.max(t - std::mem::replace(read_s, t));
            }
            if let Some(sender) = sender.filter(|it| own_ms % it.period_ms == 31)
                && let Some(number) =
                    Some(own_ms / sender.period_ms % sender.segments).filter(|&it| Some(it) != sender.missing)
            {
                rota.note(t, cell, News::Segment(Kind::Cmas, (4370, 1)));
                held.insert(number);
                if held.len() == sender.segments as usize {
                    outcome.whole_s.get_or_insert(t - 3.0);
                    rota.note(t, cell, News::Whole(Kind::Cmas, (4370, 1)));
                }
            }
            ms += 1;
            if let Some(next) = rota.next(f64::from(ms) / 1e3) {
                (ms, here) = (ms + hop_ms, next);
                rota.arrive(f64::from(ms) / 1e3, next);
            }
        }
        let close = |(outcome, read_s, _): (Outcome, f64, _)| Outcome {
            longest_unread_s: outcome.longest_unread_s.max(f64::from(end_ms) / 1e3 - read_s),
            ..outcome
        };
        cells.into_iter().map(close).collect()
    }

    fn sender(period_ms: u32, segments: u32) -> Option<Sender> {
        Some(Sender { period_ms, segments, missing: None })
    }

    #[test]
    fn every_stop_is_read_within_a_second_whatever_the_others_send() {
        for period_ms in [80, 160, 320, 1280, 5120] {
            for sending in [1, 3, 6] {
                let senders: Vec<_> =
                    (0..6).map(|stop| sender(period_ms, 2).filter(|_| stop < sending)).collect();
                let outcomes = patrol(&senders, 22);
                assert!(outcomes.iter().all(|it| it.longest_unread_s < 1.0), "{period_ms} {outcomes:?}");
                assert!(
                    outcomes[..sending].iter().all(|it| it.whole_s.is_some()),
                    "{period_ms} {outcomes:?}"
                );
            }
        }
    }

    #[test]
    fn no_window_of_a_slow_carousel_is_missed() {
        for period_ms in [320, 640, 2560] {
            let whole_s =
                patrol(&[None, None, sender(period_ms, 8), None, None, None], 22)[2].whole_s.unwrap();
            assert!(whole_s < 0.5 + 8.0 * f64::from(period_ms) / 1e3, "{period_ms}: {whole_s}");
        }
    }

    #[test]
    fn a_fast_carousel_of_any_length_does_not_fall_in_step_with_the_rounds() {
        for segments in 2..=16 {
            let whole_s = patrol(&[sender(80, segments), None, None, None, None, None], 22)[0].whole_s;
            assert!(whole_s.is_some_and(|it| it < 8.0), "{segments}: {whole_s:?}");
        }
    }

    #[test]
    fn a_warning_that_is_never_whole_does_not_hold_the_radio() {
        let broken = Some(Sender { period_ms: 80, segments: 4, missing: Some(1) });
        let outcomes = patrol(&[broken, broken, sender(80, 6), broken], 22);
        assert!(outcomes[2].whole_s.is_some_and(|it| it < 16.0), "{outcomes:?}");
    }

    #[test]
    fn a_radio_that_retunes_slowly_still_gets_every_warning() {
        let outcomes = patrol(&[sender(160, 4); 6], 150);
        assert!(outcomes.iter().all(|it| it.whole_s.is_some() && it.longest_unread_s < 3.0), "{outcomes:?}");
    }
}
