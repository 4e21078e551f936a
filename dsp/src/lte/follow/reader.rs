//! Reads one subframe: decides how much it deserves, finds its grants, and then reads their blocks.

use num_complex::Complex32;

use super::blocks::Reading;
use super::grants::{FoundGrant, Grants, Guessing};
use super::habits::{Habits, Interest};
use super::layout::{CellLayout, Plan};
use super::shared::{PlacedGrant, SharedChannel};
use crate::lte::frame::{carries_sib1, numbers};
use crate::lte::link::{Link, Source};
use crate::{Cell, Interpreter, Layout, Outcome, Rnti};

/// Below 6 dB, one symbol's pilots are too noisy an estimate, and earlier ones are averaged in.
const DEEP_SNR: f32 = 4.0;
/// Below 3 dB a search that finds nothing proves nothing, so one that is unlikely to find anything can go.
const FRUGAL_SNR: f32 = 2.0;
/// Below -3 dB, the pilots of the three subframes before a block gain more than 0.3 dB.
const LEAD_IN_SNR: f32 = 0.5;
const LEAD_IN: i64 = 3;
/// Below -6 dB, a block sent once at a code rate of an eighth is lost. One outside the known windows
/// cannot be combined with others, and so is not looked for without cause.
const SINGLE_SNR: f32 = 0.25;
/// Under this product of SNR and resource blocks, tracking needs every pilot: -15 dB at 20 MHz, -9 dB at 5 MHz.
const FAINT: f32 = 3.0;
/// For so many subframes after a grant for SIB1 whose block failed, the schedule may have changed.
const SUSPICION: i64 = 20;
/// SIB1's grant is foreseen until it has been wrong this often in a row.
const MOST_TRUST: u8 = 3;
/// Enough for SIB1 and the SI messages of a usual schedule to be interpreted only when they change.
const INTERPRETED_BLOCKS: usize = 16;

/// How much to spend on a cell as it is now received.
#[derive(Clone, Copy)]
pub struct Effort {
    /// Whether to save work where nothing new is expected.
    pub is_frugal: bool,
    is_thorough: bool,
    /// Whether a weak signal needs its pilots read in every subframe.
    needs_pilots: bool,
}

