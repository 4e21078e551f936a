//! Tells from a file's first bytes that its samples are not of the declared datatype.
//!
//! Radio samples are bell-shaped around zero, alike in I and Q. Each test needs positive evidence
//! of another datatype, so silence, noise, faint and clipped signals all pass.

use anyhow::{Result, bail};

use crate::input::datatype::{Datatype, Scalar};

/// How much of a file is looked at.
pub const HEAD_BYTES: usize = 256 << 10;
/// With fewer values a share is not known to within a few percent.
const ENOUGH: usize = 1000;
/// I and Q have the same entropy. The two bytes of a 16-bit value differ by 2 bits at 18 dB below
/// full scale, and by more at lower levels.
const UNEQUAL_BITS: f64 = 1.2;

pub fn check(declared: Datatype, head: &[u8]) -> Result<()> {
    if is_text(head) {
        bail!("it is text, not samples");
    }
    let little = |scalar| declared == Datatype::little(scalar);
    if ![Scalar::F32, Scalar::I16, Scalar::I8, Scalar::U8].into_iter().any(little) {
        return Ok(());
    }
    let floats = float_share(head.as_chunks().0.iter());
    let likely = if is_f64(head) {
        Some("cf64")
    } else if floats.is_some_and(|share| share > 0.98) {
        (!little(Scalar::F32)).then_some("cf32")
    } else if little(Scalar::F32) {
        // Random bits pass as floats 36% of the time, and integer samples less often.
        floats.filter(|&share| share < 0.5).map(|_| integer_format(head).unwrap_or("cs16"))
    } else {
        integer_format(head).filter(|name| name.parse().ok() != Some(declared))
    };
    match likely {
        Some(name) => bail!(
            "its samples do not look like {declared} but like {name}; try --format {name}, or --trust-format \
             to read them as they are"
        ),
        None => Ok(()),
    }
}

/// Hex dumps, CSV and JSON: printable, in lines, and more varied than a stuck converter.
fn is_text(head: &[u8]) -> bool {
    head.contains(&b'\n') && head.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
}

/// The share of words that, as floats, lie between 2^-60 and 2^32. Zeros and values that are not
/// finite say nothing, and neither do words of one sign.
fn float_share<'a>(words: impl Iterator<Item = &'a [u8; 4]>) -> Option<f64> {
    let (mut total, mut positive, mut negative) = (0, 0, 0);
    for value in
        words.map(|&word| f32::from_le_bytes(word)).filter(|value| value.is_finite() && *value != 0.0)
    {
        total += 1;
        if (1e-18..4.3e9).contains(&value.abs()) {
            *(if value > 0.0 { &mut positive } else { &mut negative }) += 1;
        }
    }
    let one_sided = positive + negative == total && positive.min(negative) == 0;
    (total >= ENOUGH && !one_sided).then(|| (positive + negative) as f64 / total as f64)
}

/// The upper half of a double passes as a float, and its lower half is arbitrary.
fn is_f64(head: &[u8]) -> bool {
    let half = |first| float_share(head.as_chunks().0.iter().skip(first).step_by(2));
    half(1).zip(half(0)).is_some_and(|(upper, lower)| upper > 0.98 && lower < 0.7)
}

fn integer_format(head: &[u8]) -> Option<&'static str> {
    let pairs = || head.as_chunks::<2>().0.iter().filter(|&&pair| pair != [0, 0]);
    if pairs().count() < ENOUGH {
        return None;
    }
    let [first, second] = [0, 1].map(|index| Histogram::of(pairs().map(|pair| pair[index])));
    let surplus_bits = first.entropy() - second.entropy();
    if surplus_bits > UNEQUAL_BITS {
        return Some("cs16");
    }
    if surplus_bits < -UNEQUAL_BITS {
        // Otherwise it is 8 or 12 bits shifted to the top of 16.
        return Some(if first.is_bell_at(0) || first.0[0].min(first.0[255]) * 3 > pairs().count() {
            "ci16_be"
        } else {
            "cs16"
        });
    }
    if first.is_bell_at(128) && second.is_bell_at(128) {
        return Some("cu8");
    }
    // Where a 16-bit value fills its low byte, that byte is flat, or else follows the high byte
    // because 8-bit samples were scaled up.
    let large: Vec<_> = pairs().filter(|pair| !matches!(pair[1], 0 | 255)).collect();
    let is_bell = second.is_bell_at(0) && Histogram::of(large.iter().map(|pair| pair[0])).is_bell_at(0);
    (is_bell && correlation(&large).abs() < 0.5).then_some("cs8")
}

/// Pearson's coefficient of signed bytes.
fn correlation(pairs: &[&[u8; 2]]) -> f64 {
    let mean = |term: fn(f64, f64) -> f64| {
        pairs.iter().map(|pair| term((pair[0] as i8).into(), (pair[1] as i8).into())).sum::<f64>()
            / pairs.len() as f64
    };
    let (x, y) = (mean(|x, _| x), mean(|_, y| y));
    (mean(|x, y| x * y) - x * y) / ((mean(|x, _| x * x) - x * x) * (mean(|_, y| y * y) - y * y)).sqrt()
}

struct Histogram([usize; 256]);

impl Histogram {
    fn of(bytes: impl Iterator<Item = u8>) -> Self {
        let mut counts = [0; 256];
        bytes.for_each(|byte| counts[usize::from(byte)] += 1);
        Self(counts)
    }

    fn entropy(&self) -> f64 {
        let total = self.0.iter().sum::<usize>() as f64;
        let shares = self.0.iter().filter(|&&count| count > 0).map(|&count| count as f64 / total);
        shares.map(|share| -share * share.log2()).sum()
    }

