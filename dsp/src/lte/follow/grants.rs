//! Picks the grants of SI-RNTI and P-RNTI out of the candidates, or guesses them when the signal is weak.

use std::collections::VecDeque;

use super::candidates::{CandidateOrigin, Candidates};
use super::layout::Plan;
use crate::coding::convolutional::{Codeword, Soft, crc_mask, encode, with_crc};
use crate::coding::osd::Subcode;
use crate::lte::channels::dci::{Dci, Grant};
use crate::lte::link::{Link, Source};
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
/// The best of the two million grants of a wide cell fits noise by about 5.3. Where nothing new is
/// expected, a guess must do better to be worth its block's transforms.
const USUAL_Z: f32 = 5.7;
/// A familiar grant that fits this well, which noise does once in 17 million times, needs no rival.
const EVIDENT_Z: f32 = 5.3;
const FAMILIAR_GRANTS: usize = 16;
const DOUBTFUL_GRANTS: usize = 64;

/// Which grants to try in a control region too weak for Viterbi's algorithm. Each includes those before.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Guessing {
    Nothing,
    /// Those seen before, which costs next to nothing.
    Familiar,
    /// Any grant in a format that the cell has used.
    Usual,
    Any,
}

/// A grant that may have been sent.
#[derive(Clone)]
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
    /// Each of those with each redundancy version, and its codeword.
    variants: [Vec<(u64, Codeword)>; 2],
    /// Recent guesses. The same one twice is no chance, and becomes familiar.
    doubtful: VecDeque<u64>,
    /// By RNTI: whether a real grant has had this format.
    is_used: [bool; 2],
}

impl Format {
    fn befriend(&mut self, rnti: Rnti, key: u64) {
        let (dci, familiar) = (&self.dci, &mut self.familiar[rnti.index()]);
        let is_new = !familiar.contains(&key);
        remember(familiar, key, FAMILIAR_GRANTS);
        if is_new {
            let payloads = familiar.iter().flat_map(|&key| dci.retransmissions(key));
            self.variants[rnti.index()] =
                payloads.map(|payload| (payload, codeword(dci, rnti, payload))).collect();
        }
    }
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
                variants: Default::default(),
                doubtful: VecDeque::new(),
                is_used: [false; 2],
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
        source: &mut Source,
        subframe: u8,
        plan: &Plan,
        guessing: [Guessing; 2],
        is_frugal: bool,
    ) -> (Vec<FoundGrant>, bool) {
        let pcfich = self.candidates.read(link, source, subframe, plan, is_frugal);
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
        for rnti in
            Rnti::ALL.into_iter().filter(|rnti| !is_clear && guessing[rnti.index()] > Guessing::Nothing)
        {
            if sighted.iter().all(|known| known.rnti != rnti) {
                sighted.extend(self.guess(rnti, guessing[rnti.index()]));
            }
        }
        (sighted, is_clear)
    }

    /// The symbols that the latest control region needed, which the next is likely to need too.
    pub fn symbols_read(&self) -> usize {
        self.candidates.symbols_read
    }

    fn sighted(
        &self,
        origin: CandidateOrigin,
        rnti: Rnti,
        payload: u64,
        is_certain: bool,
    ) -> Option<FoundGrant> {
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
    fn guess(&mut self, rnti: Rnti, guessing: Guessing) -> Option<FoundGrant> {
        let mut best: Option<(f32, CandidateOrigin, u64)> = None;
        let mut consider =
            |(soft, origin, word): (&Soft, CandidateOrigin, u64), payload, codeword, least_z: f32| {
                let fit = soft.agreement(codeword);
                let margin = (fit.z().max(0.0).powi(2) - least_z.powi(2)) / 2.0 + origin.prior;
                // A handset's own grant of the same size resembles ours, but an unrestricted word then
                // fits far better than its further freedom explains.
                let is_best = margin > best.map_or(0.0, |best| best.0)
                    && fit.sum > soft.agreement(encode(word, soft.len)).sum - 2.0 * soft.len as f32;
                if is_best {
                    best = Some((margin, origin, payload));
                }
                is_best && fit.z() > EVIDENT_Z
            };
        let mut is_evident = false;
        for candidate in self.candidates.iter() {
            for &(payload, codeword) in &self.formats[candidate.1.format].variants[rnti.index()] {
                is_evident |= consider(candidate, payload, codeword, FAMILIAR_Z);
            }
        }
        let is_habitual = self.formats.iter().any(|format| format.is_used[rnti.index()]);
        for candidate @ (soft, origin, _) in self.candidates.iter() {
            let Format { dci, subcode, fixed_bits, is_used, .. } = &self.formats[origin.format];
            let is_usual = guessing == Guessing::Usual && (is_used[rnti.index()] || !is_habitual);
            if !is_evident && (is_usual || guessing == Guessing::Any) {
                let is_valid = |payload| is_plausible(dci, payload);
                if let Some(payload) = subcode.decode(soft, fixed_bits[rnti.index()], rnti as u16, &is_valid)
                {
                    consider(
                        candidate,
                        payload,
                        codeword(dci, rnti, payload),
                        if is_usual { USUAL_Z } else { NEW_Z },
                    );
                }
            }
        }
        let sighted = best.and_then(|(_, origin, payload)| self.sighted(origin, rnti, payload, false))?;
        let format = &mut self.formats[sighted.format];
        let key = format.dci.retransmissions(sighted.payload).next()?;
        if format.doubtful.contains(&key) {
            format.befriend(rnti, key);
        } else if !format.familiar[rnti.index()].contains(&key) {
            remember(&mut format.doubtful, key, DOUBTFUL_GRANTS);
        }
        Some(sighted)
    }

    /// Notes that a grant's block passed its CRC.
    pub fn confirm(&mut self, sighted: &FoundGrant) {
        let (format, rnti) = (&mut self.formats[sighted.format], sighted.rnti.index());
        (format.fixed_bits[rnti], format.is_used[rnti]) = (sighted.payload, true);
        let key = format.dci.retransmissions(sighted.payload).next();
        if let Some(key) = key {
            format.befriend(sighted.rnti, key);
        }
    }
}

fn codeword(dci: &Dci, rnti: Rnti, payload: u64) -> Codeword {
    encode(with_crc(payload, rnti as u16), dci.len + 16)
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
