//! Holds a cell's reports until its next SSBs show that no samples were lost, and sums up its windows.

use super::beams::Beam;
use crate::nr::report::{Coverage, Observation, Outcome, Purpose, Window};

/// An SI window or a period of SIB1.
#[derive(Clone, Copy, Debug)]
pub struct Opening {
    pub purpose: Purpose,
    pub first_slot: i64,
    pub start_t: f64,
    /// Whether it was watched from its first slot on.
    pub is_whole: bool,
}

enum Held {
    Report(Observation),
    /// With the beams that the cell sends, lowest bit first.
    End(Opening, u8),
}

#[derive(Default)]
pub struct Outbox {
    held: Vec<(f64, Held)>,
    /// For SIB1 and for the open SI window, the sum of each beam's occasions so far.
    coverage: [[Option<Coverage>; 8]; 2],
    pub released: Vec<(f64, Observation)>,
    /// The time of the latest report that was released.
    pub t: f64,
}

impl Outbox {
    pub fn push(&mut self, t: f64, observation: Observation) {
        self.held.push((t, Held::Report(observation)));
    }

    pub fn end_window(&mut self, t: f64, opening: Opening, beams: u8) {
        self.held.push((t, Held::End(opening, beams)));
    }

    pub fn discard(&mut self) {
        self.held.clear();
    }

    /// An occasion stays empty only if its beam is still received well.
    pub fn release(&mut self, beams: &[Beam; 8]) {
        for (t, held) in self.held.drain(..) {
            // Tracking moves the timeline by fractions of a microsecond, and time must not run backwards.
            self.t = self.t.max(t);
            match held {
                Held::Report(Observation::Occasion(mut occasion)) => {
                    let beam = usize::from(occasion.beam);
                    if occasion.outcome == Outcome::Empty && !beams[beam].is_well() {
                        occasion.outcome = Outcome::Unclear;
                    }
                    let coverage = match occasion.outcome {
                        Outcome::Empty => Coverage::Empty,
                        Outcome::Unclear | Outcome::NoBlock => Coverage::Unclear,
                        Outcome::Failed => Coverage::Failed,
                        Outcome::Decoded(_) => Coverage::Decoded,
                    };
                    if let Some(sums) = self.coverage.get_mut(occasion.purpose.kind() as usize) {
                        sums[beam] = sums[beam].max(Some(coverage));
                    }
                    self.released.push((self.t, Observation::Occasion(occasion)));
                }
                Held::Report(observation) => self.released.push((self.t, observation)),
                Held::End(Opening { purpose, start_t, is_whole, .. }, sent) => {
                    let sums = std::mem::take(&mut self.coverage[usize::from(purpose != Purpose::Sib1)]);
                    let least = if is_whole { Coverage::Empty } else { Coverage::Unclear };
                    for beam in (0..8).filter(|beam| sent >> beam & 1 == 1) {
                        let coverage = sums[usize::from(beam)].unwrap_or_default().max(least);
                        self.released
                            .push((self.t, Observation::Window(Window { purpose, beam, start_t, coverage })));
                    }
                }
            }
        }
    }
}
