//! Whether a followed cell is still there, and its frames still have the numbers that we give them.
//! Samples lost without notice break either.

use crate::Ports;
use crate::coding::with_sign;
use crate::lte::channels::pbch::{self, Mib, Pbch};
use crate::lte::channels::qpsk;
use crate::lte::frame::numbers;
use crate::lte::link::{Link, Sent, Source};
use crate::lte::search::Acquired;

/// The tracking pulls in from this far; a cell found further off has jumped.
pub const SAME_FREQUENCY_HZ: f64 = 500.0;
/// The pilots' evidence, in standard deviations, at which the cell counts as heard. Its tail is longer
/// than a normal one's: noise gets here about once in 10^5 subframes.
const HEARD_Z: f32 = 5.5;
/// Evidence is gathered over one frame at most: another cell's pilots repeat after that.
const GATHERING: i64 = 10;
/// The log-likelihood at which the PBCH is judged to be, or not to be, what we expect.
const DECISIVE: f32 = 20.0;
/// The PBCH may be sent weaker than the pilots. At this factor it still agrees when 9 dB down.
const CAUTION: f32 = 0.7;
/// Above this SNR the PBCH's first symbol, which has pilots too, is enough to check.
const ONE_SYMBOL_SNR: f32 = 4.0;
/// Where time is short, the PBCH is checked in one frame of so many while it gives no cause for doubt.
const FRUGAL_FRAMES: u16 = 4;

/// What the pilots have shown of the cell from one subframe on.
struct Evidence {
    since: i64,
    sum: f32,
    /// That of the sum if the cell is not there.
    variance: f32,
}

impl Evidence {
    fn since(index: i64) -> Self {
        Self { since: index, sum: 0.0, variance: 0.0 }
    }
}

pub struct Presence {
    pbch: Pbch,
    pub mib: Mib,
    ports: Ports,
    soft: Vec<f32>,
    /// The first subframe after the cell was last heard.
    unheard_from: i64,
    /// The search saw the cell in the subframes before this.
    found_by: i64,
    evidence: Evidence,
    /// The log-likelihood that the PBCH has lately not been the expected one.
    suspicion: f32,
    /// What the PBCH still has to earn before a doubtful MIB is believed.
    doubt: f32,
}

impl Presence {
    pub fn new(found: &Acquired, prb: usize, first: i64, found_by: i64) -> Self {
        let cell = found.at.cell;
        Self {
            pbch: Pbch::new(cell.pci, cell.cp, prb),
            mib: found.mib,
            ports: cell.ports,
            soft: Vec::new(),
            unheard_from: first,
            found_by,
            evidence: Evidence::since(first),
            suspicion: 0.0,
            doubt: if found.certain { 0.0 } else { DECISIVE },
        }
    }

    /// Judges the subframe that the link is at, and says whether the cell was heard in it.
    pub fn observe(
        &mut self,
        link: &mut Link,
        source: &mut Source,
        index: i64,
        has_block: bool,
        is_frugal: bool,
    ) -> bool {
        let (sfn, subframe) = numbers(index);
        let is_spared = is_frugal && sfn % FRUGAL_FRAMES != 0 && self.suspicion == 0.0 && self.doubt <= 0.0;
        // Before the frames that the search saw, the cell may rightly have been elsewhere.
        if subframe == 0 && index >= self.found_by && !is_spared && !self.is_misnumbered() {
            let likelihood = self.pbch_likelihood(link, source, sfn);
            self.suspicion = (self.suspicion - likelihood).max(0.0);
            self.doubt = if self.doubt > 0.0 { self.doubt - likelihood } else { 0.0 };
        }
        if has_block {
            self.doubt = 0.0;
        }
        if index - self.evidence.since >= GATHERING {
            self.evidence = Evidence::since(index);
        }
        let (sum, variance) = link.presence();
        self.evidence.sum += sum;
        self.evidence.variance += variance;
        let has_pilots = sum > 0.0 && self.evidence.sum > HEARD_Z * self.evidence.variance.sqrt();
        let is_heard = (has_block || has_pilots) && !self.is_misnumbered() && self.doubt <= 0.0;
        if is_heard {
            (self.unheard_from, self.evidence) = (index + 1, Evidence::since(index));
        }
        is_heard
    }

    /// The log-likelihood of the expected PBCH against random bits.
    fn pbch_likelihood(&mut self, link: &mut Link, source: &mut Source, sfn: u16) -> f32 {
        let first_symbol = self.pbch.elements[0].symbol;
        let is_strong = link.present_snr() > ONE_SYMBOL_SNR;
        let count =
            self.pbch.elements.iter().take_while(|at| !is_strong || at.symbol == first_symbol).count();
        link.soft_bits::<{ pbch::RUN }>(source, &self.pbch.elements[..count], &mut self.soft);
        // Limited, so that a burst of interference cannot speak with certainty.
        let agreeing = self
            .soft
            .iter()
            .zip(self.pbch.bits(self.mib, self.ports, sfn))
            .map(|(&soft, bit)| (CAUTION * with_sign(soft, bit)).clamp(-3.0, 3.0));
        let likelihood: f32 = agreeing.map(|soft| std::f32::consts::LN_2 - (1.0 + (-soft).exp()).ln()).sum();
        if likelihood.is_finite() { likelihood } else { 0.0 }
    }

    /// The PBCH of a frame, as the base station sends it.
    pub fn sent_pbch(&self, sfn: u16) -> Sent {
        let bits: Vec<_> = self.pbch.bits(self.mib, self.ports, sfn).collect();
        let symbols = bits.as_chunks().0.iter().map(|&[first, second]| qpsk(first, second)).collect();
        Sent { elements: self.pbch.elements.clone(), symbols }
    }

    pub fn is_misnumbered(&self) -> bool {
        self.suspicion > DECISIVE
    }

    pub fn unheard_from(&self) -> i64 {
        self.unheard_from
    }

    /// The number of subframes before `next` in which the cell was not heard.
    pub fn silence(&self, next: i64) -> i64 {
        next - self.unheard_from.max(self.found_by)
    }

    /// Whether a whole frame has gone by without the cell's being heard, so that every pilot is needed.
    pub fn is_wanting(&self, index: i64) -> bool {
        index - self.unheard_from >= GATHERING
    }

    /// The subframes before `next` were not listened to, so their silence means nothing.
    pub fn excuse(&mut self, next: i64) {
        self.unheard_from = next;
    }

    /// The search has decoded the MIB again, with the same timing.
    pub fn confirm(&mut self, mib: Mib, next: i64) {
        (self.mib, self.unheard_from, self.suspicion, self.doubt) = (mib, next, 0.0, 0.0);
    }
}
