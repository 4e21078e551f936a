//! The building blocks of the `rasn` types, in unaligned PER (X.691).
//!
//! `rasn` refuses an unknown extension of a CHOICE or ENUMERATED, and live networks send both. In PER
//! an extension bit is the same as the index of a two-way CHOICE, so they are written as that here.

use rasn::error::{DecodeError, DecodeErrorKind};
use rasn::prelude::*;
use rasn::types::constraints::{Bounded, Constraint, Extensible, Size, Value};
use rasn::uper::de::{Decoder as Uper, DecoderOptions};

use super::error::{Result, RrcError};

/// Reads one value after another, so that damage loses only what follows it.
pub struct Reader<'a>(Uper<'a>);

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(Uper::new(BitStr::from_slice(bytes), DecoderOptions::unaligned()))
    }

    pub fn read<T: Decode>(&mut self) -> Result<T> {
        // `rasn`'s own errors quote values, which may be digits of an IMSI.
        T::decode(&mut self.0)
            .map_err(|error| if is_short(&error) { RrcError::Short } else { RrcError::Invalid })
    }
}

fn is_short(error: &DecodeError) -> bool {
    match &*error.kind {
        DecodeErrorKind::Incomplete { .. } => true,
        DecodeErrorKind::FieldError { nested, .. } => is_short(nested),
        _ => false,
    }
}

pub fn decode<T: Decode>(bytes: &[u8]) -> Result<T> {
    Reader::new(bytes).read()
}

pub fn encode(value: &impl Encode) -> Result<Vec<u8>> {
    rasn::uper::encode(value).map_err(|_| RrcError::Invalid)
}

/// `ENUMERATED {true}`, and any optional part whose content is read separately or not at all.
pub type Flag = ();

/// `INTEGER (LOW..HIGH)`.
#[derive(Clone, Copy)]
pub struct Int<const LOW: i64, const HIGH: i64>(pub i64);

/// `ENUMERATED` with `N` values, by index.
#[derive(Clone, Copy)]
pub struct Enum<const N: usize>(pub usize);

/// `BIT STRING (SIZE (N))`, first bit highest.
#[derive(Clone, Copy)]
pub struct Bits<const N: u32>(pub u64);

/// PER writes all three as a whole number of fixed width.
macro_rules! whole_number {
    ([$($parameters:tt)*] $type:ty, $low:expr, $high:expr) => {
        impl<$($parameters)*> Default for $type {
            fn default() -> Self {
                Self($low)
            }
        }

        impl<$($parameters)*> AsnType for $type {
            const TAG: Tag = Tag::INTEGER;
            const CONSTRAINTS: Constraints = Constraints::new(&[Constraint::Value(Extensible::new(
                Value::new(Bounded::const_new($low as i128, $high as i128)),
            ))]);
        }

        impl<$($parameters)*> Decode for $type {
            fn decode_with_tag_and_constraints<D: Decoder>(
                decoder: &mut D,
                tag: Tag,
                _: &Constraints,
            ) -> std::result::Result<Self, D::Error> {
                decoder.decode_integer(tag, &Self::CONSTRAINTS).map(Self)
            }
        }

        impl<$($parameters)*> Encode for $type {
            fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
                &self,
                encoder: &mut E,
                tag: Tag,
                _: &Constraints,
                identifier: Identifier,
            ) -> std::result::Result<(), E::Error> {
                encoder.encode_integer(tag, &Self::CONSTRAINTS, &self.0, identifier).map(drop)
            }
        }
    };
}

whole_number!([const LOW: i64, const HIGH: i64] Int<LOW, HIGH>, LOW, HIGH);
whole_number!([const N: usize] Enum<N>, 0, N - 1);
whole_number!([const N: u32] Bits<N>, 0, (1u64 << N) - 1);

impl<const N: usize> Enum<N> {
    /// The value that this index stands for.
    pub fn pick<T: Copy>(self, values: [T; N]) -> T {
        values[self.0]
    }

    /// The index of `value`.
    pub fn of<T: PartialEq>(value: T, values: [T; N]) -> Result<Self> {
        values.iter().position(|other| *other == value).map(Self).ok_or(RrcError::Invalid)
    }
}

/// `SEQUENCE (SIZE (MIN..MAX)) OF T`.
#[derive(Clone)]
pub struct List<T, const MIN: usize, const MAX: usize>(pub Vec<T>);

impl<T, const MIN: usize, const MAX: usize> FromIterator<T> for List<T, MIN, MAX> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(items.into_iter().collect())
    }
}

