//! `SetupRelease`, and the CHOICEs whose alternatives differ only in the range of their numbers.

use rasn::prelude::*;

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
pub enum SetupRelease<T> {
    Release(()),
    Setup(T),
}

impl<T> SetupRelease<T> {
    pub fn setup(self) -> Option<T> {
        if let Self::Setup(content) = self { Some(content) } else { None }
    }
}

/// `monitoringSlotPeriodicityAndOffset`: the period and the offset.
pub struct MonitoredSlots(pub u16, pub u16);

/// `nAndPagingFrameOffset`: the frames from one paging frame to the next, and the offset.
pub struct PagingFrames(pub u16, pub u16);

/// `firstPDCCH-MonitoringOccasionOfPO`.
pub struct FirstOccasions(pub Vec<u16>);

const SLOT_PERIODS: [u16; 15] = [1, 2, 4, 5, 8, 10, 16, 20, 40, 80, 160, 320, 640, 1280, 2560];
const FRAME_SPACINGS: [u16; 5] = [1, 2, 4, 8, 16];
/// The symbols from one paging frame to the next, by alternative.
const OCCASION_BOUNDS: [u16; 8] = [140, 280, 560, 1120, 2240, 4480, 8960, 17920];
const MAX_OCCASIONS: u16 = 4;

fn width(bound: u16) -> u32 {
    bound.next_power_of_two().ilog2()
}

/// `INTEGER (0..bound - 1)`, as which PER also writes the index of a CHOICE (X.691 11.5.6, 23.6).
fn read_below<D: Decoder>(decoder: &mut D, bound: u16) -> Result<u16, D::Error> {
    let mut value = 0;
    for _ in 0..width(bound) {
        value = (value << 1) | u16::from(bool::decode(decoder)?);
    }
    if value < bound { Ok(value) } else { Err(rasn::de::Error::custom("out of range", decoder.codec())) }
}

fn write_below<'b, E: Encoder<'b>>(encoder: &mut E, value: u16, bound: u16) -> Result<(), E::Error> {
    if value >= bound {
        return Err(rasn::enc::Error::custom("out of range", encoder.codec()));
    }
    (0..width(bound)).rev().try_for_each(|bit| ((value >> bit) & 1 == 1).encode(encoder))
}

fn read_bound<D: Decoder>(decoder: &mut D, bounds: &[u16]) -> Result<u16, D::Error> {
    read_below(decoder, bounds.len() as u16).map(|index| bounds[usize::from(index)])
}

fn write_bound<'b, E: Encoder<'b>>(encoder: &mut E, bound: u16, bounds: &[u16]) -> Result<(), E::Error> {
    let index = bounds.iter().position(|&other| other == bound).unwrap_or(bounds.len());
    write_below(encoder, index as u16, bounds.len() as u16)
}

macro_rules! coded {
    ($type:ty, |$decoder:ident| $read:block, |$value:ident, $encoder:ident| $write:block) => {
        impl AsnType for $type {
            const TAG: Tag = Tag::SEQUENCE;
        }

        impl Decode for $type {
            fn decode_with_tag_and_constraints<D: Decoder>(
                $decoder: &mut D,
                _: Tag,
                _: &Constraints,
            ) -> Result<Self, D::Error> $read
        }

        impl Encode for $type {
            fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
                &self,
                $encoder: &mut E,
                _: Tag,
                _: &Constraints,
                _: Identifier,
            ) -> Result<(), E::Error> {
                let $value = self;
                $write
            }
        }
    };
}

macro_rules! period_and_offset {
    ($type:ty, $periods:expr) => {
        coded!(
            $type,
            |decoder| {
                let period = read_bound(decoder, &$periods)?;
                Ok(Self(period, read_below(decoder, period)?))
            },
            |value, encoder| {
                write_bound(encoder, value.0, &$periods)?;
                write_below(encoder, value.1, value.0)
            }
        );
    };
}

period_and_offset!(MonitoredSlots, SLOT_PERIODS);
period_and_offset!(PagingFrames, FRAME_SPACINGS);

// It is written in the first alternative that holds it.
coded!(
    FirstOccasions,
    |decoder| {
        let bound = read_bound(decoder, &OCCASION_BOUNDS)?;
        let last = read_below(decoder, MAX_OCCASIONS)?;
        (0..=last).map(|_| read_below(decoder, bound)).collect::<Result<_, _>>().map(Self)
    },
    |value, encoder| {
        let holds = |bound: &u16| value.0.iter().all(|first| first < bound);
        let bound = OCCASION_BOUNDS.into_iter().find(holds).unwrap_or(0);
        write_bound(encoder, bound, &OCCASION_BOUNDS)?;
        write_below(encoder, (value.0.len() as u16).wrapping_sub(1), MAX_OCCASIONS)?;
        value.0.iter().try_for_each(|&first| write_below(encoder, first, bound))
    }
);
