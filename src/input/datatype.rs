//! How a file stores one complex sample, and the way from there to a format of the receiver.

use std::fmt;
use std::str::FromStr;

use anyhow::bail;
use cellwarn_dsp::SampleFormat;

/// The type of I, and of Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    F64,
    F32,
    I32,
    U32,
    /// Only WAV files have it.
    I24,
    /// SDRangel's: 24 bits at the bottom of 32.
    I24In32,
    I16,
    U16,
    I8,
    U8,
}

/// SigMF's names come first, and are the ones written.
const NAMES: [(&str, Scalar); 29] = [
    ("cf64", Scalar::F64),
    ("cf32", Scalar::F32),
    ("ci32", Scalar::I32),
    ("cu32", Scalar::U32),
    ("ci24", Scalar::I24),
    ("ci16", Scalar::I16),
    ("cu16", Scalar::U16),
    ("ci8", Scalar::I8),
    ("cu8", Scalar::U8),
    ("fc64", Scalar::F64),
    ("fc32", Scalar::F32),
    ("cfile", Scalar::F32),
    ("complex64", Scalar::F32),
    ("cs32", Scalar::I32),
    ("sc32", Scalar::I32),
    ("cs16", Scalar::I16),
    ("sc16", Scalar::I16),
    ("cs8", Scalar::I8),
    ("sc8", Scalar::I8),
    ("uc8", Scalar::U8),
    ("complex128", Scalar::F64),
    ("ci24in32", Scalar::I24In32),
    // PortaPack's extensions count the bits of I, and URH's those of I and Q together.
    ("c16", Scalar::I16),
    ("c8", Scalar::I8),
    ("complex", Scalar::F32),
    ("complex32s", Scalar::I16),
    ("complex32u", Scalar::U16),
    ("complex16s", Scalar::I8),
    ("complex16u", Scalar::U8),
];

impl Scalar {
    pub fn size(self) -> usize {
        match self {
            Self::F64 => 8,
            Self::F32 | Self::I32 | Self::U32 | Self::I24In32 => 4,
            Self::I24 => 3,
            Self::I16 | Self::U16 => 2,
            Self::I8 | Self::U8 => 1,
        }
    }
}

/// A complex datatype of SigMF.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Datatype {
    pub(super) scalar: Scalar,
    pub(super) big_endian: bool,
}

impl Datatype {
    pub(super) const fn little(scalar: Scalar) -> Self {
        Self { scalar, big_endian: false }
    }

    /// The datatype that holds a block's bytes as they are.
    pub(super) fn of(format: SampleFormat) -> Self {
        Self::little(match format {
            SampleFormat::Cs16 => Scalar::I16,
            SampleFormat::Cs8 => Scalar::I8,
            SampleFormat::Cu8 => Scalar::U8,
            _ => Scalar::F32,
        })
    }

    /// The format of the receiver that has these very bytes, if there is one.
    pub(super) fn native(self) -> Option<SampleFormat> {
        let formats = [SampleFormat::Cf32, SampleFormat::Cs16, SampleFormat::Cs8, SampleFormat::Cu8];
        formats.into_iter().find(|&format| Self::of(format) == self)
    }

    /// The size of one complex sample in bytes.
    pub(super) fn size(self) -> usize {
        2 * self.scalar.size()
    }

