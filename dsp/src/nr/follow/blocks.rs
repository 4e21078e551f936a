//! Decodes blocks, and combines those that fail with earlier transmissions of the same bits: from other
//! beams, repetitions and windows. Nothing says which are the same, so the soft bits are asked.

use crate::coding::{certainty, information, ldpc, with_sign};
use crate::nr::report::Purpose;
use crate::signal::vector::{add_scaled, sum_of, with_vectors};

/// Enough for SIB1 and the segments of a long warning. Each takes at most 80 kB.
const MOST_KEPT: usize = 24;
/// The log-likelihood ratio above which two transmissions are taken for the same block. Those with no
/// bits in common have 0, and are combined. Within one window a block is presumed not to change.
const SAME_BLOCK: f32 = -1.0;
const SAME_WINDOW_BONUS: f32 = 4.0;

/// The sum of a block's failed transmissions.
struct Kept {
    purpose: Purpose,
    code: ldpc::Code,
    /// The window of the latest.
    window: i64,
    soft: Vec<f32>,
}

#[derive(Default)]
pub struct Combiner {
    decoder: ldpc::Decoder,
    latest: Vec<f32>,
    /// The most recent last.
    kept: Vec<Kept>,
}

impl Combiner {
    /// Decodes one transmission, and keeps nothing of it.
    pub fn decode_alone(&mut self, bytes: usize, rv: u8, soft: &[f32]) -> Option<Vec<u8>> {
        let code = ldpc::Code::new(bytes)?;
        self.latest.clear();
        self.latest.resize(code.codeword_len(), 0.0);
        code.collect(soft, rv, &mut self.latest);
        attempt(&mut self.decoder, code, &self.latest)
    }

    /// `window` names the stretch of time in which a purpose has only one block.
    pub fn decode(
        &mut self,
        purpose: Purpose,
        window: i64,
        bytes: usize,
        rv: u8,
        soft: &[f32],
    ) -> Option<Vec<u8>> {
        if let Some(block) = self.decode_alone(bytes, rv, soft) {
            return Some(block);
        }
        let code = ldpc::Code::new(bytes)?;
        let is_paging = |purpose: Purpose| matches!(purpose, Purpose::Paging { .. });
        if is_paging(purpose) {
            self.kept
                .retain(|kept| !is_paging(kept.purpose) || (kept.purpose, kept.window) == (purpose, window));
        }
        let rivals =
            self.kept.iter().enumerate().filter(|(_, kept)| (kept.purpose, kept.code) == (purpose, code));
        let bonus = |kept: &Kept| if kept.window == window { SAME_WINDOW_BONUS } else { 0.0 };
        let likeliest = rivals
            .map(|(index, kept)| (index, sameness(&kept.soft, &self.latest) + bonus(kept)))
            .max_by(|a, b| a.1.total_cmp(&b.1));
        let Some((index, _)) = likeliest.filter(|&(_, sameness)| sameness > SAME_BLOCK) else {
            self.kept.drain(..self.kept.len().saturating_sub(MOST_KEPT - 1));
            self.kept.push(Kept { purpose, code, window, soft: self.latest.clone() });
            return None;
        };
        let mut kept = Kept { window, ..self.kept.remove(index) };
        add_scaled(&mut kept.soft, &self.latest, 1.0);
        match attempt(&mut self.decoder, code, &kept.soft) {
            // The earlier transmissions alone may have decided, and this one be another block.
            Some(block) => {
                bears_out(&self.latest[code.parity()], &code.encode(&block)[code.parity()]).then_some(block)
            }
            None => {
                self.kept.push(kept);
                None
            }
        }
    }
}

fn attempt(decoder: &mut ldpc::Decoder, code: ldpc::Code, soft: &[f32]) -> Option<Vec<u8>> {
    // A block needs a tenth more information than its length.
    (information(soft) >= 0.95 * code.bits as f32).then(|| decoder.decode(code, soft))?.map(<[u8]>::to_vec)
}

/// The log-likelihood ratio that two sets of soft bits are of one codeword and not of unrelated ones,
/// which is the sum of ln(1 + t) over the products t of their certainties, here to the second order.
fn sameness(first: &[f32], second: &[f32]) -> f32 {
    let mut products = [0.0; 512];
    let part = |(first, second): (&[f32], &[f32])| {
        with_vectors(
            #[inline(always)]
            || {
                products
                    .iter_mut()
                    .zip(first)
                    .zip(second)
                    .for_each(|((product, &a), &b)| *product = certainty(a) * certainty(b));
                sum_of(&products[..first.len()], |product| product - product * product / 2.0)
            },
        )
    };
    first.chunks(512).zip(second.chunks(512)).map(part).sum()
}

/// Whether soft bits agree with a codeword as well as their sizes promise: within a tenth and 2.5
/// deviations, and by far more than an unrelated one would.
fn bears_out(soft: &[f32], bits: &[u8]) -> bool {
    let (mut sum, mut expected, mut energy) = (0.0, 0.0, 0.0);
    for (&soft, &bit) in soft.iter().zip(bits) {
        (sum, expected, energy) =
            (sum + with_sign(soft, bit), expected + soft * certainty(soft), energy + soft * soft);
    }
    let deviation = f32::sqrt(energy);
    sum > 0.9 * expected - 2.5 * deviation && sum > 4.0 * deviation
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::testing::noisy;

    #[test]
    fn segments_of_one_size_are_combined_each_with_its_own() {
        let (mut rng, mut combiner) = (StdRng::seed_from_u64(1), Combiner::default());
        let segments: Vec<Vec<u8>> = (0..3).map(|_| (0..96).map(|_| rng.random()).collect()).collect();
        let (code, mut decoded) = (ldpc::Code::new(96).unwrap(), [0; 3]);
        for window in 0..36 {
            let (segment, rv) = (&segments[window % 3], rng.random_range(0..4));
            // One transmission holds 40% of the information that the block needs.
            let soft = noisy(code.select(&code.encode(segment), rv, 3000).into_iter(), -11.0, &mut rng);
            if let Some(block) = combiner.decode(Purpose::Si { message: 1 }, window as i64, 96, rv, &soft) {
                assert_eq!(&block, segment);
                decoded[window % 3] += 1;
            }
        }
        assert!(decoded.iter().all(|&count| count >= 2), "{decoded:?}");
    }
}