impl Effort {
    pub fn of(link: &Link, cell: Cell, is_thorough: bool, is_unheard: bool) -> Self {
        let is_faint = link.snr() * (cell.bandwidth.prb() as f32) < FAINT;
        Self {
            is_frugal: !is_thorough && link.snr() < FRUGAL_SNR,
            is_thorough,
            needs_pilots: is_thorough || is_faint || is_unheard,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Task {
    pub index: i64,
    pub effort: Effort,
    /// Whether only SIB1 is wanted.
    pub is_scouting: bool,
    /// Whether a weaker cell needs this one's blocks subtracted.
    pub is_shared: bool,
}

pub struct SubframeReader {
    cell: Cell,
    interpreter: Interpreter,
    pub cell_layout: CellLayout,
    grants: Grants,
    shared: SharedChannel,
    habits: Habits,
    /// SIB1's latest grant, with its redundancy version left to be implied, and how far it is trusted.
    sib1_grant: Option<(FoundGrant, u8)>,
    suspicious_until: i64,
    /// Most recently used first.
    interpreted: Vec<(Vec<u8>, Option<Layout>)>,
}

impl SubframeReader {
    pub fn new(cell: Cell, interpreter: Interpreter, cell_layout: CellLayout) -> Self {
        Self {
            cell,
            interpreter,
            cell_layout: cell_layout.stale(),
            grants: Grants::new(cell),
            shared: SharedChannel::new(cell),
            habits: Habits::default(),
            sib1_grant: None,
            suspicious_until: i64::MIN,
            interpreted: Vec::new(),
        }
    }

    pub fn forget_soft_bits(&mut self) {
        self.shared.blocks.forget();
    }

    pub fn take_constellation(&mut self) -> Vec<Complex32> {
        std::mem::take(&mut self.shared.constellation)
    }

    /// The outcomes for system information and paging in the subframe that the link is at, and
    /// whether it was searched at all.
    pub fn read(&mut self, link: &mut Link, source: &mut Source, task: Task) -> ([Outcome; 2], bool) {
        let (Task { index, effort, .. }, (sfn, subframe)) = (task, numbers(task.index));
        let mut plan = self.cell_layout.plan(&self.cell, index);
        let is_sib1 = carries_sib1(sfn, subframe);
        if task.is_scouting {
            plan.expected = [is_sib1, false];
            plan.possible = plan.expected;
        }
        let mut guessing = self.guessing(link, &plan, task);
        let needs_pilots = effort.needs_pilots || link.snr() < LEAD_IN_SNR && self.is_new_block_near(task);
        // What is subtracted for a weaker cell must be far more exact than decoding needs.
        link.set_deep(link.snr() < DEEP_SNR || task.is_shared);
        if needs_pilots && link.snr() < DEEP_SNR {
            link.observe(source, plan.pilot_symbols);
        }

        let is_searched = guessing != [Guessing::Nothing; 2] && plan.symbols > 0;
        // A weak cell's SIB1 is easier to recognise than its grant is to find.
        let mut outcomes = [None, None];
        if is_sib1 && link.snr() < FRUGAL_SNR {
            outcomes[Rnti::Si.index()] = self.foresee_sib1(link, source, &plan, task);
            if outcomes[Rnti::Si.index()].is_some() {
                guessing[Rnti::Si.index()] = Guessing::Nothing;
            }
        }
        let (mut found, mut is_clear) = (Vec::new(), false);
        if guessing != [Guessing::Nothing; 2] && plan.symbols > 0 {
            link.fetch(source, 0..self.grants.symbols_read());
            link.observe(source, 2);
            if link.snr() >= DEEP_SNR && link.present_snr() < DEEP_SNR {
                link.set_deep(true);
                link.observe(source, if effort.is_thorough { plan.pilot_symbols } else { 0 });
            }
            (found, is_clear) = self.grants.find(link, source, subframe, &plan, guessing, effort.is_frugal);
        }

        let outcomes = Rnti::ALL.map(|rnti| {
            if let Some(outcome) = outcomes[rnti.index()].take() {
                return outcome;
            }
            let mut outcome = match (plan.expected[rnti.index()], is_clear) {
                (false, _) => Outcome::Excluded,
                (true, true) => Outcome::Empty,
                (true, false) => Outcome::Unclear,
            };
            for found in found.iter().filter(|found| found.rnti == rnti) {
                let at = PlacedGrant {
                    found,
                    subframe,
                    plan: &plan,
                    is_foreseen: false,
                    is_frugal: effort.is_frugal,
                };
                let is_sib1 = is_sib1 && rnti == Rnti::Si;
                match self.read_block(link, source, at, task) {
                    Reading::New(block) | Reading::Known(block) => {
                        self.grants.confirm(found);
                        if is_sib1 {
                            self.note_sib1_grant(at);
                        }
                        return Outcome::Decoded(block);
                    }
                    Reading::Likely => {}
                    _ if is_sib1 && found.is_certain => self.suspicious_until = index + SUSPICION,
                    _ => {}
                }
                if found.is_certain {
                    outcome = Outcome::Failed;
                }
            }
            outcome
        });
        (outcomes, is_searched)
    }

    /// How hard to look for each RNTI's grant; not at all if the subframe is not to be searched for it.
    fn guessing(&self, link: &Link, plan: &Plan, task: Task) -> [Guessing; 2] {
        let is_idle = || link.snr() < SINGLE_SNR || self.habits.is_sib1_known(task.index);
        let si = match plan.scheduled.map(|scheduled| self.habits.interest(scheduled)) {
            Some(Interest::Keen) => Guessing::Any,
            Some(Interest::Due) => Guessing::Usual,
            Some(Interest::None) if task.effort.is_frugal => Guessing::Nothing,
            None if task.effort.is_frugal && task.index >= self.suspicious_until && is_idle() => {
                Guessing::Nothing
            }
            _ => Guessing::Familiar,
        };
        let wanted = if task.effort.is_thorough { [Guessing::Any; 2] } else { [si, Guessing::Usual] };
        Rnti::ALL
            .map(|rnti| if plan.expected[rnti.index()] { wanted[rnti.index()] } else { Guessing::Nothing })
    }

    /// Whether this subframe or one of the next may hold a block that is not yet known.
    fn is_new_block_near(&self, task: Task) -> bool {
        let near = (task.index..=task.index + LEAD_IN).filter_map(|index| self.cell_layout.scheduled(index));
        near.into_iter().any(|scheduled| self.habits.interest(scheduled) == Interest::Keen)
    }

    /// The outcome for SIB1, if something like it is where it was before.
    fn foresee_sib1(
        &mut self,
        link: &mut Link,
        source: &mut Source,
        plan: &Plan,
        task: Task,
    ) -> Option<Outcome> {
        let (found, trust) = self.sib1_grant.clone().filter(|&(_, trust)| trust > 0)?;
        let at = PlacedGrant {
            found: &found,
            subframe: numbers(task.index).1,
            plan,
            is_foreseen: true,
            is_frugal: task.effort.is_frugal,
        };
        let outcome = match self.read_block(link, source, at, task) {
            Reading::New(block) | Reading::Known(block) => Some(Outcome::Decoded(block)),
            Reading::Likely | Reading::Resembling => Some(Outcome::Unclear),
            Reading::Nothing => None,
        };
        self.sib1_grant = Some((found, if outcome.is_some() { MOST_TRUST } else { trust - 1 }));
        outcome
    }

    fn note_sib1_grant(&mut self, at: PlacedGrant) {
        let mut found = at.found.clone();
        found.grant.rv =
            found.grant.rv.filter(|&rv| at.plan.scheduled.is_none_or(|scheduled| scheduled.rv != rv));
        // A cell that moves its SIB1 about is not foreseen.
        let is_same = |(earlier, _): &(FoundGrant, u8)| {
            (&earlier.grant, earlier.control_symbols) == (&found.grant, found.control_symbols)
        };
        let trust = if self.sib1_grant.as_ref().is_none_or(is_same) { MOST_TRUST } else { 0 };
        self.sib1_grant = Some((found, trust));
    }

    /// Reads a block, and learns what there is to learn from it.
    fn read_block(&mut self, link: &mut Link, source: &mut Source, at: PlacedGrant, task: Task) -> Reading {
        let reading = self.shared.read(link, source, at);
        let scheduled = at.plan.scheduled.filter(|_| at.found.rnti == Rnti::Si);
        if let (Reading::Known(_) | Reading::Likely, Some(scheduled)) = (&reading, scheduled) {
            self.habits.recognise(scheduled.window);
        }
        if let Reading::New(block) | Reading::Known(block) = &reading {
            scheduled.inspect(|&scheduled| self.habits.solve(scheduled));
            if at.found.rnti == Rnti::Si {
                self.interpret(block, task.index);
            }
            if task.is_shared
                && let Some(sent) = self.shared.modulate(at, block)
            {
                link.subtract(sent);
            }
        }
        reading
    }

    fn interpret(&mut self, block: &[u8], index: i64) {
        match self.interpreted.iter().position(|(known, _)| known == block) {
            Some(place) => self.interpreted[..=place].rotate_right(1),
            None => {
                self.interpreted.truncate(INTERPRETED_BLOCKS - 1);
                self.interpreted.insert(0, (block.to_vec(), (self.interpreter)(block)));
            }
        }
        if self.interpreted[0].1.as_ref().is_some_and(|layout| self.cell_layout.learn(layout, index)) {
            self.habits.forget_messages();
        }
    }
}
