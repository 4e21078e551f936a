//! Picks the grants of SI-RNTI and P-RNTI out of the candidates, or guesses them when the signal is weak.

use std::collections::VecDeque;

use super::candidates::{Candidates, Origin};
use super::layout::Plan;
use crate::coding::convolutional::{crc_mask, encode, with_crc};
use crate::coding::osd::Subcode;
use crate::lte::channels::dci::{Dci, Grant};
use crate::lte::link::Link;
use crate::signal::front::Samples;
use crate::{Cell, DciFormat, Rnti};

/// From 3 dB on, finding no grant means that there was none: the weakest candidate, four control
/// channel elements, fails once in a hundred at -2 dB, and once in millions here.
const CLEAR_SNR: f32 = 2.0;
/// The PCFICH must agree too. It meets the interference that the pilots may be spared.
const CLEAR_PCFICH_SHARE: f32 = 0.9;
/// A word that passes its CRC by chance fits noise by about 0.62 of the most that a word can.
const CERTAIN_FIT: f32 = 0.72;
/// The fits, in standard deviations, that noise reaches in about one subframe in twenty: with one of
/// the grants seen before, and with any possible grant. A wrong guess costs only time.
const FAMILIAR_Z: f32 = 3.4;
const NEW_Z: f32 = 4.6;
const FAMILIAR_GRANTS: usize = 16;
const DOUBTFUL_GRANTS: usize = 64;

/// A grant that may have been sent.
pub struct FoundGrant {
    pub rnti: Rnti,
    pub grant: Grant,
    pub control_symbols: usize,
    /// Whether it was sent beyond doubt, so that a failure of its block is a real one.
    pub is_certain: bool,
    format: usize,
    payload: u64,
}

struct Format {
    dci: Dci,
    subcode: Subcode,
    /// By RNTI: the reserved bits of the latest real grant, and the latest real grants.
    fixed_bits: [u64; 2],
    familiar: [VecDeque<u64>; 2],
    /// Recent guesses. The same one twice is no chance, and becomes familiar.
    doubtful: VecDeque<u64>,
}

pub struct Grants {
    formats: [Format; 2],
    candidates: Candidates,
}

impl Grants {
    pub fn new(cell: Cell) -> Self {
        let formats = DciFormat::ALL.map(|format| {
            let dci = Dci::new(&cell, format);
            Format {
                subcode: Subcode::new(dci.len, dci.varying_bits()),
                fixed_bits: [dci.usual_fixed_bits(); 2],
                familiar: Default::default(),
                doubtful: VecDeque::new(),
                dci,
            }
        });
        Self {
            candidates: Candidates::new(cell, formats.each_ref().map(|format| format.dci.len + 16)),
            formats,
        }
    }

    /// The grants in the subframe that the link is at, and whether there were surely no others.
    pub fn find(
        &mut self,
        link: &mut Link,
        samples: &dyn Samples,
        subframe: u8,
        plan: &Plan,
    ) -> (Vec<FoundGrant>, bool) {
        let pcfich = self.candidates.read(link, samples, subframe, plan);
        let is_clear = link.present_snr() > CLEAR_SNR && pcfich.share() > CLEAR_PCFICH_SHARE;

        let mut sighted: Vec<FoundGrant> = Vec::new();
        for (soft, origin, word) in self.candidates.iter() {
            let mask = crc_mask(word);
            let Some(rnti) =
                Rnti::ALL.into_iter().find(|&rnti| rnti as u16 == mask && plan.possible[rnti.index()])
            else {
                continue;
            };
            let is_certain =
                soft.agreement(encode(word, soft.len)).z() > CERTAIN_FIT * (3.0 * soft.len as f32).sqrt();
            // Eight elements decode as their first four, too.
            match sighted.iter_mut().find(|known| {
                (known.rnti, known.payload, known.control_symbols)
                    == (rnti, word >> 16, origin.control_symbols)
            }) {
                Some(known) => known.is_certain |= is_certain,
                None => sighted.extend(self.sighted(origin, rnti, word >> 16, is_certain)),
            }
        }
        for rnti in Rnti::ALL.into_iter().filter(|rnti| !is_clear && plan.expected[rnti.index()]) {
            if sighted.iter().all(|known| known.rnti != rnti) {
                sighted.extend(self.guess(rnti));
            }
        }
        (sighted, is_clear)
    }

