//! Wireshark's exported PDUs (link type 252), which name their own dissector.
//!
//! ```text
//! fields of tag (2), length (2) and value; a field with tag 0; the payload
//! ```

use super::{Channel, Message};

const END: u16 = 0;
const DISSECTOR: u16 = 12;
const NR_DISSECTORS: [(Channel, &str); 3] = [
    (Channel::Mib, "nr-rrc.bcch.bch"),
    (Channel::Si, "nr-rrc.bcch.dl.sch"),
    (Channel::Paging, "nr-rrc.pcch"),
];

/// The dissector's name and the payload.
pub fn parse(packet: &[u8]) -> Option<(&str, &[u8])> {
    let (mut rest, mut dissector) = (packet, "");
    loop {
        let (&[tag_high, tag_low, length_high, length_low], after) = rest.split_first_chunk()?;
        let value;
        (value, rest) = after.split_at_checked(u16::from_be_bytes([length_high, length_low]).into())?;
        match u16::from_be_bytes([tag_high, tag_low]) {
            END => return Some((dissector, rest)),
            DISSECTOR => dissector = str::from_utf8(value).ok()?.trim_end_matches('\0'),
            _ => {}
        }
    }
}

pub fn nr_channel(dissector: &str) -> Option<Channel> {
    NR_DISSECTORS.into_iter().find_map(|(channel, name)| (name == dissector).then_some(channel))
}

/// An NR message in the one form that Wireshark 4.0 dissects with no settings.
pub fn nr_packet(message: &Message) -> Vec<u8> {
    let named = NR_DISSECTORS.into_iter().find(|(channel, _)| *channel == message.channel);
    let mut name = Vec::from(named.map_or("", |(_, name)| name));
    name.resize(name.len().next_multiple_of(4), 0);
    let header = |tag: u16, length: usize| [tag, length as u16].map(u16::to_be_bytes).concat();
    [header(DISSECTOR, name.len()), name, header(END, 0), message.bytes.clone()].concat()
}
