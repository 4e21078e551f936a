//! Successive cancellation with a list of eight paths, one in each lane of a vector.

use fearless_simd::{i16x8, prelude::*, u8x16};

use super::{Code, LONGEST};
use crate::coding::lanes::quantise;
use crate::signal::vector::{vectorised, with_vectors};

const PATHS: usize = 8;
/// No sum of 512 soft bits within this limit overflows.
const LIMIT: i16 = 63;
const MEAN: f32 = 16.0;
/// The cost of a lane that holds no path yet.
const UNUSED: i32 = 1 << 24;

/// One value of each path.
type ListRow = [i16; PATHS];

/// One move in the walk over the code's tree. A node of `size` inputs from `at` on keeps its soft bits
/// in the rows from `size` on, and its decided bits in those from `at` on.
#[derive(Clone, Copy)]
pub(super) enum TreeStep {
    /// Gives the soft bits of a first child.
    Left { size: usize },
    /// Gives those of a second child, whose sibling is at `at`.
    Right { size: usize, at: usize },
    /// Joins two children's bits.
    Join { size: usize, at: usize },
    /// A node whose inputs are all frozen.
    Frozen { size: usize, at: usize },
    /// A node with one free input, the last, so that all of its bits are equal.
    Repetition { size: usize, at: usize },
}

pub(super) fn steps(inputs: &[u128]) -> Vec<TreeStep> {
    fn visit(inputs: &[u128], at: usize, size: usize, steps: &mut Vec<TreeStep>) {
        match inputs[at..at + size].iter().position(|&input| input != 0) {
            None => steps.push(TreeStep::Frozen { size, at }),
            Some(first) if first == size - 1 => steps.push(TreeStep::Repetition { size, at }),
            Some(_) => {
                let size = size / 2;
                steps.push(TreeStep::Left { size });
                visit(inputs, at, size, steps);
                steps.push(TreeStep::Right { size, at });
                visit(inputs, at + size, size, steps);
                steps.push(TreeStep::Join { size, at });
            }
        }
    }
    let mut steps = Vec::new();
    visit(inputs, 0, inputs.len(), &mut steps);
    steps
}

/// A word that may have been sent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ListPath {
    pub word: u128,
    /// From 1 if every soft bit agrees with its codeword, to 0 for an unrelated one.
    pub share: f32,
}

pub struct Decoder {
    channel: [i16; LONGEST],
    /// The sum of the magnitudes of what was sent.
    magnitude: i32,
    soft: Vec<ListRow>,
    /// Minus one for a one.
    bits: Vec<ListRow>,
}

impl Decoder {
    pub fn new() -> Self {
        Self {
            channel: [0; LONGEST],
            magnitude: 0,
            soft: vec![[0; PATHS]; 2 * LONGEST],
            bits: vec![[0; PATHS]; LONGEST],
        }
    }

    /// Takes the soft bits for the calls that follow, which must have the same code.
    pub fn load(&mut self, code: &Code, soft: &[f32]) {
        self.channel = channel(code, soft);
        let sum: i32 = self.channel.iter().map(|value| i32::from(value.abs())).sum();
        self.magnitude = sum - code.shortened.len() as i32 * i32::from(LIMIT);
    }

    /// The word of a decoder with one path. It is five times as fast as the list, and needs 1.5 dB more.
    pub fn single(&mut self, code: &Code) -> ListPath {
        let (n, soft) = (code.inputs.len(), self.soft.as_flattened_mut());
        soft[n..2 * n].copy_from_slice(&self.channel[..n]);
        let (word, cost) = with_vectors(
            #[inline(always)]
            || walk_alone(code, soft, self.bits.as_flattened_mut()),
        );
        self.path(word, cost)
    }

    /// The likeliest words, best first. The caller checks their CRC.
    pub fn list(&mut self, code: &Code) -> [ListPath; PATHS] {
        let n = code.inputs.len();
        self.soft[n..2 * n].iter_mut().zip(self.channel).for_each(|(row, value)| *row = [value; PATHS]);
        let (words, costs) = vectorised!(simd => walk(simd, code, &mut self.soft, &mut self.bits));
        let mut paths: [ListPath; PATHS] = std::array::from_fn(|lane| self.path(words[lane], costs[lane]));
        paths.sort_by(|a, b| b.share.total_cmp(&a.share));
        paths
    }

