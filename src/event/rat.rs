//! The radio access technologies.

use serde::{Deserialize, Serialize};

/// A radio access technology.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Rat {
    /// 4G.
    #[default]
    Lte,
    /// 5G.
    Nr,
}

impl Rat {
    pub(crate) fn is_lte(&self) -> bool {
        *self == Self::Lte
    }

    pub(crate) fn name(self) -> &'static str {
        ["LTE", "NR"][self as usize]
    }

    /// As events, plans and options spell it.
    pub(crate) fn key(self) -> &'static str {
        ["lte", "nr"][self as usize]
    }

    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        match text.trim().to_ascii_lowercase().as_str() {
            "lte" | "4g" => Ok(Self::Lte),
            "nr" | "5g" => Ok(Self::Nr),
            _ => Err("the radio technologies are lte and nr"),
        }
    }

    /// The first value that is no PCI. From here up, numbers stand for cells whose PCI is unknown.
    pub(crate) const fn pci_count(self) -> u16 {
        [504, 1008][self as usize]
    }
}
