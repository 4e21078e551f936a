//! Where a plan wants a warning, or forbids it.

use std::fmt;

use itertools::Itertools;

use crate::event::Rat;
use crate::record::excerpt::CellLog;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    Pci(u16),
    CellId(u64),
    Plmn(String),
    /// One technology of a network. With no network named, of each that carries the warning at all.
    Rat(Rat, Option<String>),
}

impl Place {
    /// Each of the networks, on each of the technologies.
    pub fn networks(plmns: &[String], rats: &[Rat]) -> Vec<Self> {
        if rats.is_empty() {
            return plmns.iter().cloned().map(Self::Plmn).collect();
        }
        let rats: Vec<_> = rats.iter().sorted().dedup().map(|&rat| Self::Rat(rat, None)).collect();
        Self::on_each(&rats, plmns.iter())
    }

    /// `places`, where a technology of no named network stands once for each of `plmns`, if there are any.
    pub fn on_each<'a>(places: &[Self], plmns: impl Iterator<Item = &'a String>) -> Vec<Self> {
        let plmns = plmns.sorted().dedup().collect_vec();
        let each = |place: &Self| match place {
            &Self::Rat(rat, None) if !plmns.is_empty() => {
                plmns.iter().map(|&plmn| Self::Rat(rat, Some(plmn.clone()))).collect()
            }
            _ => vec![place.clone()],
        };
        places.iter().flat_map(each).collect()
    }

    pub fn is_cell(&self) -> bool {
        matches!(self, Self::Pci(_) | Self::CellId(_))
    }

    pub fn is_of_any_network(&self) -> bool {
        matches!(self, Self::Rat(_, None))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pci(pci) => write!(f, "PCI {pci}"),
            Self::CellId(id) => write!(f, "cell {id}"),
            Self::Plmn(plmn) => write!(f, "PLMN {plmn}"),
            Self::Rat(rat, Some(plmn)) => write!(f, "{} of PLMN {plmn}", rat.name()),
            Self::Rat(rat, None) => f.write_str(rat.name()),
        }
    }
}

impl CellLog {
    /// `None` while its SIB1 is unknown, or a packet capture does not tell its PCI.
    pub fn is_in(&self, place: &Place) -> Option<bool> {
        match place {
            Place::Pci(pci) => self.id.known_pci().map(|own| own == *pci),
            Place::CellId(id) => self.cell.sib1.as_ref().map(|sib1| sib1.cell_identity() == *id),
            Place::Plmn(plmn) => self.cell.sib1.as_ref().map(|sib1| sib1.plmns.contains(plmn)),
            Place::Rat(rat, Some(plmn)) if *rat == self.id.rat => self.is_in(&Place::Plmn(plmn.clone())),
            Place::Rat(rat, _) => Some(*rat == self.id.rat),
        }
    }
}
