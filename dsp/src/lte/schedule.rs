//! What SIB1 and SIB2 tell the physical layer: the only thing that flows back from RRC.

/// Reads a decoded system information block, and gives nothing if it holds neither SIB1 nor SIB2.
/// The receiver calls it between two subframes, so the result does not depend on threads.
pub type Interpreter = fn(&[u8]) -> Option<Layout>;

/// The part of a system information block that decides where later blocks can be.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// From SIB1.
    Sib1(Sib1Layout),
    /// From SIB2.
    Sib2(Sib2Layout),
}

/// The SI windows (TS 36.331 5.2.3) and the TDD pattern.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sib1Layout {
    /// `si-WindowLength`.
    pub window_ms: u16,
    /// `si-Periodicity` of each SI message, in the order of `schedulingInfoList`.
    pub period_frames: Vec<u16>,
    /// `systemInfoValueTag`: when it changes, SIB2 may have changed.
    pub value_tag: u8,
    /// `tdd-Config`.
    pub tdd: Option<Tdd>,
}

impl Sib1Layout {
    /// The SI message whose window holds this subframe, and the subframe's place in that window.
    pub fn window_at(&self, sfn: u16, subframe: u8) -> Option<(usize, u16)> {
        let now = 10 * usize::from(sfn) + usize::from(subframe);
        let window = usize::from(self.window_ms);
        self.period_frames.iter().enumerate().find_map(|(index, &frames)| {
            let period = 10 * usize::from(frames.max(1));
            let place = (now + period - index * window % period) % period;
            (place < window).then_some((index, place as u16))
        })
    }
}

/// The division of a TDD frame (TS 36.211 tables 4.2-1 and 4.2-2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tdd {
    /// The uplink-downlink configuration, 0 to 6.
    pub assignment: u8,
    /// The special subframe configuration, 0 to 9.
    pub special: u8,
}

/// The paging cycle and the MBSFN subframes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sib2Layout {
    /// `pcch-Config`.
    pub paging: PagingCycle,
    /// `mbsfn-SubframeConfigList`.
    pub mbsfn: Vec<MbsfnPattern>,
}

/// The default paging cycle (TS 36.304 7.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PagingCycle {
    /// T, the length of the cycle: 32, 64, 128 or 256.
    pub frames: u16,
    /// nB, the number of paging occasions in a cycle: from T/32 to 4T.
    pub occasions: u16,
}

impl PagingCycle {
    /// The subframes of a paging frame that are paging occasions (TS 36.304 7.2).
    pub fn subframes(self, duplex: crate::Duplex) -> &'static [u8] {
        match (duplex, self.occasions / self.frames.max(1)) {
            (crate::Duplex::Fdd, 0 | 1) => &[9],
            (crate::Duplex::Fdd, 2) => &[4, 9],
            (crate::Duplex::Fdd, _) => &[0, 4, 5, 9],
            (crate::Duplex::Tdd, 0 | 1) => &[0],
            (crate::Duplex::Tdd, 2) => &[0, 5],
            (crate::Duplex::Tdd, _) => &[0, 1, 5, 6],
        }
    }

    /// Whether some handset listens for paging in this subframe.
    pub fn is_occasion(self, duplex: crate::Duplex, sfn: u16, subframe: u8) -> bool {
        let spacing = (self.frames / self.occasions.max(1)).max(1);
        sfn.is_multiple_of(spacing) && self.subframes(duplex).contains(&subframe)
    }
}

/// One `MBSFN-SubframeConfig` (TS 36.331 6.3.7).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MbsfnPattern {
    /// `radioframeAllocationPeriod` in frames.
    pub period_frames: u8,
    /// `radioframeAllocationOffset`.
    pub offset: u8,
    /// `subframeAllocation`, first bit first: 6 bits for one frame or 24 for four.
    pub allocation: Vec<bool>,
}