    fn path(&self, word: u128, cost: i32) -> ListPath {
        ListPath {
            word,
            share: if self.magnitude > 0 { 1.0 - 2.0 * cost as f32 / self.magnitude as f32 } else { 0.0 },
        }
    }
}

/// Gives each of a first child's soft bits the lesser magnitude of its parent's two, with their product's sign.
#[inline(always)]
fn descend_left(soft: &mut [i16], len: usize) {
    let (child, parent) = soft[len..4 * len].split_at_mut(len);
    for ((child, &a), &b) in child.iter_mut().zip(&parent[..len]).zip(&parent[len..]) {
        *child = a.min(b).max(-a.max(b));
    }
}

/// With one path a row is one value, and a vector holds neighbouring rows.
#[inline(always)]
fn walk_alone(code: &Code, soft: &mut [i16], bits: &mut [i16]) -> (u128, i32) {
    let (mut word, mut cost) = (0, 0);
    for &step in &code.steps {
        match step {
            TreeStep::Left { size } => descend_left(soft, size),
            TreeStep::Right { size, at } => {
                let (child, parent) = soft[size..4 * size].split_at_mut(size);
                for (((child, a), b), sign) in
                    child.iter_mut().zip(&parent[..size]).zip(&parent[size..]).zip(&bits[at..])
                {
                    *child = b + (a ^ sign) - sign;
                }
            }
            TreeStep::Join { size, at } => {
                let (first, second) = bits[at..at + 2 * size].split_at_mut(size);
                first.iter_mut().zip(second).for_each(|(first, second)| *first ^= *second);
            }
            TreeStep::Frozen { size, at } | TreeStep::Repetition { size, at } => {
                let (input, values) = (code.inputs[at + size - 1], &soft[size..2 * size]);
                let (sum, against_zero) = values
                    .iter()
                    .fold((0, 0), |(sum, against), &value| (sum + value, against - value.min(0)));
                let is_one = input != 0 && sum < 0;
                (word, cost) = (
                    word | if is_one { input } else { 0 },
                    cost + i32::from(against_zero + if is_one { sum } else { 0 }),
                );
                bits[at..at + size].fill(-i16::from(is_one));
            }
        }
    }
    (word, cost)
}

fn channel(code: &Code, soft: &[f32]) -> [i16; LONGEST] {
    let mut channel = [0; LONGEST];
    quantise(&code.collect(soft)[..code.inputs.len()], MEAN, LIMIT, &mut channel);
    code.shortened.iter().for_each(|&place| channel[usize::from(place)] = LIMIT);
    channel
}

/// The best of the paths' continuations, given what each costs with a zero and with a one.
struct Survivors {
    costs: [i32; PATHS],
    /// The lane of the path that each continues.
    parents: [u8; PATHS],
    bits: ListRow,
}

#[inline(always)]
fn survivors(with_zero: [i32; PATHS], with_one: [i32; PATHS]) -> Survivors {
    let likelier: ListRow = std::array::from_fn(|lane| -i16::from(with_one[lane] < with_zero[lane]));
    // A key is a cost with its lane in the lowest bits, so that one comparison finds both.
    let key = |cost: i32, lane: usize| cost << 3 | lane as i32;
    let mut kept: [i32; PATHS] = std::array::from_fn(|lane| key(with_zero[lane].min(with_one[lane]), lane));
    let mut others: [i32; PATHS] = std::array::from_fn(|lane| key(with_zero[lane].max(with_one[lane]), lane));
    let (mut parents, mut bits) = (std::array::from_fn(|lane| lane as u8), likelier);
    loop {
        let (worst, best) = (kept.into_iter().fold(0, i32::max), others.into_iter().fold(i32::MAX, i32::min));
        if best >> 3 >= worst >> 3 {
            return Survivors { costs: kept.map(|key| key >> 3), parents, bits };
        }
        let (to, from) = (worst as usize % PATHS, best as usize % PATHS);
        kept = kept.map(|kept| if kept == worst { key(best >> 3, to) } else { kept });
        others = others.map(|other| if other == best { i32::MAX } else { other });
        (parents[to], bits[to]) = (from as u8, !likelier[from]);
    }
}