impl<T, const MIN: usize, const MAX: usize> AsnType for List<T, MIN, MAX> {
    const TAG: Tag = Tag::SEQUENCE;
    const CONSTRAINTS: Constraints =
        Constraints::new(&[Constraint::Size(Extensible::new(Size::new(Bounded::const_new(MIN, MAX))))]);
}

impl<T: Decode, const MIN: usize, const MAX: usize> Decode for List<T, MIN, MAX> {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        tag: Tag,
        _: &Constraints,
    ) -> std::result::Result<Self, D::Error> {
        decoder.decode_sequence_of(tag, &Self::CONSTRAINTS).map(Self)
    }
}

impl<T: Encode, const MIN: usize, const MAX: usize> Encode for List<T, MIN, MAX> {
    fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
        &self,
        encoder: &mut E,
        tag: Tag,
        _: &Constraints,
        identifier: Identifier,
    ) -> std::result::Result<(), E::Error> {
        encoder.encode_sequence_of(tag, &self.0, &Self::CONSTRAINTS, identifier).map(drop)
    }
}

/// The items of an optional list.
pub fn items<T, const MIN: usize, const MAX: usize>(list: Option<List<T, MIN, MAX>>) -> Vec<T> {
    list.map_or_else(Vec::new, |list| list.0)
}

/// The place of an extension among its type's extensions: a normally small number (X.691 11.6).
#[derive(AsnType, Decode, Encode, Clone)]
#[rasn(choice, automatic_tags)]
pub enum Index {
    Small(Int<0, 63>),
    Large(OctetString),
}

impl Index {
    pub fn new(index: usize) -> Self {
        Self::Small(Int(index as i64))
    }

    /// The entry of `known` at this place, if this release has one.
    pub fn pick(&self, known: &[u8]) -> Option<u8> {
        match self {
            Self::Small(index) => known.get(index.0 as usize).copied(),
            Self::Large(_) => None,
        }
    }
}

/// `ENUMERATED {..., ...}` (X.691 14.3).
#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
pub enum OpenEnum<Root> {
    Root(Root),
    Extension(Index),
}

/// `CHOICE {..., ...}` (X.691 23.5).
#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
pub enum OpenChoice<Root> {
    Root(Root),
    Extension(Alternative),
}

/// An alternative after a CHOICE's extension marker. It has a length, so it can be skipped.
#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct Alternative {
    pub index: Index,
    pub content: OctetString,
}

/// `SEQUENCE {..., ...}` whose additions are wanted. Others are `#[non_exhaustive]`, which skips them.
#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
pub enum OpenSequence<Root> {
    Plain(Root),
    Extended(Extended<Root>),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct Extended<Root> {
    root: Root,
    additions: Additions,
}

impl<Root> OpenSequence<Root> {
    /// `root` with at most the first of its additions.
    pub fn new(root: Root, first_addition: Option<Vec<u8>>) -> Self {
        match first_addition {
            None => Self::Plain(root),
            Some(addition) => Self::Extended(Extended { root, additions: Additions(vec![Some(addition)]) }),
        }
    }

    pub fn into_parts(self) -> (Root, Additions) {
        match self {
            Self::Plain(root) => (root, Additions(Vec::new())),
            Self::Extended(Extended { root, additions }) => (root, additions),
        }
    }
}

/// A SEQUENCE's extension additions, still encoded (X.691 19.7 to 19.9).
pub struct Additions(Vec<Option<Vec<u8>>>);

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum Presence {
    Few(List<bool, 1, 64>),
    Many(Vec<bool>),
}

impl Additions {
    /// Decodes the addition or group at `index`, if it is present.
    pub fn get<T: Decode>(&self, index: usize) -> Result<Option<T>> {
        self.0.get(index).and_then(Option::as_deref).map(decode).transpose()
    }
}

impl AsnType for Additions {
    const TAG: Tag = Tag::SEQUENCE;
}

impl Decode for Additions {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        _: Tag,
        _: &Constraints,
    ) -> std::result::Result<Self, D::Error> {
        let (Presence::Few(List(present)) | Presence::Many(present)) = Presence::decode(decoder)?;
        let mut next = || OctetString::decode(decoder).map(|content| content.to_vec());
        let additions = present.into_iter().map(|present| present.then(&mut next).transpose());
        additions.collect::<std::result::Result<_, _>>().map(Self)
    }
}

impl Encode for Additions {
    fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
        &self,
        encoder: &mut E,
        _: Tag,
        _: &Constraints,
        _: Identifier,
    ) -> std::result::Result<(), E::Error> {
        Presence::Few(self.0.iter().map(Option::is_some).collect()).encode(encoder)?;
        self.0.iter().flatten().try_for_each(|content| OctetString::from(content.clone()).encode(encoder))
    }
}
