//! Wireshark's MAC-NR framing (`packet-mac-nr.h`): radio type, direction, RNTI type, tagged fields,
//! and the MAC PDU, which for broadcasts is the RRC message itself (TS 38.321 6.1.4).

use super::{Message, mac};
use crate::event::Rat;

pub const SIGNATURE: &[u8] = b"mac-nr";

const PAYLOAD: u8 = 0x01;
const RNTI: u8 = 0x02;
const UE_ID: u8 = 0x03;
/// Wireshark has given this up for the slot, but srsRAN writes it.
const FRAME_AND_SUBFRAME: u8 = 0x04;
const OTHER_CELL_HEADROOM: u8 = 0x05;
const HARQ_ID: u8 = 0x06;
const FRAME_AND_SLOT: u8 = 0x07;

/// Nothing for other traffic.
pub fn parse(frame: &[u8]) -> Option<Message> {
    let (channel, fields) = mac::broadcast(frame, SIGNATURE)?;
    let number = |high, low| u32::from(u16::from_be_bytes([high, low]));
    let (mut fields, mut message) = (fields, Message::new(channel, &[]).of(Rat::Nr));
    loop {
        // A field's length follows from its tag, so nothing can be read behind an unknown one.
        (message, fields) = match fields {
            [PAYLOAD, bytes @ ..] => {
                return (!bytes.is_empty()).then(|| Message { bytes: bytes.to_vec(), ..message });
            }
            &[FRAME_AND_SUBFRAME, high, low, ref rest @ ..] => {
                (message.at(number(high, low) >> 4, u32::from(low & 0xf)), rest)
            }
            &[FRAME_AND_SLOT, sfn_high, sfn_low, slot_high, slot_low, ref rest @ ..] => {
                (message.in_slot(number(sfn_high, sfn_low), number(slot_high, slot_low)), rest)
            }
            [RNTI | UE_ID, _, _, rest @ ..] | [OTHER_CELL_HEADROOM | HARQ_ID, _, rest @ ..] => {
                (message, rest)
            }
            _ => return None,
        };
    }
}
