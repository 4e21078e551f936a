//! The polar code of NR's PBCH and PDCCH, with its rate matching (TS 38.212 5.3.1, 5.4.1).
//! A word holds the payload and its CRC, first bit highest.

mod decoder;
mod subcode;
mod tables;

pub use decoder::{Decoder, ListPath};
pub use subcode::Subcode;

/// The length of the downlink's longest code.
const LONGEST: usize = 512;

/// The code for one size of word and one number of sent bits.
pub struct Code {
    /// For each of the transform's inputs, the word's bit that it carries, or zero if it is frozen.
    inputs: Vec<u128>,
    /// For each sent bit, its place in the codeword.
    sent: Vec<u16>,
    /// Places that are not sent because they are always zero.
    shortened: Vec<u16>,
    steps: Vec<decoder::TreeStep>,
}

impl Code {
    /// The code for `k` bits, at most 128, that are sent as `e` bits, which must be more.
    pub fn new(k: usize, e: usize) -> Self {
        let above = e.next_power_of_two();
        let fitting = if 16 * e <= 9 * above && 16 * k < 9 * e { above / 2 } else { above };
        let n = fitting.min((8 * k).next_power_of_two()).clamp(32, LONGEST);
        let woven: Vec<u16> = (0..n)
            .map(|i| (usize::from(tables::SUB_BLOCKS[32 * i / n]) * (n / 32) + i % (n / 32)) as u16)
            .collect();
        let (sent, unsent, lowest, is_shortened) = if e >= n {
            (woven.iter().copied().cycle().take(e).collect(), &[][..], 0, false)
        } else if 16 * k <= 7 * e {
            let lowest =
                if 4 * e >= 3 * n { (3 * n - 2 * e).div_ceil(4) } else { (9 * n - 4 * e).div_ceil(16) };
            (woven[n - e..].to_vec(), &woven[..n - e], lowest, false)
        } else {
            (woven[..e].to_vec(), &woven[e..], 0, true)
        };
        let is_free = |place: &&u16| (lowest..n).contains(&usize::from(**place)) && !unsent.contains(place);
        let mut places: Vec<_> = tables::RELIABILITY.iter().rev().filter(is_free).take(k).collect();
        places.sort();
        let order = tables::INTERLEAVER.iter().filter_map(|&bit| usize::from(bit).checked_sub(164 - k));
        let mut inputs = vec![0; n];
        places
            .into_iter()
            .zip(order)
            .for_each(|(&place, bit)| inputs[usize::from(place)] = 1 << (k - 1 - bit));
        let shortened = if is_shortened { unsent.to_vec() } else { Vec::new() };
        Self { steps: decoder::steps(&inputs), inputs, sent, shortened }
    }

    /// The bits that are sent for `word`.
    pub fn encode(&self, word: u128) -> impl Iterator<Item = u8> {
        let codeword = self.codeword(word);
        self.sent.iter().map(move |&place| bit(&codeword, place.into()))
    }

    /// The codeword before rate matching, lowest place first.
    fn codeword(&self, word: u128) -> [u64; LONGEST / 64] {
        let mut bits = [0; LONGEST / 64];
        for (place, input) in self.inputs.iter().enumerate() {
            bits[place / 64] |= u64::from(word & input != 0) << (place % 64);
        }
        for half in [1, 2, 4, 8, 16, 32] {
            // Ones in the lower half of each run of twice this length.
            let lower = u64::MAX / ((1 << half) + 1);
            bits.iter_mut().for_each(|bits| *bits ^= *bits >> half & lower);
        }
        for half in [1, 2, 4] {
            (0..bits.len()).filter(|at| at & half == 0).for_each(|at| bits[at] ^= bits[at + half]);
        }
        bits
    }

    /// Undoes the rate matching: the soft bits of the codeword, with zero for those that are not sent.
    fn collect(&self, soft: &[f32]) -> [f32; LONGEST] {
        let mut sums = [0.0; LONGEST];
        soft.iter().zip(&self.sent).for_each(|(soft, &place)| sums[usize::from(place) % LONGEST] += soft);
        sums
    }
}

fn bit(codeword: &[u64; LONGEST / 64], place: usize) -> u8 {
    (codeword[place / 64 % codeword.len()] >> (place % 64)) as u8 & 1
}
