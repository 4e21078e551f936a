//! What cellwarn's own captures say in a packet's comment, since the headers have no room for it:
//! `PCI 42 at 806000000 Hz`, and for NR `PCI 742 at 3509760000 Hz, frame 17 slot 5`.

use super::Message;

#[derive(Clone, Copy)]
pub struct Comment {
    pci: Option<u16>,
    freq_hz: Option<u64>,
    /// NR: the frame and the slot.
    slot: Option<(u32, u32)>,
}

impl Comment {
    pub fn text(message: &Message) -> Option<String> {
        let carrier = message.freq_hz.map(|hz| format!(" at {hz} Hz")).unwrap_or_default();
        let cell = message.pci.map(|pci| format!("PCI {pci}{carrier}"));
        let slot = message.slot.map(|slot| format!("frame {} slot {slot}", message.sfn));
        [cell, slot].into_iter().flatten().reduce(|cell, slot| format!("{cell}, {slot}"))
    }

    pub fn parse(text: &str) -> Option<Self> {
        let mut comment = Self { pci: None, freq_hz: None, slot: None };
        for part in text.split(", ") {
            match part.split(' ').collect::<Vec<_>>()[..] {
                ["PCI", pci] => comment.pci = Some(pci.parse().ok()?),
                ["PCI", pci, "at", hz, "Hz"] => {
                    (comment.pci, comment.freq_hz) = (Some(pci.parse().ok()?), Some(hz.parse().ok()?))
                }
                ["frame", sfn, "slot", slot] => comment.slot = Some((sfn.parse().ok()?, slot.parse().ok()?)),
                _ => return None,
            }
        }
        Some(comment)
    }

    pub fn complete(self, mut message: Message) -> Message {
        if self.pci.is_some() {
            // cellwarn writes only blocks that it has believed.
            (message.pci, message.freq_hz, message.has_passed_crc) = (self.pci, self.freq_hz, true);
        }
        match self.slot {
            Some((sfn, slot)) => message.in_slot(sfn, slot),
            None => message,
        }
    }
}
