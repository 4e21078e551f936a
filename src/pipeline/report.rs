//! A report of either physical layer.

use std::hash::{DefaultHasher, Hash, Hasher};

use cellwarn_dsp::{self as lte, CellId, nr};

use crate::event::Rat;

pub enum CellReport {
    Lte(lte::Report),
    Nr(nr::Report),
}

/// An LTE and an NR cell may share a PCI and a frequency.
pub type CellKey = (Rat, CellId);

impl From<lte::Report> for CellReport {
    fn from(report: lte::Report) -> Self {
        Self::Lte(report)
    }
}

impl From<nr::Report> for CellReport {
    fn from(report: nr::Report) -> Self {
        Self::Nr(report)
    }
}

impl CellReport {
    pub fn lost(t: f64, (rat, cell): CellKey) -> Self {
        match rat {
            Rat::Lte => lte::Report { t, cell, observation: lte::Observation::Lost }.into(),
            Rat::Nr => nr::Report::new(t, cell, nr::Observation::Lost).into(),
        }
    }

    pub fn t(&self) -> f64 {
        match self {
            Self::Lte(report) => report.t,
            Self::Nr(report) => report.t,
        }
    }

    pub fn key(&self) -> CellKey {
        match self {
            Self::Lte(report) => (Rat::Lte, report.cell),
            Self::Nr(report) => (Rat::Nr, report.cell),
        }
    }

    pub fn set_t(&mut self, t: f64) {
        match self {
            Self::Lte(report) => report.t = t,
            Self::Nr(report) => report.t = t,
        }
    }

    /// Counts its offsets from a centre that lies `hz` lower.
    pub fn shift(&mut self, hz: i64) {
        let cell = match self {
            Self::Lte(report) => &mut report.cell,
            Self::Nr(report) => {
                if let nr::Observation::TooNarrow { needed_offset_hz, .. } = &mut report.observation {
                    *needed_offset_hz += hz as f64;
                }
                &mut report.cell
            }
        };
        cell.offset_hz = cell.offset_hz.saturating_add(hz);
    }

    /// A digest of the cell's parameters, if this tells that it was found.
    pub fn found(&self) -> Option<u64> {
        let mut hasher = DefaultHasher::new();
        match self {
            Self::Lte(lte::Report { observation: lte::Observation::Found { cell, .. }, .. }) => {
                cell.hash(&mut hasher)
            }
            Self::Nr(nr::Report { observation: nr::Observation::Found { cell, .. }, .. }) => {
                (cell.spacing, cell.k_ssb, cell.coreset_zero, cell.search_space_zero, cell.is_barred)
                    .hash(&mut hasher)
            }
            _ => return None,
        }
        Some(hasher.finish())
    }

    pub fn is_lost(&self) -> bool {
        match self {
            Self::Lte(report) => matches!(report.observation, lte::Observation::Lost),
            Self::Nr(report) => matches!(report.observation, nr::Observation::Lost),
        }
    }
}
