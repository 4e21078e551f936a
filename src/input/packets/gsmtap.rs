//! GSMTAP: version 2 as libosmocore's `gsmtap.h` defines it, and version 3 as SCAT writes it.
//!
//! ```text
//! 2: version, words, type, timeslot, ARFCN (2), dBm, SNR, frame (4), subtype, antenna, subslot, spare
//! 3: version, spare, words (2), type (2), subtype (2), then fields of tag (2), length (2) and value,
//!    and an end tag (2)
//! ```

use super::{Channel, Message, UDP_HEADER_BYTES, UDP_PROTOCOL, mac_lte};
use crate::event::Rat;

pub const PORT: u16 = 4729;

const HEADER_BYTES: usize = 16;
const LTE_RRC: u8 = 0x0d;
const LTE_MAC_FRAMED: u8 = 0x0f;
pub const ARFCN_MASK: u16 = 0x3fff;
/// BCCH-DL-SCH-BR, the system information for LTE-M.
const LTE_M: u16 = 9;
const SUBTYPES: [(u16, Channel); 4] =
    [(4, Channel::Mib), (5, Channel::Si), (6, Channel::Paging), (LTE_M, Channel::Si)];

const V3_LTE_RRC: u16 = 0x0403;
const V3_LTE_M: u16 = 4;
const V3_SUBTYPES: [(u16, Channel); 4] =
    [(1, Channel::Mib), (3, Channel::Si), (7, Channel::Paging), (V3_LTE_M, Channel::Si)];
const V3_NR_RRC: u16 = 0x0503;
const V3_NR_SUBTYPES: [(u16, Channel); 3] = [(1, Channel::Mib), (2, Channel::Si), (6, Channel::Paging)];
const V3_FIELDS_AT: usize = 8;
const V3_END: u16 = 0xfffe;
const V3_CHANNEL_NUMBER: u16 = 2;
const V3_PCI: u16 = 5;
const V3_SFN: u16 = 8;
const V3_SUBFRAME: u16 = 9;

pub fn parse(datagram: &[u8]) -> Option<Message> {
    // Writers put 0 for an EARFCN that they do not know or that does not fit. No carrier is centred there.
    let known =
        |message: Message| Message { earfcn: message.earfcn.filter(|&earfcn| earfcn != 0), ..message };
    let message = match datagram {
        // What SCAT once called version 3 is version 2 with a time behind it, in 7 words.
        [2, ..] | [3, 7, ..] => parse_version_2(datagram),
        [3, ..] => parse_version_3(datagram),
        _ => None,
    };
    message.filter(|message| !message.bytes.is_empty()).map(known)
}

fn parse_version_2(datagram: &[u8]) -> Option<Message> {
    let (header, payload) = datagram.split_at_checked(4 * usize::from(*datagram.get(1)?))?;
    let header: &[u8; HEADER_BYTES] = header.first_chunk()?;
    let message = match header[2] {
        LTE_RRC => {
            let subtype = header[12].into();
            let message = Message::new(channel(&SUBTYPES, subtype)?, payload);
            Message { is_lte_m: Some(subtype == LTE_M), ..message }
                .at(number(&header[8..12]), header[14].into())
        }
        LTE_MAC_FRAMED => mac_lte::parse(payload)?,
        _ => return None,
    };
    let earfcn = Some(number(&header[4..6]) & u32::from(ARFCN_MASK));
    Some(Message { earfcn, is_earfcn_cut: true, ..message })
}

fn parse_version_3(datagram: &[u8]) -> Option<Message> {
    let (header_bytes, subtype) = (4 * usize::from(word(datagram, 2)?), word(datagram, 6)?);
    let mut message = match word(datagram, 4)? {
        V3_LTE_RRC => Message {
            is_lte_m: Some(subtype == V3_LTE_M),
            ..Message::new(channel(&V3_SUBTYPES, subtype)?, &[])
        },
        V3_NR_RRC => Message::new(channel(&V3_NR_SUBTYPES, subtype)?, &[]).of(Rat::Nr),
        _ => return None,
    };
    let mut fields = datagram.get(V3_FIELDS_AT..header_bytes.min(datagram.len()))?;
    let (mut at, mut payload_at, mut sfn, mut subframe) = (V3_FIELDS_AT, header_bytes, 0, 0);
    while let Some(tag) = word(fields, 0) {
        // SCAT rounds the header's length up to whole words, but puts the payload straight after this tag.
        if tag == V3_END {
            payload_at = if fields.len() < 6 { at + 2 } else { header_bytes };
            break;
        }
        let field = word(fields, 2).and_then(|length| fields[4..].split_at_checked(length.into()));
        let Some((value, rest)) = field else { break };
        match tag {
            V3_CHANNEL_NUMBER => message.earfcn = Some(number(value)),
            V3_PCI => message.pci = number(value).try_into().ok(),
            V3_SFN => sfn = number(value),
            V3_SUBFRAME => subframe = number(value),
            _ => {}
        }
        (at, fields) = (at + 4 + value.len(), rest);
    }
    message.bytes = datagram.get(payload_at..)?.to_vec();
    message.header_overlap = header_bytes - payload_at;
    Some(message.at(sfn, subframe))
}

