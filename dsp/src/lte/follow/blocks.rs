//! Decodes transport blocks, combining soft bits within a window and across windows.
//!
//! SIB11 and SIB12 change segment from window to window, so windows are combined only where their
//! soft bits correlate. A block is reported only if the present transmission itself agrees with it.

use std::collections::BTreeMap;

use super::known::{CERTAIN, CONSISTENT, Known};
use super::layout::Window;
use crate::coding::turbo::{self, Code, Decoder};
use crate::coding::{Agreement, correlation};
use crate::signal::vector::{add_scaled, correlation_z, sum_of};

/// Soft bits with less information than this for each bit of the block are not worth decoding. The
/// limit is 1; the rest allows for a block sent 3 dB stronger than the pilots suggest.
const LEAST_INFORMATION: f32 = 0.6;
/// Unrelated windows correlate this well, in standard deviations, once in 700 times.
const MATCH_Z: f32 = 3.0;
/// Noise fits a given codeword this well once in 17 million times: weeks of wrongly guessed grants.
const BEYOND_CHANCE_Z: f32 = 5.3;
/// Enough for each of 64 segments and the other SI messages; at most 2.6 MB.
const MOST_UNSOLVED: usize = 96;

/// The soft bits of one transmission. A failure of a part leaves no trace, so that the whole can follow.
#[derive(Clone, Copy)]
pub enum SoftBits<'a> {
    /// Of its first symbols, to be decoded.
    Start(&'a [f32]),
    /// Of some symbols, with zeros for the rest, to be recognised.
    Sample(&'a [f32]),
    Whole(&'a [f32]),
    /// Of a grant that was only foreseen. They count only if they resemble a known block.
    Foreseen(&'a [f32]),
}

/// What came of a transmission.
pub enum Reading {
    /// A block that was not known.
    New(Vec<u8>),
    Known(Vec<u8>),
    /// Probably a known block, but not surely.
    Likely,
    /// Nothing, but something like a known block was there.
    Resembling,
    Nothing,
}

/// The sum of some transmissions of one block.
struct Sum {
    window: Window,
    soft: Vec<f32>,
    is_solved: bool,
}

pub struct Blocks {
    codes: BTreeMap<usize, Option<Code>>,
    attempt: Attempt,
    known: Known,
    /// The sums of the current windows, and of earlier ones that did not decode, oldest first.
    open: Vec<Sum>,
    unsolved: Vec<Sum>,
    spare: Vec<Vec<f32>>,
    present: Vec<f32>,
    total: Vec<f32>,
}

impl Blocks {
    pub fn new() -> Self {
        Self {
            codes: BTreeMap::new(),
            attempt: Attempt { decoder: Decoder::new(), codeword: Vec::new() },
            known: Known::default(),
            open: Vec::new(),
            unsolved: Vec::new(),
            spare: Vec::new(),
            present: Vec::new(),
            total: Vec::new(),
        }
    }

    pub fn forget(&mut self) {
        self.open.clear();
        self.unsolved.clear();
    }

    pub fn code(&mut self, bytes: usize) -> Option<&Code> {
        self.codes.entry(bytes).or_insert_with(|| Code::new(bytes)).as_ref()
    }

    /// Whether a block of this size could be recognised.
    pub fn knows_size(&self, bytes: usize) -> bool {
        self.known.has_size(bytes)
    }

    /// Reads a block of `bytes` bytes from the soft bits of a transmission and, given its window, of others.
    pub fn read(&mut self, received: SoftBits, bytes: usize, rv: u8, window: Option<Window>) -> Reading {
        window.inspect(|&window| self.close_before(window));
        let Some(code) = self.codes.entry(bytes).or_insert_with(|| Code::new(bytes)) else {
            return Reading::Nothing;
        };
        let (SoftBits::Start(soft)
        | SoftBits::Sample(soft)
        | SoftBits::Whole(soft)
        | SoftBits::Foreseen(soft)) = received;
        code.collect(soft, rv, &mut self.present);
        let Some(window) = window else {
            return self.attempt.decode(code, &self.present, None).map_or(Reading::Nothing, Reading::New);
        };
        let likeness = match received {
            SoftBits::Start(_) => None,
            _ => self.known.compare(code, &self.present),
        };
        let is_like = likeness.is_some_and(|likeness| likeness.z > MATCH_Z);
        let failure = if is_like { Reading::Resembling } else { Reading::Nothing };
        let certain = likeness.filter(|likeness| likeness.doubt < CERTAIN);
        match received {
            SoftBits::Sample(_) if certain.is_none() => return failure,
            SoftBits::Foreseen(_) if !is_like => return failure,
            _ => {}
        }

        let (sum, is_first) = Sum::open(&mut self.open, &mut self.spare, window, code);
        let block = if matches!(received, SoftBits::Start(_)) {
            self.total.clone_from(&sum.soft);
            add_scaled(&mut self.total, &self.present, 1.0);
            let block = self.attempt.decode(code, &self.total, (!is_first).then_some(&self.present));
            block.inspect(|_| std::mem::swap(&mut sum.soft, &mut self.total))
        } else {
            add_scaled(&mut sum.soft, &self.present, 1.0);
            let of_window =
                if is_first || certain.is_some() { likeness } else { self.known.compare(code, &sum.soft) };
            let recognised = certain.or(likeness.filter(|present| {
                present.doubt < CONSISTENT
                    && of_window
                        .is_some_and(|window| window.doubt < CERTAIN && window.is_of_same_block(*present))
            }));
            let [is_likely, is_window_likely] =
                [likeness, of_window].map(|likeness| likeness.is_some_and(|likeness| likeness.is_likely));
            let block = recognised.map(|likeness| self.known.block(likeness));
            let block =
                block.or_else(|| (!is_likely).then(|| self.attempt.decode(code, &self.present, None))?);
            if block.is_none() && is_window_likely {
                return Reading::Likely;
            }
            // A known block that a sum decodes to has just been doubted for this transmission.
            let is_new = |block: &Vec<u8>| !self.known.contains(block);
            let mut in_window =
                || (!is_first).then(|| self.attempt.decode(code, &sum.soft, Some(&self.present)))?;
            block.or_else(|| in_window().filter(is_new)).or_else(|| {
                let mut earlier =
                    self.unsolved.iter().filter(|earlier| earlier.match_z(sum) > MATCH_Z).peekable();
                earlier.peek()?;
                self.total.clone_from(&sum.soft);
                earlier.for_each(|earlier| add_scaled(&mut self.total, &earlier.soft, 1.0));
                let block = self.attempt.decode(code, &self.total, Some(&self.present)).filter(is_new)?;
                // The rest of the window starts from all of it.
                self.attempt.is_best_for_window(code, &block, &sum.soft, &self.known).then(|| {
                    sum.soft.clone_from(&self.total);
                    block
                })
            })
        };
        let Some(block) = block else { return failure };
        sum.solve(&mut self.unsolved);
        if self.known.contains(&block) {
            return Reading::Known(block);
        }
        self.known.remember(code, &block);
        Reading::New(block)
    }

    /// Files away the sums of the windows that `window` follows. SIB1's period runs beside the SI windows.
    fn close_before(&mut self, window: Window) {
        let has_ended =
            |sum: &mut Sum| sum.window != window && sum.window.message.is_some() == window.message.is_some();
        for mut sum in self.open.extract_if(.., has_ended) {
            if sum.is_solved {
                self.spare.push(sum.soft);
                continue;
            }
            let matches = self
                .unsolved
                .iter()
                .map(|earlier| earlier.match_z(&sum))
                .enumerate()
                .filter(|&(_, z)| z > MATCH_Z);
            if let Some((place, _)) = matches.max_by(|a, b| a.1.total_cmp(&b.1)) {
                add_scaled(&mut sum.soft, &self.unsolved.remove(place).soft, 1.0);
            } else if self.unsolved.len() == MOST_UNSOLVED {
                self.unsolved.remove(0);
            }
            self.unsolved.push(sum);
        }
    }
}

impl Sum {
    /// The sum of a window, and whether it is still empty.
    fn open<'a>(
        open: &'a mut Vec<Self>,
        spare: &mut Vec<Vec<f32>>,
        window: Window,
        code: &Code,
    ) -> (&'a mut Self, bool) {
        let place = open.iter().position(|sum| (sum.window, sum.soft.len()) == (window, code.codeword_len()));
        let sum = match place {
            Some(place) => &mut open[place],
            None => {
                let mut soft = spare.pop().unwrap_or_default();
                soft.clear();
                soft.resize(code.codeword_len(), 0.0);
                open.push_mut(Self { window, soft, is_solved: false })
            }
        };
        let is_empty = sum.soft.iter().all(|&soft| soft == 0.0);
        (sum, is_empty)
    }

    /// Notes that the block has decoded, so that earlier windows of it are of no more use.
    fn solve(&mut self, unsolved: &mut Vec<Self>) {
        if !std::mem::replace(&mut self.is_solved, true) {
            unsolved.retain(|earlier| earlier.match_z(self) <= MATCH_Z);
        }
    }

    /// How alike two sums are, in standard deviations of chance. Only the second parity stream counts:
    /// the others are the same for blocks that merely begin alike.
    fn match_z(&self, other: &Self) -> f32 {
        if (self.window.message, self.soft.len()) != (other.window.message, other.soft.len()) {
            return 0.0;
        }
        let [a, b] = [self, other].map(|sum| &sum.soft[sum.soft.len() / 3 * 2..]);
        correlation_z(a, b)
    }
}

struct Attempt {
    decoder: Decoder,
    codeword: Vec<u8>,
}

impl Attempt {
    /// Decodes `soft`. If that is a sum, `present` is its latest part.
    fn decode(&mut self, code: &Code, soft: &[f32], present: Option<&[f32]>) -> Option<Vec<u8>> {
        // A weak soft bit L carries L^2 / (8 ln 2) bits, and none carries more than one.
        let information: f32 = sum_of(soft, |soft| (soft * soft * 0.18).min(1.0));
        if information < LEAST_INFORMATION * code.k() as f32 {
            return None;
        }
        let block = self.decoder.decode(code, soft)?;
        code.encode(block, &mut self.codeword);
        let is_real = is_codeword(turbo::agreement(soft, &self.codeword), code.k())
            && present.is_none_or(|present| is_same_block(turbo::agreement(present, &self.codeword)));
        is_real.then(|| block.to_vec())
    }

    /// Whether a block that earlier windows helped to decode is also this window's. However little two
    /// blocks differ, their CRCs differ too, and the interleaver makes that scramble most of the second
    /// parity stream. The other segments of a cycle, once known, are ruled out directly.
    fn is_best_for_window(&mut self, code: &Code, block: &[u8], window: &[f32], known: &Known) -> bool {
        code.encode(block, &mut self.codeword);
        let [systematic, first, second] = turbo::agreement(window, &self.codeword);
        let ours = correlation(window, &self.codeword);
        second.z() > BEYOND_CHANCE_Z
            && second.share() > 0.75 * (systematic + first).share()
            && known.sums(window).all(|(rival, _)| rival < ours)
    }
}

/// A CRC of 24 bits passes by chance a few times an hour on a weak cell, and always for a block of
/// zeros. Such a block has parity bits unrelated to those received, and fits worse than any real one:
/// K bits cannot be decoded from a fit of under sqrt(1.39 K).
fn is_codeword([systematic, first, second]: [Agreement; 3], k: usize) -> bool {
    let (parity, all) = (first + second, systematic + first + second);
    all.z() > (0.5 * k as f32).sqrt() && (parity.energy == 0.0 || parity.share() > all.share() / 2.0)
}

/// Whether a subframe really held a transmission of its window's block. Its grant may be a wrong guess,
/// and an eNodeB may change segment within a window, which the second parity stream would show.
fn is_same_block([systematic, first, second]: [Agreement; 3]) -> bool {
    let all = systematic + first + second;
    all.z() > BEYOND_CHANCE_Z && second.z() > MATCH_Z && second.share() > 0.55 * all.share()
}
