//! Where a cell has been sending its system information, and whether that has been nothing new. A weak
//! cell gets the receiver's whole effort only where something may be new.

use std::collections::BTreeMap;

use super::layout::{SIB1_PERIOD, Scheduled, Window};

/// Every so many windows of a message are searched throughout, to find transmissions at new places.
const SURVEY_PERIOD: i64 = 4;
/// A weak cell's SIB1 is often lost in one period. Two in a row suggest that it has changed.
const SIB1_PATIENCE: i64 = 2;

#[derive(Default)]
struct Habit {
    /// The places in the window at which a block has been found, as a mask.
    places: u64,
    /// The start of the latest window that held a known block, and of the latest that gave any block.
    known_at: Option<i64>,
    solved_at: Option<i64>,
}

/// What a subframe of a window deserves.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Interest {
    /// The window has given its block, and this place has never held one.
    None,
    /// If anything is here, it is probably known.
    Routine,
    /// The same, but this is where the window's block is due.
    Due,
    /// The message is new, has changed, or is not getting through.
    Keen,
}

/// By SI message, and none for SIB1.
#[derive(Default)]
pub struct Habits(BTreeMap<Option<usize>, Habit>);

impl Habits {
    pub fn interest(&self, at: Scheduled) -> Interest {
        let Some(habit) = self.0.get(&at.window.message) else { return Interest::Keen };
        let (Window { message, start }, is_usual) = (at.window, habit.places >> (at.place % 64) & 1 == 1);
        let patience = if message.is_none() { SIB1_PATIENCE } else { 1 };
        let is_overdue = message.is_some() && habit.places & ((1 << (at.place % 64)) - 1) != 0;
        let is_settled = habit.known_at == Some(start) || habit.solved_at == Some(start);
        if is_settled {
            let is_survey = start.div_euclid(at.period) % SURVEY_PERIOD == 0 || habit.known_at != Some(start);
            match (message, is_usual || is_survey) {
                (None, _) => Interest::Due,
                (_, true) => Interest::Routine,
                (_, false) => Interest::None,
            }
        } else if is_overdue || habit.known_at.is_none_or(|known| start - known > patience * at.period) {
            Interest::Keen
        } else if is_usual {
            Interest::Due
        } else {
            Interest::Routine
        }
    }

    /// Whether the SIB1 of this subframe's period is at least likely to be one that is known.
    pub fn is_sib1_known(&self, index: i64) -> bool {
        self.0.get(&None).and_then(|habit| habit.known_at).is_some_and(|start| index - start < SIB1_PERIOD)
    }

    /// Notes that a block was received.
    pub fn solve(&mut self, at: Scheduled) {
        let habit = self.0.entry(at.window.message).or_default();
        habit.places |= 1 << (at.place % 64);
        habit.solved_at = Some(at.window.start);
    }

    /// Notes that a window holds a block that was known before it began, surely or probably.
    pub fn recognise(&mut self, window: Window) {
        let habit = self.0.entry(window.message).or_default();
        if habit.solved_at != Some(window.start) {
            habit.known_at = Some(window.start);
        }
    }

    /// For a new schedule, in which the messages may have other numbers.
    pub fn forget_messages(&mut self) {
        self.0.retain(|message, _| message.is_none());
    }
}
