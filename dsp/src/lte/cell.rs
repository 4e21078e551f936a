//! The parameters of a cell that synchronisation and the MIB give.

/// How a cell separates downlink from uplink (TS 36.211 clause 4).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Duplex {
    /// Frame structure type 1.
    Fdd,
    /// Frame structure type 2.
    Tdd,
}

/// The length of the cyclic prefix (TS 36.211 table 6.12-1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CyclicPrefix {
    /// Seven symbols a slot.
    Normal,
    /// Six symbols a slot.
    Extended,
}

/// The downlink bandwidth, in the order of the MIB's `dl-Bandwidth`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Bandwidth {
    /// 1.4 MHz.
    Prb6,
    /// 3 MHz.
    Prb15,
    /// 5 MHz.
    Prb25,
    /// 10 MHz.
    Prb50,
    /// 15 MHz.
    Prb75,
    /// 20 MHz.
    Prb100,
}

impl Bandwidth {
    /// Every bandwidth, narrowest first.
    pub const ALL: [Self; 6] = [Self::Prb6, Self::Prb15, Self::Prb25, Self::Prb50, Self::Prb75, Self::Prb100];

    /// The bandwidth with this many resource blocks.
    pub fn from_prb(prb: usize) -> Option<Self> {
        Self::ALL.into_iter().find(|bandwidth| bandwidth.prb() == prb)
    }

    /// The number of resource blocks.
    pub fn prb(self) -> usize {
        [6, 15, 25, 50, 75, 100][self as usize]
    }

    /// The span of the subcarriers, the unused middle one included.
    pub fn occupied_hz(self) -> f64 {
        (12 * self.prb() + 1) as f64 * 15e3
    }

    /// The customary sample rate, from 1.92 to 30.72 MS/s.
    pub fn native_rate(self) -> f64 {
        [128.0, 256.0, 512.0, 1024.0, 1536.0, 2048.0][self as usize] * 15e3
    }
}

/// The number of antenna ports with cell-specific reference signals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Ports {
    /// No transmit diversity.
    One = 1,
    /// Space-frequency block coding.
    Two = 2,
    /// Block coding with frequency switching.
    Four = 4,
}

impl Ports {
    /// Every port count.
    pub const ALL: [Self; 3] = [Self::One, Self::Two, Self::Four];

    /// 1, 2 or 4.
    pub fn count(self) -> usize {
        self as usize
    }

    /// The two ports that send a pair of elements with transmit diversity (TS 36.211 6.3.4.3).
    pub(crate) fn of_pair(self, pair: usize) -> [usize; 2] {
        if self == Self::Four { [pair % 2, pair % 2 + 2] } else { [0, 1] }
    }
}

/// Ng, the share of the control region that the PHICH takes (TS 36.211 6.9).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PhichResource {
    /// Ng = 1/6.
    OneSixth,
    /// Ng = 1/2.
    Half,
    /// Ng = 1.
    One,
    /// Ng = 2.
    Two,
}

/// What is known of a cell once its MIB is decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    /// The physical cell identity, below 504.
    pub pci: u16,
    /// The frame structure.
    pub duplex: Duplex,
    /// The cyclic prefix.
    pub cp: CyclicPrefix,
    /// The downlink bandwidth.
    pub bandwidth: Bandwidth,
    /// The antenna ports.
    pub ports: Ports,
    /// Whether the PHICH has the extended duration.
    pub phich_extended: bool,
    /// The PHICH's share of the control region.
    pub phich_resource: PhichResource,
}