    /// Brings whole samples into a format of the receiver. Those that have one are not touched.
    pub(super) fn convert(self, mut bytes: Vec<u8>) -> (SampleFormat, Vec<u8>) {
        const INT32_SCALE: f32 = 1.0 / (1u32 << 31) as f32;
        if self.big_endian {
            bytes.chunks_exact_mut(self.scalar.size()).for_each(<[u8]>::reverse);
        }
        match self.scalar {
            Scalar::F32 => (SampleFormat::Cf32, bytes),
            Scalar::I16 => (SampleFormat::Cs16, bytes),
            Scalar::I8 => (SampleFormat::Cs8, bytes),
            Scalar::U8 => (SampleFormat::Cu8, bytes),
            Scalar::U16 => {
                bytes.iter_mut().skip(1).step_by(2).for_each(|high| *high ^= 0x80);
                (SampleFormat::Cs16, bytes)
            }
            Scalar::F64 => floats(&bytes, |value| f64::from_le_bytes(value) as f32),
            Scalar::I32 => floats(&bytes, |value| i32::from_le_bytes(value) as f32 * INT32_SCALE),
            Scalar::U32 => {
                floats(&bytes, |value| (i32::from_le_bytes(value) ^ i32::MIN) as f32 * INT32_SCALE)
            }
            Scalar::I24In32 => floats(&bytes, |value| i32::from_le_bytes(value) as f32 * 256.0 * INT32_SCALE),
            Scalar::I24 => floats(&bytes, |[a, b, c]| i32::from_le_bytes([0, a, b, c]) as f32 * INT32_SCALE),
        }
    }
}

fn floats<const N: usize>(bytes: &[u8], value: impl Fn([u8; N]) -> f32) -> (SampleFormat, Vec<u8>) {
    let floats: Vec<_> = bytes.as_chunks().0.iter().map(|&stored| value(stored).to_le_bytes()).collect();
    (SampleFormat::Cf32, floats.into_flattened())
}

impl FromStr for Datatype {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        let stem = name.strip_suffix("_le").or(name.strip_suffix("_be")).unwrap_or(&name);
        let lookup = |stem: &str| NAMES.iter().find(|(known, _)| *known == stem).map(|&(_, scalar)| scalar);
        match lookup(stem) {
            Some(scalar) => Ok(Self { scalar, big_endian: name.ends_with("_be") && scalar.size() > 1 }),
            None if stem.strip_prefix('r').is_some_and(|rest| lookup(&format!("c{rest}")).is_some()) => {
                bail!("{name} samples are real-valued; record complex (I and Q) samples")
            }
            None => bail!(
                "unknown sample format {text:.40}; use cf32, cs16, cs8, cu8 or a SigMF name like ci16_be"
            ),
        }
    }
}

impl fmt::Display for Datatype {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = NAMES.iter().find(|(_, scalar)| *scalar == self.scalar).map_or("", |(name, _)| name);
        match (self.scalar.size(), self.big_endian) {
            (1, _) => f.write_str(name),
            (_, true) => write!(f, "{name}_be"),
            (_, false) => write!(f, "{name}_le"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn minus_a_half_reads_alike_in_every_wide_datatype() {
        let float = (SampleFormat::Cf32, (-0.5f32).to_le_bytes().to_vec());
        let short = (SampleFormat::Cs16, (-16384i16).to_le_bytes().to_vec());
        for (name, big_endian, wanted) in [
            ("cf64", &(-0.5f64).to_be_bytes()[..], &float),
            ("cf32", &(-0.5f32).to_be_bytes(), &float),
            ("ci32", &[0xc0, 0, 0, 0], &float),
            ("cu32", &[0x40, 0, 0, 0], &float),
            ("ci24", &[0xc0, 0, 0], &float),
            ("ci24in32", &[0xff, 0xc0, 0, 0], &float),
            ("ci16", &[0xc0, 0], &short),
            ("cu16", &[0x40, 0], &short),
        ] {
            let little_endian = big_endian.iter().rev().copied().collect();
            for (suffix, bytes) in [("_be", big_endian.to_vec()), ("_le", little_endian)] {
                let datatype: Datatype = format!("{name}{suffix}").parse().unwrap();
                assert_eq!(datatype.to_string(), format!("{name}{suffix}"));
                assert_eq!(&datatype.convert(bytes), wanted, "{datatype}");
            }
        }
    }

    #[test]
    fn real_and_unknown_types_are_told_apart() {
        assert!("ri16_le".parse::<Datatype>().unwrap_err().to_string().contains("real-valued"));
        assert!("raw".parse::<Datatype>().unwrap_err().to_string().contains("unknown"));
    }
}
