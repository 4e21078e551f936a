//! From stored samples to floats, with full scale at 1.

use std::cell::RefCell;

use num_complex::Complex32;

use crate::signal::vector::with_vectors;
use crate::{Block, SampleFormat};

/// Floats beyond this are damage, not signal: even 32-bit integers written as floats stay below it,
/// and the receiver's fourth powers would overflow.
const LARGEST: f32 = 4.3e9;

#[inline(always)]
fn from_f32([a, b, c, d, e, f, g, h]: [u8; 8]) -> Complex32 {
    let sane = |bytes| Some(f32::from_le_bytes(bytes)).filter(|x| x.abs() < LARGEST).unwrap_or(0.0);
    Complex32::new(sane([a, b, c, d]), sane([e, f, g, h]))
}

#[inline(always)]
fn from_i16([a, b, c, d]: [u8; 4]) -> Complex32 {
    Complex32::new(i16::from_le_bytes([a, b]).into(), i16::from_le_bytes([c, d]).into()) * (1.0 / 32768.0)
}

#[inline(always)]
fn from_i8([i, q]: [u8; 2]) -> Complex32 {
    Complex32::new((i as i8).into(), (q as i8).into()) * (1.0 / 128.0)
}

#[inline(always)]
fn from_u8([i, q]: [u8; 2]) -> Complex32 {
    Complex32::new(f32::from(i) - 127.5, f32::from(q) - 127.5) * (1.0 / 128.0)
}

#[inline(always)]
fn each<const SIZE: usize>(
    bytes: &[u8],
    stride: usize,
    out: &mut [Complex32],
    one: impl Fn([u8; SIZE]) -> Complex32,
) {
    let samples = bytes.as_chunks().0;
    if stride == 1 {
        out.iter_mut().zip(samples).for_each(|(out, &sample)| *out = one(sample));
    } else {
        out.iter_mut().zip(samples.iter().step_by(stride)).for_each(|(out, &sample)| *out = one(sample));
    }
}

/// Fills `out` with one antenna's samples, from the `first` of the block on.
pub fn convert(block: &Block, antenna: usize, first: usize, out: &mut [Complex32]) {
    thread_local! {
        static FETCHED: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
    }
    FETCHED.with_borrow_mut(|fetched| {
        let (format, stride) = (block.format(), block.antennas());
        let bytes = &block.part(first..first + out.len(), fetched)[antenna * format.size()..];
        with_vectors(
            #[inline(always)]
            || match format {
                SampleFormat::Cf32 => each(bytes, stride, out, from_f32),
                SampleFormat::Cs16 => each(bytes, stride, out, from_i16),
                SampleFormat::Cs8 => each(bytes, stride, out, from_i8),
                SampleFormat::Cu8 => each(bytes, stride, out, from_u8),
            },
        )
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    fn plain(format: SampleFormat, bytes: &[u8]) -> f32 {
        match format {
            SampleFormat::Cf32 => match f32::from_le_bytes(bytes.try_into().unwrap()) {
                x if x.is_nan() || x.abs() >= LARGEST => 0.0,
                x => x,
            },
            SampleFormat::Cs16 => (f32::from(bytes[1] as i8) * 256.0 + f32::from(bytes[0])) / 32768.0,
            SampleFormat::Cs8 => f32::from(bytes[0] as i8) / 128.0,
            SampleFormat::Cu8 => (f32::from(bytes[0]) - 127.5) / 128.0,
        }
    }

    #[test]
    fn equals_the_plain_conversion_for_any_bytes() {
        let mut rng = StdRng::seed_from_u64(7);
        let bytes: Vec<u8> = (0..16_000).map(|_| rng.random()).collect();
        for format in [SampleFormat::Cf32, SampleFormat::Cs16, SampleFormat::Cs8, SampleFormat::Cu8] {
            let values: Vec<_> = bytes.chunks(format.size() / 2).map(|value| plain(format, value)).collect();
            for (antennas, antenna) in [(1, 0), (2, 0), (2, 1)] {
                let mut out = vec![Complex32::ZERO; 997];
                convert(&Block::new(format, antennas, bytes.clone()), antenna, 3, &mut out);
                let expected = values.chunks(2).skip(3 * antennas + antenna).step_by(antennas).take(997);
                assert_eq!(out, expected.map(|pair| Complex32::new(pair[0], pair[1])).collect::<Vec<_>>());
            }
        }
    }
}
