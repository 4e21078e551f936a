//! Finds the broadcast message under a packet's link, IP and UDP headers.

use super::{Channel, Message, UDP_HEADER_BYTES, UDP_PROTOCOL, exported, gsmtap, mac_lte, mac_nr};
use crate::event::Rat;

// The LINKTYPE_ values of tcpdump.org.
const BSD_LOOPBACK: u32 = 0;
const ETHERNET: u32 = 1;
const RAW_IP: u32 = 101;
const OPENBSD_LOOPBACK: u32 = 108;
const LINUX_COOKED: u32 = 113;
const IPV4: u32 = 228;
const IPV6: u32 = 229;
const LINUX_COOKED_2: u32 = 276;
/// USER0, in which srsLTE and OpenAirInterface put MAC-LTE with no signature.
const BARE_MAC_LTE: u32 = 147;
/// USER2, in which srsRAN puts a made-up UDP header and then MAC-LTE or MAC-NR.
const BARE_UDP: u32 = 149;
/// USER10, in which srsRAN's gNodeB once put MAC-NR with no signature.
const BARE_MAC_NR: u32 = 157;
const EXPORTED_PDU: u32 = 252;

pub fn message(link_type: u32, packet: &[u8]) -> Option<Message> {
    let datagram = match link_type {
        BARE_MAC_LTE => return mac_lte::parse(packet),
        BARE_MAC_NR => return mac_nr::parse(packet),
        EXPORTED_PDU => match exported::parse(packet)? {
            ("udp", udp) => udp.get(UDP_HEADER_BYTES..)?,
            ("mac-lte-framed", frame) => return mac_lte::parse(frame),
            ("mac-nr-framed", frame) => return mac_nr::parse(frame),
            (dissector, bytes) => {
                return Some(Message::new(exported::nr_channel(dissector)?, bytes).of(Rat::Nr));
            }
        },
        BARE_UDP => packet.get(UDP_HEADER_BYTES..)?,
        RAW_IP | IPV4 | IPV6 => udp_payload(packet)?,
        BSD_LOOPBACK | OPENBSD_LOOPBACK => udp_payload(packet.get(4..)?)?,
        ETHERNET => udp_payload(after_ether_type(packet.get(12..)?)?)?,
        LINUX_COOKED => udp_payload(after_ether_type(packet.get(14..)?)?)?,
        LINUX_COOKED_2 => udp_payload(packet.get(20..)?)?,
        _ => return None,
    };
    in_datagram(datagram)
}

/// The message in bytes that were copied out of a dissector, which may have all of a packet's headers or
/// none. Nothing for a packet of other traffic, which must not be read as `channel`'s.
pub fn dumped(rat: Rat, channel: Channel, bytes: &[u8]) -> Option<Message> {
    // The lengths of the link headers above, and of Ethernet with a VLAN tag.
    let mut packets = [0, 4, 14, 16, 18, 20].into_iter().filter_map(|start| bytes.get(start..));
    let signed = bytes.get(UDP_HEADER_BYTES..).filter(|rest| is_mac(rest));
    match packets.find_map(whole_udp_payload).or(signed) {
        Some(datagram) => in_datagram(datagram),
        // As system information, these starts of GSMTAP would be five or seven SIBs in one message.
        None if matches!(bytes, [2, 4, 0x0d, 0, ..] | [3, 0, 0, _, 4 | 5, 3, ..]) => in_datagram(bytes),
        None if is_mac(bytes) => in_datagram(bytes),
        None if bytes.starts_with(b"\0\x0c\0") && exported::parse(bytes).is_some_and(|it| it.0.len() > 2) => {
            message(EXPORTED_PDU, bytes)
        }
        None => Some(Message::new(channel, bytes).of(rat)),
    }
}

/// Only if the lengths in both headers agree, which those of a bare message will not do by chance.
fn whole_udp_payload(ip: &[u8]) -> Option<&[u8]> {
    let payload = udp_payload(ip)?;
    let length = |at: usize| usize::from(u16::from_be_bytes([ip[at], ip[at + 1]]));
    let udp_bytes = match ip[0] {
        first @ ..0x60 => length(2).checked_sub(4 * usize::from(first & 0xf))?,
        _ => length(4),
    };
    (udp_bytes == UDP_HEADER_BYTES + payload.len()).then_some(payload)
}

/// Told apart by content, because users choose their ports freely.
fn in_datagram(datagram: &[u8]) -> Option<Message> {
    match datagram {
        _ if datagram.starts_with(mac_lte::SIGNATURE) => mac_lte::parse(datagram),
        _ if datagram.starts_with(mac_nr::SIGNATURE) => mac_nr::parse(datagram),
        _ => gsmtap::parse(datagram),
    }
}

fn is_mac(bytes: &[u8]) -> bool {
    [mac_lte::SIGNATURE, mac_nr::SIGNATURE].iter().any(|signature| bytes.starts_with(signature))
}

/// Steps over VLAN tags and an EtherType of IPv4 or IPv6.
fn after_ether_type(mut frame: &[u8]) -> Option<&[u8]> {
    loop {
        match frame {
            [0x81, 0x00, _, _, rest @ ..] | [0x88, 0xa8, _, _, rest @ ..] => frame = rest,
            [0x08, 0x00, rest @ ..] | [0x86, 0xdd, rest @ ..] => return Some(rest),
            _ => return None,
        }
    }
}

/// No broadcast message is long enough to be fragmented, so fragments are passed over.
fn udp_payload(ip: &[u8]) -> Option<&[u8]> {
    let udp = match *ip {
        [first @ 0x45..=0x4f, _, _, _, _, _, flags, 0, _, UDP_PROTOCOL, ..] if flags & 0x3f == 0 => {
            ip.get(4 * usize::from(first & 0xf)..)?
        }
        [0x60..=0x6f, _, _, _, _, _, UDP_PROTOCOL, ..] => ip.get(40..)?,
        _ => return None,
    };
    // The length leaves out a short Ethernet frame's padding.
    let length = usize::from(u16::from_be_bytes(*udp.get(4..)?.first_chunk()?));
    udp.get(UDP_HEADER_BYTES..length.min(udp.len()))
}
