//! Encodes a SEQUENCE: its extension bit, a bit for each optional field, and the fields (X.691 19.1 to 19.5).
//!
//! `rasn`'s own derive compiles a whole encoder for each type, with the sorting that only a SET needs.

pub use macro_rules_attribute::macro_rules_derive;
use rasn::prelude::*;

/// Implements `Encode` for the struct below `#[macro_rules_derive(Sent)]`. It sends no extension additions.
macro_rules! Sent {
    (
        $(#[$attribute:meta])*
        $visibility:vis struct $name:ident $(<$parameter:ident>)? {
            $($(#[$field_attribute:meta])* $field_visibility:vis $field:ident: $type:ty,)*
        }
    ) => {
        impl $(<$parameter: Encode>)? Encode for $name $(<$parameter>)? {
            fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
                &self,
                encoder: &mut E,
                _: Tag,
                _: &Constraints,
                _: Identifier,
            ) -> std::result::Result<(), E::Error> {
                use $crate::rrc::sequence::*;
                write_bits(encoder, &[extension_bit(self), $(Member(&self.$field).presence_bit()),*])?;
                $(self.$field.encode(encoder)?;)*
                Ok(())
            }
        }
    };
}
pub(crate) use Sent;

pub fn extension_bit<T: rasn::types::Constructed<FIELDS, 0>, const FIELDS: usize>(_: &T) -> Option<bool> {
    T::IS_EXTENSIBLE.then_some(false)
}

pub struct Member<'a, T>(pub &'a T);

impl<T> Member<'_, Option<T>> {
    pub fn presence_bit(&self) -> Option<bool> {
        Some(self.0.is_some())
    }
}

/// Answers for the members that are no `Option`: a type's own method comes before a trait's.
pub trait Mandatory {
    fn presence_bit(&self) -> Option<bool> {
        None
    }
}

impl<T> Mandatory for Member<'_, T> {}

pub fn write_bits<'b, E: Encoder<'b>>(encoder: &mut E, bits: &[Option<bool>]) -> Result<(), E::Error> {
    bits.iter().flatten().try_for_each(|bit| bit.encode(encoder))
}