    /// The symbols that the latest control region needed, which the next is likely to need too.
    pub fn symbols_read(&self) -> usize {
        self.candidates.symbols_read
    }

    fn sighted(&self, origin: Origin, rnti: Rnti, payload: u64, is_certain: bool) -> Option<FoundGrant> {
        let grant = self.formats[origin.format].dci.parse(payload)?;
        Some(FoundGrant {
            rnti,
            grant,
            control_symbols: origin.control_symbols,
            is_certain,
            format: origin.format,
            payload,
        })
    }

    /// The likeliest grant in a control region too weak for Viterbi's algorithm. The block's own CRC
    /// is the judge of it.
    fn guess(&mut self, rnti: Rnti) -> Option<FoundGrant> {
        let mut best: Option<(f32, Origin, u64)> = None;
        for (index, format) in self.formats.iter().enumerate() {
            let Format { dci, subcode, .. } = format;
            let codeword = |payload| encode(with_crc(payload, rnti as u16), dci.len + 16);
            let familiar =
                format.familiar[rnti.index()].iter().flat_map(|&payload| dci.retransmissions(payload));
            let familiar: Vec<_> = familiar.map(|payload| (payload, codeword(payload), FAMILIAR_Z)).collect();
            for (soft, origin, word) in self.candidates.iter().filter(|(_, origin, _)| origin.format == index)
            {
                let nearest =
                    subcode.decode(soft, format.fixed_bits[rnti.index()], rnti as u16, &|payload| {
                        is_plausible(dci, payload)
                    });
                // A handset's own grant of the same size resembles ours, but an unrestricted word then
                // fits far better than its further freedom explains.
                let least_sum = soft.agreement(encode(word, soft.len)).sum - 2.0 * soft.len as f32;
                for &(payload, codeword, least_z) in
                    familiar.iter().chain(&nearest.map(|payload| (payload, codeword(payload), NEW_Z)))
                {
                    let fit = soft.agreement(codeword);
                    let margin = (fit.z().max(0.0).powi(2) - least_z.powi(2)) / 2.0 + origin.prior;
                    if fit.sum > least_sum && margin > best.map_or(0.0, |best| best.0) {
                        best = Some((margin, origin, payload));
                    }
                }
            }
        }
        let sighted = best.and_then(|(_, origin, payload)| self.sighted(origin, rnti, payload, false))?;
        let format = &mut self.formats[sighted.format];
        let key = format.dci.retransmissions(sighted.payload).next()?;
        if format.doubtful.contains(&key) {
            remember(&mut format.familiar[rnti.index()], key, FAMILIAR_GRANTS);
        } else if !format.familiar[rnti.index()].contains(&key) {
            remember(&mut format.doubtful, key, DOUBTFUL_GRANTS);
        }
        Some(sighted)
    }

    /// Notes that a grant's block passed its CRC.
    pub fn confirm(&mut self, sighted: &FoundGrant) {
        let (format, rnti) = (&mut self.formats[sighted.format], sighted.rnti.index());
        format.fixed_bits[rnti] = sighted.payload;
        if let Some(key) = format.dci.retransmissions(sighted.payload).next() {
            remember(&mut format.familiar[rnti], key, FAMILIAR_GRANTS);
        }
    }
}

/// Whether a payload is a grant whose block fits, even at 168 elements to a resource block.
fn is_plausible(dci: &Dci, payload: u64) -> bool {
    dci.parse(payload).is_some_and(|grant| 8 * grant.bytes < 2 * 168 * grant.blocks.len())
}

fn remember(recent: &mut VecDeque<u64>, payload: u64, limit: usize) {
    recent.retain(|&known| known != payload);
    recent.truncate(limit - 1);
    recent.push_front(payload);
}
