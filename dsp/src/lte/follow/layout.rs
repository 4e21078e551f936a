//! What SIB1 and SIB2 have told of a cell, and so what each subframe can hold.

use crate::lte::channels::dci::implied_rv;
use crate::lte::frame::{carries_sib1, numbers};
use crate::{Cell, Duplex, Layout, Sib1Layout, Sib2Layout};

/// SIB1 stays the same for 80 ms (TS 36.331 5.2.1.2).
pub const SIB1_PERIOD: i64 = 80;

/// Names the transmissions that carry one and the same block.
#[derive(Clone, Copy, PartialEq)]
pub struct Window {
    /// The SI message's place in the schedule; none for SIB1.
    pub message: Option<usize>,
    pub start: i64,
}

/// A subframe's place in the schedule.
#[derive(Clone, Copy)]
pub struct Scheduled {
    pub window: Window,
    /// The subframes from this window's start to the next one's, and to this subframe.
    pub period: i64,
    pub place: u16,
    /// The redundancy version that format 1C implies.
    pub rv: u8,
}

/// What one subframe can hold.
pub struct Plan {
    /// The symbols that are downlink, as far as is known.
    pub symbols: usize,
    /// The first so many of them are sure to have their pilots.
    pub pilot_symbols: usize,
    /// By RNTI: whether a block can be here, and whether the subframe must be searched for it.
    pub possible: [bool; 2],
    pub expected: [bool; 2],
    /// The values of m_i to try.
    pub phich_factors: &'static [u8],
    pub scheduled: Option<Scheduled>,
}

#[derive(Clone, Default)]
pub struct CellLayout {
    sib1: Option<Sib1Layout>,
    /// The period in which SIB1 was last decoded.
    sib1_period: Option<i64>,
    sib2: Option<Sib2Layout>,
}

impl CellLayout {
    pub fn has_sib1(&self) -> bool {
        self.sib1.is_some()
    }

    /// For a cell that is found again: probably the same, but that has to be seen.
    pub fn stale(self) -> Self {
        Self { sib1_period: None, sib2: None, ..self }
    }

    /// Says whether the schedule has changed.
    pub fn learn(&mut self, layout: &Layout, index: i64) -> bool {
        match layout {
            Layout::Sib1(sib1) => {
                self.sib1_period = Some(index.div_euclid(SIB1_PERIOD));
                if self.sib1.as_ref() == Some(sib1) {
                    return false;
                }
                if self.sib1.as_ref().is_some_and(|known| known.value_tag != sib1.value_tag) {
                    self.sib2 = None;
                }
                self.sib1 = Some(sib1.clone());
            }
            Layout::Sib2(sib2) => self.sib2 = Some(sib2.clone()),
        }
        matches!(layout, Layout::Sib1(_))
    }

    pub fn scheduled(&self, index: i64) -> Option<Scheduled> {
        let (sfn, subframe) = numbers(index);
        let (message, period, place, k) = if carries_sib1(sfn, subframe) {
            (None, SIB1_PERIOD, index.rem_euclid(SIB1_PERIOD) as u16, sfn / 2)
        } else {
            let sib1 = self.sib1.as_ref()?;
            let (message, place) = sib1.window_at(sfn, subframe)?;
            (Some(message), 10 * i64::from(sib1.period_frames[message].max(1)), place, place)
        };
        let window = Window { message, start: index - i64::from(place) };
        Some(Scheduled { window, period, place, rv: implied_rv(k) })
    }

    pub fn plan(&self, cell: &Cell, index: i64) -> Plan {
        let ((sfn, subframe), duplex) = (numbers(index), cell.duplex);
        let tdd = self.sib1.as_ref().and_then(|sib1| sib1.tdd).filter(|_| duplex == Duplex::Tdd);
        let (symbols, has_data, phich_factors): (_, _, &[u8]) = match (duplex, tdd) {
            (Duplex::Fdd, _) => (cell.cp.symbols(), true, &[1]),
            (_, Some(tdd)) => {
                let factor = &[0, 1, 2][usize::from(tdd.phich_factor(subframe))..][..1];
                (tdd.downlink_symbols(cell.cp, subframe), tdd.carries_data(cell.cp, subframe), factor)
            }
            // Until SIB1 gives the pattern, only subframes 0 and 5 are known to be downlink.
            _ if subframe % 5 == 0 => (cell.cp.symbols(), true, &[0, 1, 2]),
            _ => (0, true, &[]),
        };
        let can_page = duplex.paging_subframes().contains(&subframe);
        let is_mbsfn = self
            .sib2
            .as_ref()
            .map(|sib2| sib2.mbsfn.iter().any(|pattern| pattern.reserves(duplex, sfn, subframe)));
        let has_data = has_data && is_mbsfn != Some(true);

        let scheduled = self.scheduled(index);
        // A warning adds to the schedule without notice, so the schedule excludes nothing until this
        // period's SIB1 has confirmed it.
        let is_confirmed = self.sib1_period == Some(index.div_euclid(SIB1_PERIOD));
        let is_occasion =
            self.sib2.as_ref().is_none_or(|sib2| sib2.paging.is_occasion(duplex, sfn, subframe));
        Plan {
            symbols,
            pilot_symbols: if can_page || is_mbsfn == Some(false) { symbols } else { symbols.min(2) },
            possible: [has_data, has_data && can_page],
            expected: [
                has_data && (scheduled.is_some() || !is_confirmed),
                has_data && can_page && is_occasion,
            ],
            phich_factors,
            scheduled,
        }
    }
}
