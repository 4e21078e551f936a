//! Wireshark's MAC-LTE framing (`packet-mac-lte.h`): radio type, direction, RNTI type, tagged fields,
//! and the MAC PDU, which for broadcasts is the RRC message itself (TS 36.321 6.1.4).

use super::{Message, mac};

pub const SIGNATURE: &[u8] = b"mac-lte";

const PAYLOAD: u8 = 0x01;
const FRAME_AND_SUBFRAME: u8 = 0x04;
const PREDEFINED_DATA: u8 = 0x05;
const CRC_STATUS: u8 = 0x07;
const CARRIER_ID: u8 = 0x0a;
const CE_MODE: u8 = 0x0e;
const NB_IOT_MODE: u8 = 0x0f;
const CRC_PASSED: u8 = 1;

/// Nothing for other traffic, NB-IoT (whose RRC differs) and blocks that failed their CRC.
pub fn parse(frame: &[u8]) -> Option<Message> {
    let (channel, fields) = mac::broadcast(frame, SIGNATURE)?;
    let (mut fields, mut timing, mut message) = (fields, 0, Message::new(channel, &[]));
    loop {
        let (&tag, rest) = fields.split_first()?;
        if tag == PAYLOAD {
            message.bytes = rest.to_vec();
            return (!rest.is_empty()).then(|| message.at(timing >> 4, timing & 0xf));
        }
        let value;
        (value, fields) = rest.split_at_checked(value_length(tag, rest)?)?;
        match (tag, value) {
            (FRAME_AND_SUBFRAME, &[high, low]) => timing = u16::from_be_bytes([high, low]).into(),
            (CARRIER_ID, &[index]) => message.carrier_index = index,
            (CE_MODE, &[mode]) => message.is_lte_m = Some(mode != 0),
            (CRC_STATUS, &[CRC_PASSED]) => message.has_passed_crc = true,
            (CRC_STATUS, _) => return None,
            (PREDEFINED_DATA | NB_IOT_MODE, &[mode]) if mode != 0 => return None,
            _ => {}
        }
    }
}

/// A field's length follows from its tag, so nothing can be read behind an unknown one.
fn value_length(tag: u8, rest: &[u8]) -> Option<usize> {
    match tag {
        0x08 | 0x0c | 0x0d => Some(0),
        0x05..=0x07 | 0x0a | 0x0e..=0x10 => Some(1),
        0x02..=0x04 | 0x09 => Some(2),
        0x0b => Some(1 + usize::from(*rest.first()?)),
        _ => None,
    }
}