    /// The counts of the values within `reach` of `center`, where 255 lies next to 0.
    fn around(&self, center: usize, reach: usize) -> impl Iterator<Item = usize> {
        (256 + center - reach..=256 + center + reach).map(|value| self.0[value % 256])
    }

    fn is_bell_at(&self, center: usize) -> bool {
        self.is_narrow_bell_at(center) || self.is_clipped_bell_at(center)
    }

    /// Whether six values near `center`, give or take a DC offset, are each far commoner than those
    /// opposite. Clipping piles up on at most three values, and a full-scale tone reaches a factor of 5.
    fn is_narrow_bell_at(&self, center: usize) -> bool {
        let sixth_tallest = |center| {
            let mut counts: Vec<usize> = self.around(center, 20).collect();
            counts.sort_unstable();
            counts[counts.len() - 6]
        };
        sixth_tallest(center) > 8 * (sixth_tallest(center + 128) + 2)
    }

    /// Whether a tenth of the values sit at full scale, and the others still thin out towards it.
    fn is_clipped_bell_at(&self, center: usize) -> bool {
        let mass = |center, reach| self.around(center, reach).sum::<usize>();
        let slopes = |center| mass(center, 48) - mass(center, 8);
        10 * mass(center + 128, 1) > self.0.iter().sum()
            && 4 * slopes(center) > 5 * slopes(center + 128) + ENOUGH
    }
}

#[cfg(test)]
mod tests {
    use rand::{SeedableRng, rngs::StdRng};
    use rand_distr::{Distribution, Normal};

    use super::*;

    const FORMATS: [&str; 4] = ["cf32", "cs16", "cs8", "cu8"];

    fn noise(deviation: f32) -> Vec<f32> {
        Normal::new(0.0, deviation).unwrap().sample_iter(StdRng::seed_from_u64(1)).take(30_000).collect()
    }

    fn store(format: &str, values: &[f32]) -> Vec<u8> {
        let quantise = |value: f32, scale: f32| (value.clamp(-1.0, 1.0) * scale).round() as i16;
        let one = |&value: &f32| match format {
            "cf64" => f64::from(value).to_le_bytes().to_vec(),
            "cf32" => value.to_le_bytes().to_vec(),
            "cs16" => quantise(value, 32767.0).to_le_bytes().to_vec(),
            "ci16_be" => quantise(value, 32767.0).to_be_bytes().to_vec(),
            "cs8" => vec![quantise(value, 127.0) as u8],
            _ => vec![(value.clamp(-1.0, 1.0) * 127.0 + 127.5).round() as u8],
        };
        values.iter().flat_map(one).collect()
    }

    #[test]
    fn every_level_passes_in_its_own_format() {
        for deviation in [0.0, 1e-5, 2e-4, 0.003, 0.01, 0.13, 0.4, 0.8, 10.0, 1e4] {
            let steady = noise(deviation);
            let with = |change: fn(usize, f32) -> f32| {
                steady.iter().enumerate().map(|(n, &v)| change(n, v)).collect()
            };
            let bursts: Vec<f32> = with(|n, value| if n / 1000 % 4 == 0 { value } else { value * 1e-4 });
            let offset: Vec<f32> = with(|n, value| value + [0.1, -0.06][n % 2]);
            for (format, values) in
                FORMATS.iter().flat_map(|format| [&steady, &bursts, &offset].map(|it| (format, it)))
            {
                let result = check(format.parse().unwrap(), &store(format, values));
                assert!(result.is_ok(), "{format} at {deviation}: {result:?}");
            }
        }
    }

    #[test]
    fn narrow_converters_pass_however_they_were_widened() {
        for (full_scale, factor) in
            [(127.0, 256), (127.0, 257), (127.0, 258), (2047.0, 16), (2047.0, 1), (127.0, 1)]
        {
            for deviation in [0.02, 0.13, 2.0] {
                let widen = |value: &f32| {
                    ((value.clamp(-1.0, 1.0) * full_scale).round() as i16 * factor).to_le_bytes()
                };
                let bytes: Vec<u8> = noise(deviation).iter().flat_map(widen).collect();
                assert!(
                    check("cs16".parse().unwrap(), &bytes).is_ok(),
                    "{full_scale} x {factor} at {deviation}"
                );
            }
        }
    }

    #[test]
    fn every_mix_up_is_named() {
        for deviation in [0.03, 0.13] {
            for actual in FORMATS.into_iter().chain(["cf64", "ci16_be"]) {
                for declared in FORMATS.into_iter().filter(|&declared| declared != actual) {
                    let result = check(declared.parse().unwrap(), &store(actual, &noise(deviation)));
                    let message = result.map_or_else(|error| error.to_string(), |()| String::new());
                    assert!(
                        message.contains(&format!("--format {actual},")),
                        "{actual} as {declared}: {message}"
                    );
                }
            }
        }
    }

    #[test]
    fn signed_and_unsigned_bytes_are_told_apart_with_dc_and_with_clipping() {
        let offset: Vec<f32> =
            noise(0.02).iter().zip([-0.08, 0.05].iter().cycle()).map(|(a, b)| a + b).collect();
        for values in [offset, noise(0.8)] {
            for (actual, declared) in [("cs8", "cu8"), ("cu8", "cs8"), ("cs8", "cs16")] {
                let error = check(declared.parse().unwrap(), &store(actual, &values)).unwrap_err();
                assert!(error.to_string().contains(&format!("--format {actual},")), "{error}");
            }
        }
    }

    #[test]
    fn floats_with_a_run_of_nan_pass() {
        let mut values = noise(0.1);
        values[..25_000].fill(f32::NAN);
        assert!(check("cf32".parse().unwrap(), &store("cf32", &values)).is_ok());
    }
}
