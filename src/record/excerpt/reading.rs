//! Reads records into an excerpt: clips them to its period, and shifts them to its clock.

use std::collections::{HashMap, HashSet};

use jiff::{SignedDuration, Timestamp};

use super::{Excerpt, Interest, Noted, numbers};
use crate::event::{Aired, Cell, CellRef, Handsets, WarningKey};
use crate::record::standing::Standing;
use crate::record::track::Span;
use crate::record::{Entry, Interval, Observation, Record, microseconds, seconds, timestamp};
use crate::warning::HANDSET_MEMORY_S;

impl Excerpt {
    /// All of one run, by its sample clock.
    pub fn of_run(record: &Record, interest: Interest) -> Self {
        let (run, began) = (&record.run, record.run.began.as_microsecond());
        let mut excerpt = Self::new(interest);
        excerpt.input_start = run.dated.then(|| timestamp(began.saturating_add(run.correction())));
        let kept = Interval { since: record.kept.since.saturating_sub(began), until: run.length_us };
        excerpt.lost.extend((kept.since > 0).then(|| Span { from: 0.0, to: seconds(kept.since) }));
        let mut reader = RunReader::new(&mut excerpt, record, run.length_us, vec![kept]);
        record.entries().into_iter().for_each(|entry| reader.take(entry, entry.t));
        reader.finish();
        excerpt.end = seconds(run.length_us);
        excerpt.asked = excerpt.whole_run();
        for (&(cell, id), marks) in &record.open.segments {
            let log = excerpt.cell_index.get(&cell.across_runs()).map(|&index| &mut excerpt.cells[index]);
            if let Some(stream) =
                log.and_then(|log| log.streams.get_mut(&(id.kind, id.message_id, id.serial_number)))
            {
                stream.segments = marks.clone();
            }
        }
        excerpt
    }

    /// What one site's runs, which are in order, hold of a period of the day.
    pub fn of_period(runs: &[Record], period: Interval, interest: Interest) -> Self {
        let mut excerpt = Self { input_start: Some(timestamp(period.since)), ..Self::new(interest) };
        let mut times =
            runs.iter().map(|record| record.corrected(record.kept)).filter(|kept| kept.overlaps(period));
        excerpt.begin =
            times.next().map_or(0.0, |first| seconds(first.since.saturating_sub(period.since).max(0)));
        let (standing, back) = (Standing::at(runs, period.since), period.since.saturating_neg());
        // The cells that each recording has given. A further replay adds only others.
        let mut replayed = HashMap::<&str, HashSet<Option<CellRef>>>::new();
        for record in runs {
            let (kept, known) = (record.corrected(record.kept), record.known());
            let given = replayed.entry(record.run.identity()).or_default();
            if kept.overlaps(period) {
                excerpt.end = excerpt.end.max(seconds(kept.until.min(period.until).saturating_add(back)));
            }
            if given.is_empty() {
                let missing = kept.without(&known).into_iter().chain(record.missing_end());
                excerpt.lost.extend(missing.filter(|time| time.overlaps(period)).map(|time| {
                    span(Interval { since: time.since.max(period.since), ..time }.shifted(back))
                }));
            }
            let known = known.into_iter().filter_map(|time| Some(time.within(period)?.shifted(back)));
            let mut reader = RunReader::new(&mut excerpt, record, period.length(), known.collect());
            let entries = record.entries();
            for &entry in entries.iter().filter(|entry| !given.contains(&entry.cell)) {
                let bearing = record.corrected(entry.bearing(record.run.start.live));
                if bearing.overlaps(period) || bearing.until < period.since && standing.holds(record, entry) {
                    reader.take(entry, record.corrected(entry.time).shifted(back));
                }
            }
            if !record.run.identity().is_empty() {
                given.extend(entries.iter().map(|entry| entry.cell));
            }
            reader.finish();
        }
        excerpt.asked = excerpt.whole_run();
        excerpt
    }

    /// Adds the cells of `record` with nothing observed, for a site that heard none in the period.
    pub fn recall_cells(&mut self, record: &Record) {
        for entry in record.entries.values() {
            if let (Observation::Cell { facts, .. }, Some(id)) = (&entry.what, entry.cell) {
                self.add_cell(id, facts);
            }
        }
    }
}

fn span(time: Interval) -> Span {
    Span { from: seconds(time.since), to: seconds(time.until) }
}

/// Takes the entries of one run, in order. Its times are microseconds of the excerpt's clock.
struct RunReader<'a> {
    excerpt: &'a mut Excerpt,
    record: &'a Record,
    end: i64,
    /// Only this counts as observed.
    known: Vec<Interval>,
    /// Keys name warnings, and a finding takes back another, only within one run.
    withdrawn: HashSet<&'a WarningKey>,
    first_finding: usize,
    /// The place in the excerpt of each cell's latest stay.
    places: HashMap<CellRef, Option<usize>>,
    results: Vec<(i64, usize, Handsets)>,
    has_network_time: bool,
}

