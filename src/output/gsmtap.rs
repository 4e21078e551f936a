//! `--gsmtap`: streams the decoded blocks to Wireshark over UDP.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};

use anyhow::{Context, Result};

use super::Sink;
use crate::event::{Body, CellRef, Content, Event, Finding, Rat};
use crate::input::packets::{Channel, Message, gsmtap};
use crate::lte::band::Band;
use crate::lte::rrc::Mib;
use crate::nr;

/// Picks the broadcast messages out of the events. Paging comes with its identities zeroed.
#[derive(Default)]
pub struct Tap {
    /// The MIB last given for each cell, which every later `cell` event repeats.
    mibs: HashMap<CellRef, [u8; 3]>,
    bands: HashMap<CellRef, u16>,
}

impl Tap {
    pub fn message(&mut self, event: &Event) -> Option<Message> {
        let cell = event.cell.unwrap_or_default();
        let message = match &event.body {
            Body::Pdu(pdu) => {
                let message = match &pdu.content {
                    Content::Si(si) => {
                        self.bands.extend(si.sib1.as_ref().map(|sib1| (cell, sib1.band)));
                        Message::new(Channel::Si, &si.bytes)
                    }
                    Content::Paging(paging) => Message::new(Channel::Paging, &paging.anonymous),
                };
                Message { sfn: pdu.sfn, subframe: pdu.subframe, slot: pdu.slot, ..message }
            }
            Body::Cell(known) => {
                let mib = known.mib.filter(|&mib| self.mibs.insert(cell, mib) != Some(mib))?;
                // NR's MIB has only a part of the frame number.
                let sfn = if cell.rat.is_lte() { Mib::decode(&mib).ok()?.sfn } else { 0 };
                Message { sfn, ..Message::new(Channel::Mib, &mib) }
            }
            Body::CellLost => {
                self.mibs.remove(&cell);
                self.bands.remove(&cell);
                return None;
            }
            _ => return None,
        };
        let pci = event.cell.and_then(CellRef::known_pci);
        let earfcn = cell.freq_hz.and_then(|hz| match cell.rat {
            Rat::Lte => earfcn(hz, self.bands.get(&cell).copied()),
            Rat::Nr => Some(nr::band::arfcn_at(hz as f64)),
        });
        let message = Message { pci, earfcn, freq_hz: cell.freq_hz, ..message.of(cell.rat) };
        (!message.bytes.is_empty()).then_some(message)
    }
}

/// Bands overlap, so the one that SIB1 names goes first.
fn earfcn(hz: u64, band: Option<u16>) -> Option<u32> {
    band.and_then(Band::numbered).into_iter().chain(Band::all()).find_map(|band| band.earfcn_at(hz as f64))
}

pub struct Gsmtap {
    socket: UdpSocket,
    target: SocketAddr,
    tap: Tap,
    /// Whether the last datagram failed, so that one outage is one notice.
    failing: bool,
    notices: Vec<Finding>,
}

impl Gsmtap {
    /// `host` is a name or an address, with or without a port.
    pub fn connect(host: &str) -> Result<Self> {
        let open = || -> Result<_> {
            let target = resolve(host)?;
            let any: IpAddr =
                if target.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
            // Left unconnected: Wireshark captures the datagrams without listening, and a connected
            // socket would lose every second one to the host's refusal.
            let socket = UdpSocket::bind((if target.ip().is_loopback() { target.ip() } else { any }, 0))?;
            socket.set_nonblocking(true)?;
            Ok(Self { socket, target, tap: Tap::default(), failing: false, notices: Vec::new() })
        };
        open().with_context(|| format!("cannot send GSMTAP to {host}"))
    }
}

fn resolve(host: &str) -> Result<SocketAddr> {
    let address = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(host);
    let found = match address.parse::<IpAddr>() {
        Ok(address) => return Ok((address, gsmtap::PORT).into()),
        Err(_) if host.contains(':') => host.to_socket_addrs(),
        Err(_) => (host, gsmtap::PORT).to_socket_addrs(),
    };
    // A datagram draws no answer that could tell which family works, and IPv4 more often does.
    let target = found?.min_by_key(SocketAddr::is_ipv6).context("the name has no address")?;
    anyhow::ensure!(target.port() != 0, "the port must not be 0");
    Ok(target)
}

impl Sink for Gsmtap {
    fn event(&mut self, event: &Event) -> Result<()> {
        let Some(message) = self.tap.message(event) else { return Ok(()) };
        let sent = self.socket.send_to(&gsmtap::datagram(&message), self.target);
        if let (Err(error), false) = (&sent, self.failing) {
            let text = format!("GSMTAP to {} is being lost: {error}. Reception goes on.", self.target);
            self.notices.push(Finding::notice("gsmtap-failed", text));
        }
        self.failing = sent.is_err();
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Finding>> {
        Ok(std::mem::take(&mut self.notices))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_port_is_optional_in_both_families() {
        for (host, expected) in [
            ("127.0.0.1", "127.0.0.1:4729"),
            ("127.0.0.1:9", "127.0.0.1:9"),
            ("::1", "[::1]:4729"),
            ("[::1]", "[::1]:4729"),
            ("[::1]:9", "[::1]:9"),
        ] {
            assert_eq!(resolve(host).unwrap().to_string(), expected);
        }
        assert!(resolve("127.0.0.1:0").is_err());
        assert!(resolve("127.0.0.1:99999").is_err());
    }
}