fn channel(subtypes: &[(u16, Channel)], subtype: u16) -> Option<Channel> {
    subtypes.iter().find(|entry| entry.0 == subtype).map(|entry| entry.1)
}

fn word(bytes: &[u8], offset: usize) -> Option<u16> {
    bytes.get(offset..)?.first_chunk().copied().map(u16::from_be_bytes)
}

fn number(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0, |number, &byte| (number << 8) | u32::from(byte))
}

fn subtype(subtypes: &[(u16, Channel)], channel: Channel) -> u16 {
    subtypes.iter().find(|entry| entry.1 == channel).map_or(0, |entry| entry.0)
}

/// `message` behind a header of version 2, which every Wireshark reads, or of version 3 if it is NR's.
pub fn datagram(message: &Message) -> Vec<u8> {
    match message.rat {
        Rat::Lte => version_2(message),
        Rat::Nr => version_3(message),
    }
}

/// The fields and the end tag fill whole words, so the payload's place is the same to every reader.
fn version_3(message: &Message) -> Vec<u8> {
    let arfcn = message.earfcn.unwrap_or(0);
    let mut words = vec![0x0300, 0, V3_NR_RRC, subtype(&V3_NR_SUBTYPES, message.channel)];
    words.extend([V3_CHANNEL_NUMBER, 4, (arfcn >> 16) as u16, arfcn as u16]);
    words.extend([V3_PCI, 2, message.pci.unwrap_or(u16::MAX)]);
    words.extend([V3_SFN, 2, message.sfn, V3_SUBFRAME, 2, message.subframe.into(), V3_END]);
    words[1] = words.len() as u16 / 2;
    words.into_iter().flat_map(u16::to_be_bytes).chain(message.bytes.iter().copied()).collect()
}

fn version_2(message: &Message) -> Vec<u8> {
    let arfcn = message.earfcn.filter(|&earfcn| earfcn <= ARFCN_MASK.into()).unwrap_or(0) as u16;
    let mut header = [0; HEADER_BYTES];
    header[..3].copy_from_slice(&[2, HEADER_BYTES as u8 / 4, LTE_RRC]);
    header[4..6].copy_from_slice(&arfcn.to_be_bytes());
    header[8..12].copy_from_slice(&u32::from(message.sfn).to_be_bytes());
    header[12] = subtype(&SUBTYPES, message.channel) as u8;
    header[14] = message.subframe;
    [&header[..], &message.bytes].concat()
}

/// The [`datagram`] in UDP and IPv4, from and to the loopback address. Nothing if it does not fit.
pub fn ip_packet(message: &Message) -> Option<Vec<u8>> {
    const IP_HEADER_BYTES: u16 = 20;
    let payload = datagram(message);
    let udp_length = u16::try_from(UDP_HEADER_BYTES + payload.len()).ok()?;
    let length = udp_length.checked_add(IP_HEADER_BYTES)?;
    let time_to_live_and_protocol = u16::from_be_bytes([64, UDP_PROTOCOL]);
    let mut ip = [0x4500, length, 0, 0, time_to_live_and_protocol, 0, 0x7f00, 1, 0x7f00, 1];
    // RFC 1071. UDP's own checksum is optional.
    let sum: u32 = ip.into_iter().map(u32::from).sum();
    ip[5] = !((sum % 0xffff) as u16);
    Some(
        ip.into_iter().chain([PORT, PORT, udp_length, 0]).flat_map(u16::to_be_bytes).chain(payload).collect(),
    )
}