impl<'a> RunReader<'a> {
    fn new(excerpt: &'a mut Excerpt, record: &'a Record, end: i64, known: Vec<Interval>) -> Self {
        let key = |entry: &'a Entry| {
            if let Observation::Withdrawal(it) = &entry.what { Some(&it.key) } else { None }
        };
        let correction = seconds(record.run.correction());
        if correction.abs() > excerpt.clock_correction.abs() {
            excerpt.clock_correction = correction;
        }
        excerpt.start = record.run.start.clone();
        Self {
            first_finding: excerpt.findings.len(),
            withdrawn: record.entries.values().filter_map(key).collect(),
            places: HashMap::new(),
            results: Vec::new(),
            has_network_time: false,
            excerpt,
            record,
            end,
            known,
        }
    }

    fn take(&mut self, entry: &Entry, time: Interval) {
        let at = seconds(time.since.clamp(0, self.end.max(0)));
        let shift = time.since.saturating_sub(entry.t.since);
        match (&entry.what, entry.cell) {
            (Observation::Cell { facts, snr_db }, Some(id)) => {
                let place = self.excerpt.add_cell(id, facts);
                self.places.insert(id, place);
                if let Some((place, snr_db)) = place.zip(*snr_db) {
                    self.excerpt.cells[place].measure(snr_db, seconds(entry.t.length()));
                }
            }
            (Observation::Observed, _) => {
                let Some(place) = self.place(entry) else { return };
                let pieces = self.known.iter().filter_map(|known| known.within(time));
                pieces.for_each(|piece| self.excerpt.cells[place].observe(span(piece)));
            }
            (Observation::Intermittent { .. }, _) => {
                let Some(place) = self.place(entry) else { return };
                self.excerpt.cells[place].is_intermittent = true;
            }
            (Observation::Airtime(of), _) => self.take_airtime(entry, time, of.clone()),
            (Observation::Handsets(result), _) => {
                let Some(place) = self.place(entry) else { return };
                self.results.push((
                    time.until,
                    place,
                    Handsets { onset: seconds(time.since), ..(**result).clone() },
                ));
            }
            // An earlier verdict is no fault of this broadcast.
            (Observation::Finding(finding), _) if finding.is_about_a_verdict() => {}
            // One that came after the period only takes back what lies in it.
            (Observation::Finding(_), Some(id))
                if time.since > self.end && !self.places.contains_key(&id) => {}
            (Observation::Finding(finding) | Observation::Recurrence(finding), _) => {
                let mut noted = Noted {
                    t: at,
                    cell: self.place(entry),
                    finding: (**finding).clone(),
                    is_withdrawn: false,
                };
                noted.finding.evidence.iter_mut().for_each(|evidence| evidence.t += seconds(shift));
                self.take_finding(noted, matches!(entry.what, Observation::Recurrence(_)));
            }
            (Observation::Gap(gap), _) => self.excerpt.add_gap(at, gap),
            (Observation::NetworkTime(utc), _) if !std::mem::replace(&mut self.has_network_time, true) => {
                let (excerpt, start) =
                    (&mut *self.excerpt, utc.checked_sub(SignedDuration::from_micros(time.since)).ok());
                // Of several runs, the one whose clock is most in doubt.
                let distance =
                    |start: &Timestamp| excerpt.input_start.map(|own| own.duration_since(*start).abs());
                excerpt.network_start = excerpt.network_start.into_iter().chain(start).max_by_key(distance);
            }
            (Observation::Summary(summary), _) => self.excerpt.summary = (**summary).clone(),
            _ => {}
        }
    }

    /// The place of the entry's cell, whose own entry may lie before the period.
    fn place(&mut self, entry: &Entry) -> Option<usize> {
        let id = entry.cell?;
        let add = || self.excerpt.add_cell(id, self.record.cell_of(entry).unwrap_or(&Cell::default()));
        *self.places.entry(id).or_insert_with(add)
    }

    /// What began before the period keeps its true times. What came after its end did not happen.
    fn take_airtime(&mut self, entry: &Entry, time: Interval, mut of: Aired) {
        let Some(place) = self.place(entry) else { return };
        if let Aired::Segments(sent) = &mut of {
            if let Some(warning) = &mut sent.warning {
                warning.withdrawn |= self.withdrawn.contains(&warning.key);
            }
            if let Some([first, last]) = sent.whole.map(|whole| whole.map(microseconds)) {
                let first = first.saturating_add(time.since.saturating_sub(entry.t.since));
                let last = last.saturating_add(time.until.saturating_sub(entry.t.until)).max(first);
                if first > self.end {
                    (sent.whole, sent.count, sent.warning) = (None, 0, None);
                } else {
                    if last > self.end {
                        let share = (seconds(self.end) - seconds(first)) / (seconds(last) - seconds(first));
                        sent.count = 1 + (f64::from(sent.count.saturating_sub(1)) * share) as u32;
                    }
                    sent.whole = Some([first, last.min(self.end)].map(seconds));
                }
            }
        }
        let clipped = Interval { until: time.until.min(self.end).max(time.since), ..time };
        self.excerpt.add_airtime(place, span(clipped), &of);
    }

    fn take_finding(&mut self, noted: Noted, is_recurrence: bool) {
        let (excerpt, finding) = (&mut *self.excerpt, &noted.finding);
        if let Some(code) = &finding.withdraws
            && let Some(earlier) = excerpt.standing_finding(self.first_finding, code, &noted)
        {
            earlier.is_withdrawn = true;
        }
        if !is_recurrence || excerpt.standing_finding(self.first_finding, &finding.code, &noted).is_none() {
            excerpt.add_finding(noted);
        }
    }

    /// Within a run, a later result replaces an earlier one for as long as handsets remember the warning.
    fn finish(mut self) {
        self.results.sort_by_key(|(until, ..)| *until);
        let mut latest = HashMap::<_, usize>::new();
        for (_, cell, result) in self.results {
            let Some(stream) = self.excerpt.cells[cell].streams.get_mut(&numbers(&result.key)) else {
                continue;
            };
            let place =
                latest.entry((cell, numbers(&result.key), result.profile.clone())).or_insert(usize::MAX);
            match stream
                .handsets
                .get_mut(*place)
                .filter(|earlier| result.onset - earlier.onset < HANDSET_MEMORY_S)
            {
                Some(earlier) => *earlier = result,
                None => {
                    *place = stream.handsets.len();
                    stream.handsets.push(result);
                }
            }
        }
    }
}
