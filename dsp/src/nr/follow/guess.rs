//! Guesses the DCI of system information that is too weak for the list decoder. Its reserved bits are
//! zero, and a cell keeps to a few time allocations and rates, so little more than the resource blocks is
//! unknown. A guess proves nothing: only its block's CRC does.

use crate::coding::polar::{Code, Subcode};
use crate::nr::carrier::Carrier;
use crate::nr::channels::control::CCE_BITS;
use crate::nr::channels::dci::{Assignment, Dci, Format, Kind};
use crate::nr::channels::pdsch::Time;

const HABITS: usize = 4;
/// The best of some 10^4 words in noise passes the first about once in ten, and the best of 10^6 the second.
const HABIT_Z: f32 = 4.1;
const OPEN_Z: f32 = 5.1;
/// Trying every time allocation and rate takes a millisecond. It needs clear pilots, and is done once
/// in so many frames for a kind that has a habit, and in a tenth of that for one that has none.
const OPEN_PILOT_Z: f32 = 2.5;
const OPEN_FRAMES: i64 = 20;

pub struct Guesser {
    format: Format,
    /// The latest DCIs that differ in more than their resource blocks and redundancy version.
    habits: Vec<(Kind, Assignment)>,
    /// For 1 to 16 CCEs.
    subcodes: [Option<Subcode>; 5],
    /// For SIB1 and other SI, the slot of the latest open search.
    opened: [Option<i64>; 2],
}

fn dci(kind: Kind, assignment: Assignment) -> Dci {
    Dci { kind, short_message: None, assignment: Some(assignment) }
}

fn with_unknowns(assignment: Assignment, unknowns: usize) -> Assignment {
    Assignment { riv: (unknowns >> 2) as u16, rv: unknowns as u8 & 3, ..assignment }
}

impl Guesser {
    pub fn new(format: Format) -> Self {
        Self { format, habits: Vec::new(), subcodes: Default::default(), opened: [None; 2] }
    }

    pub fn learn(&mut self, kind: Kind, assignment: Assignment) {
        let habit = (kind, with_unknowns(assignment, 0));
        if kind != Kind::Paging {
            self.habits.retain(|&other| other != habit);
            self.habits.truncate(HABITS - 1);
            self.habits.insert(0, habit);
        }
    }

    /// `pilot_z` is how far the candidate's pilots stand out.
    pub fn guess(
        &mut self,
        carrier: &Carrier,
        kinds: &[Kind],
        slot: i64,
        code: &Code,
        soft: &[f32],
        pilot_z: f32,
    ) -> Option<Dci> {
        let mut habitual: Vec<_> =
            kinds.iter().flat_map(|&kind| self.habits.iter().map(move |habit| (kind, habit.1))).collect();
        habitual.dedup();
        if let Some(dci) = self.best(&habitual, code, soft, HABIT_Z) {
            return Some(dci);
        }
        let is_due = |&&kind: &&Kind| {
            let frames =
                if self.habits.iter().any(|habit| habit.0 == kind) { OPEN_FRAMES } else { OPEN_FRAMES / 10 };
            let slots = frames * i64::from(carrier.cell.spacing.slots_per_frame());
            pilot_z >= OPEN_PILOT_Z && self.opened[kind as usize].is_none_or(|opened| slot - opened >= slots)
        };
        let kind = *kinds.iter().find(is_due)?;
        self.opened[kind as usize] = Some(slot);
        let times = (0..16).filter(|&time| {
            Time::of(time, carrier.time_allocations(kind), carrier.cell.type_a_position).is_some()
        });
        let with_time = |time| {
            (0..20).map(move |n| {
                (kind, Assignment { time, mcs: n / 2, is_interleaved: n % 2 == 1, ..Assignment::default() })
            })
        };
        self.best(&times.flat_map(with_time).collect::<Vec<_>>(), code, soft, OPEN_Z)
    }

    fn best(&mut self, bases: &[(Kind, Assignment)], code: &Code, soft: &[f32], least_z: f32) -> Option<Dci> {
        let format = self.format;
        let subcode = self.subcodes[(soft.len() / CCE_BITS).ilog2() as usize].get_or_insert_with(|| {
            let word =
                |unknowns| format.word(&dci(Kind::Sib1, with_unknowns(Assignment::default(), unknowns)));
            Subcode::new(
                code,
                &(0..format.riv_bits + 2).map(|bit| word(1 << bit) ^ word(0)).collect::<Vec<_>>(),
            )
        });
        let words = bases.iter().map(|&(kind, assignment)| format.word(&dci(kind, assignment)));
        let (base, unknowns, z) =
            subcode.best(code, soft, words, |unknowns| unknowns >> 2 < format.allocations)?;
        (z >= least_z).then(|| dci(bases[base].0, with_unknowns(bases[base].1, unknowns)))
    }
}
