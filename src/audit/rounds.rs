//! Counts how often a warning's segments come round, to tell that one is never sent.

use super::air::FrameTime;
use super::rules::{self, Breach, Concern};
use crate::warning::assembly::{Part, SegmentSet};

/// Having heard every other segment this often, the missing one had three turns between them.
const TIMES: u8 = 4;
/// A warning that has been whole may run for thousands of rounds, and so gives errors of reception
/// more chances to line up.
const TIMES_ONCE_WHOLE: u8 = 8;
/// A cell may send each segment in several windows running, so a lone one has to come this many
/// times as often.
const LONE_FACTOR: u8 = 4;

/// The segments that have come since the warning was last whole.
#[derive(Default)]
pub struct Rounds {
    numbers: SegmentSet,
    /// How often each has come, a run of one segment counted once. A round in which a window was
    /// missed proves nothing, and is not counted.
    times: Vec<u8>,
    /// Those that have come since a window was last missed.
    since_miss: SegmentSet,
    previous: Option<u8>,
    run: u8,
    began: FrameTime,
}

impl Rounds {
    pub fn miss(&mut self) {
        (self.since_miss, self.run) = (SegmentSet::default(), self.run.saturating_sub(1));
    }

    pub fn segment(&mut self, at: FrameTime, part: Part, was_whole: bool) -> Option<Breach> {
        if self.previous.is_none() {
            self.began = at;
        }
        self.numbers.insert(part);
        if self.numbers.is_whole() {
            *self = Self::default();
            return None;
        }
        let index = usize::from(part.number);
        self.times.resize(self.times.len().max(index + 1), 0);
        if self.previous.replace(part.number) != Some(part.number) {
            let counts = self.times[index] == 0 || self.since_miss.iter().any(|number| number == part.number);
            (self.times[index], self.run) = (self.times[index].saturating_add(counts.into()), 0);
        }
        self.since_miss.insert(part);
        self.run = self.run.saturating_add(1);
        let needed = if was_whole { TIMES_ONCE_WHOLE } else { TIMES };
        let (times, needed) = match self.numbers.count() {
            1 => (self.run, needed * LONE_FACTOR),
            _ => (self.times.iter().copied().filter(|&times| times > 0).min()?, needed),
        };
        (times >= needed).then(|| self.breach(at, part, times))
    }

    fn breach(&self, at: FrameTime, part: Part, times: u8) -> Breach {
        let list = |numbers: Vec<u8>| numbers.iter().map(u8::to_string).collect::<Vec<_>>().join(", ");
        let gaps: Vec<u8> =
            (0..).zip(&self.times).filter(|&(_, &times)| times == 0).map(|(number, _)| number).collect();
        let lacking = [
            (!gaps.is_empty()).then(|| format!("segment {}", list(gaps))),
            self.numbers.total().is_none().then(|| "a last segment".to_owned()),
        ];
        let lacking = lacking.into_iter().flatten().collect::<Vec<_>>().join(" and without ");
        let evidence = [
            self.began.evidence("the first of its segments"),
            at.evidence(format!(
                "segments seen {times} times or more: {}",
                list(self.numbers.iter().collect())
            )),
        ];
        let seen = format!("{} came round {times} times without {lacking}", part.id);
        rules::SEGMENT_MISSING.breach(Concern::Warning(part.id), seen, evidence)
    }
}