/// Paths change lanes at every free bit. Rows are not moved then, but shuffled when they are next read.
#[inline(always)]
fn walk<S: Simd>(
    simd: S,
    code: &Code,
    soft: &mut [ListRow],
    bits: &mut [ListRow],
) -> ([u128; PATHS], [i32; PATHS]) {
    let (zero, unmoved) = (i16x8::splat(simd, 0), u8x16::from_fn(simd, |byte| byte as u8));
    // How the paths moved within the latest node, and within the first child at each level.
    let (mut moves, mut first_moves) = (unmoved, [unmoved; LONGEST.ilog2() as usize]);
    let (mut words, mut costs) = ([0; PATHS], [UNUSED; PATHS]);
    costs[0] = 0;
    for &step in &code.steps {
        match step {
            TreeStep::Left { size } => descend_left(soft.as_flattened_mut(), size * PATHS),
            TreeStep::Right { size, at } => {
                first_moves[size.ilog2() as usize] = moves;
                let (child, parent) = soft[size..4 * size].split_at_mut(size);
                let (upper, lower) = parent.split_at(size);
                for (((child, a), b), sign) in child.iter_mut().zip(upper).zip(lower).zip(&bits[at..]) {
                    let a = i16x8::load_array_ref(simd, a).swizzle_dyn_within_blocks(moves);
                    let b = i16x8::load_array_ref(simd, b).swizzle_dyn_within_blocks(moves);
                    let sign = i16x8::load_array_ref(simd, sign);
                    (b + (a ^ sign) - sign).store_array(child);
                }
            }
            TreeStep::Join { size, at } => {
                let (first, second) = bits[at..at + 2 * size].split_at_mut(size);
                for (first, second) in first.iter_mut().zip(&*second) {
                    let moved = i16x8::load_array_ref(simd, first).swizzle_dyn_within_blocks(moves);
                    (moved ^ i16x8::load_array_ref(simd, second)).store_array(first);
                }
                moves = first_moves[size.ilog2() as usize].swizzle_dyn_within_blocks(moves);
            }
            TreeStep::Frozen { size, at } => {
                let mut against = zero;
                for row in &soft[size..2 * size] {
                    against -= i16x8::load_array_ref(simd, row).min(zero);
                }
                costs = std::array::from_fn(|lane| costs[lane] + i32::from(against[lane]));
                bits[at..at + size].fill([0; PATHS]);
                moves = unmoved;
            }
            TreeStep::Repetition { size, at } => {
                let (mut against_zero, mut against_one) = (zero, zero);
                for row in &soft[size..2 * size] {
                    let row = i16x8::load_array_ref(simd, row);
                    (against_zero, against_one) = (against_zero - row.min(zero), against_one + row.max(zero));
                }
                let next = survivors(
                    std::array::from_fn(|lane| costs[lane] + i32::from(against_zero[lane])),
                    std::array::from_fn(|lane| costs[lane] + i32::from(against_one[lane])),
                );
                let input = code.inputs[at + size - 1];
                words = std::array::from_fn(|lane| {
                    words[usize::from(next.parents[lane]) % PATHS] | input & next.bits[lane] as u128
                });
                costs = next.costs;
                bits[at..at + size].fill(next.bits);
                let parents = i16x8::load_array(simd, next.parents.map(i16::from));
                moves = (parents * 0x0202 + 0x0100).bitcast();
            }
        }
    }
    (words, costs)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::testing::noisy;

    /// Shortened, punctured and repeated codes.
    const SIZES: [(usize, usize); 6] = [(63, 108), (61, 216), (63, 432), (56, 864), (65, 864), (65, 1728)];

    fn transform(inputs: &[bool]) -> Vec<bool> {
        if inputs.len() == 1 {
            return inputs.to_vec();
        }
        let (first, second) = inputs.split_at(inputs.len() / 2);
        let (first, second) = (transform(first), transform(second));
        first.iter().zip(&second).map(|(a, b)| a ^ b).chain(second.iter().copied()).collect()
    }

    /// The soft value of the input that follows those decided.
    fn next_input(soft: &[i32], decided: &[bool]) -> i32 {
        let (upper, lower) = soft.split_at(soft.len() / 2);
        let pairs = upper.iter().zip(lower);
        if upper.is_empty() {
            soft[0]
        } else if decided.len() < upper.len() {
            let child: Vec<_> = pairs.map(|(a, b)| a.signum() * b.signum() * a.abs().min(b.abs())).collect();
            next_input(&child, decided)
        } else {
            let known = transform(&decided[..upper.len()]);
            let child: Vec<_> =
                pairs.zip(known).map(|((a, b), one)| if one { b - a } else { b + a }).collect();
            next_input(&child, &decided[upper.len()..])
        }
    }

    fn plain(code: &Code, soft: &[f32]) -> Vec<u128> {
        let channel = channel(code, soft).map(i32::from);
        let (mut paths, mut costs) = (vec![Vec::new(); PATHS], [UNUSED; PATHS]);
        costs[0] = 0;
        for &input in &code.inputs {
            let values: Vec<_> =
                paths.iter().map(|path| next_input(&channel[..code.inputs.len()], path)).collect();
            let with = |sign: i32| std::array::from_fn(|lane| costs[lane] + (sign * values[lane]).max(0));
            let (with_zero, with_one): ([i32; PATHS], _) = (with(-1), with(1));
            if input == 0 {
                costs = with_zero;
                paths.iter_mut().for_each(|path| path.push(false));
                continue;
            }
            let next = survivors(with_zero, with_one);
            let (mut all, mut kept) = ([with_zero, with_one].concat(), next.costs);
            all.sort();
            kept.sort();
            assert_eq!(kept, all[..PATHS]);
            let grown =
                |lane: usize| [&paths[usize::from(next.parents[lane])][..], &[next.bits[lane] != 0]].concat();
            (paths, costs) = ((0..PATHS).map(grown).collect(), next.costs);
        }
        let word =
            |path: &[bool]| path.iter().zip(&code.inputs).map(|(&one, input)| u128::from(one) * input).sum();
        let mut lanes: Vec<_> = (0..PATHS).collect();
        lanes.sort_by_key(|&lane| costs[lane]);
        lanes.into_iter().map(|lane| word(&paths[lane])).collect()
    }

    fn plain_single(code: &Code, soft: &[f32]) -> u128 {
        let (channel, mut decided) = (channel(code, soft).map(i32::from), Vec::new());
        for &input in &code.inputs {
            decided.push(input != 0 && next_input(&channel[..code.inputs.len()], &decided) < 0);
        }
        decided.iter().zip(&code.inputs).map(|(&one, input)| u128::from(one) * input).sum()
    }

    #[test]
    fn equals_the_plain_decoder() {
        let (mut rng, mut decoder) = (StdRng::seed_from_u64(1), Decoder::new());
        for (k, e) in SIZES {
            let code = Code::new(k, e);
            for snr_db in [-20.0, -8.0, -3.0, 10.0] {
                let soft = noisy(code.encode(rng.random::<u128>() >> (128 - k)), snr_db, &mut rng);
                decoder.load(&code, &soft);
                assert_eq!(decoder.list(&code).map(|path| path.word)[..], plain(&code, &soft));
                assert_eq!(decoder.single(&code).word, plain_single(&code, &soft));
            }
        }
    }

    #[test]
    fn the_list_holds_the_word_at_three_decibels_a_bit() {
        let (mut rng, mut decoder) = (StdRng::seed_from_u64(2), Decoder::new());
        for (k, e) in SIZES {
            let (code, snr_db) = (Code::new(k, e), 3.0 + 10.0 * (2.0 * k as f32 / e as f32).log10());
            let is_found = |_: &i32| {
                let word = rng.random::<u128>() >> (128 - k);
                let soft = noisy(code.encode(word), snr_db, &mut rng);
                decoder.load(&code, &soft);
                decoder.list(&code).iter().any(|path| path.word == word)
            };
            assert!((0..200).filter(is_found).count() >= 196, "{k} {e}");
        }
    }
}
