//! The opening that Wireshark's MAC-LTE and MAC-NR framings share: radio type, direction and RNTI type.

use super::Channel;

const DOWNLINK: u8 = 1;
const NO_RNTI: u8 = 0;
const P_RNTI: u8 = 1;
const SI_RNTI: u8 = 4;

/// The channel of a broadcast, and its tagged fields. Nothing for other traffic.
pub fn broadcast<'a>(frame: &'a [u8], signature: &[u8]) -> Option<(Channel, &'a [u8])> {
    let [_, DOWNLINK, rnti_type, fields @ ..] = frame.strip_prefix(signature).unwrap_or(frame) else {
        return None;
    };
    let channel = match *rnti_type {
        NO_RNTI => Channel::Mib,
        P_RNTI => Channel::Paging,
        SI_RNTI => Channel::Si,
        _ => return None,
    };
    Some((channel, fields))
}
