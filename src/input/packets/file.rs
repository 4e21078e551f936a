//! The packets of a pcap or pcapng file.

use std::io::{self, Cursor, ErrorKind, Read};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use pcap_file::pcap::PcapTsResolution;
use pcap_file::pcap::{PcapReadError, PcapReader};
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketOption;
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::{Block, PcapNgReadError, PcapNgReader};

use super::Comment;

const MAGIC_BYTES: usize = 4;
const PCAPNG_MAGIC: u32 = 0x0a0d_0d0a;
/// With microseconds and with nanoseconds.
const PCAP_MAGICS: [u32; 2] = [0xa1b2_c3d4, 0xa1b2_3c4d];
/// Four times the largest packet that libpcap captures.
const MAX_BLOCK_BYTES: usize = 1 << 20;
/// The reader keeps each interface's description, so a file of nothing else could fill the memory.
const MAX_INTERFACES: usize = 256;

/// Whether `head`, the start of an uncompressed file, is that of a pcap or pcapng.
pub fn has_magic(head: &[u8]) -> bool {
    let Some(magic) = head.first_chunk().copied().map(u32::from_be_bytes) else { return false };
    magic == PCAPNG_MAGIC || PCAP_MAGICS.contains(&magic) || PCAP_MAGICS.contains(&magic.swap_bytes())
}

pub struct Packet {
    pub link_type: u32,
    pub stamp: Duration,
    pub data: Vec<u8>,
    /// Whether the snapshot length cut it.
    pub clipped: bool,
    pub comment: Option<Comment>,
}

/// Why a file could not be read to its end. Completes "The capture ...".
#[derive(Debug, thiserror::Error)]
pub enum Damage {
    #[error("is cut short, or has a packet larger than 1 MiB,")]
    Cut,
    #[error("cannot be read ({0})")]
    Unreadable(io::Error),
    #[error("is damaged")]
    Malformed,
    #[error("describes more than {MAX_INTERFACES} interfaces")]
    Interfaces,
}

impl From<io::Error> for Damage {
    fn from(error: io::Error) -> Self {
        if error.kind() == ErrorKind::UnexpectedEof { Self::Cut } else { Self::Unreadable(error) }
    }
}

type CaptureBytes = Box<dyn Read + Send>;

pub enum Packets {
    Pcap(PcapReader<CaptureBytes>),
    PcapNg(PcapNgReader<CaptureBytes>),
}

impl Packets {
    pub fn new(mut reader: impl Read + Send + 'static) -> Result<Self> {
        let mut magic = [0; MAGIC_BYTES];
        reader.read_exact(&mut magic).context("it ends before its header")?;
        if !has_magic(&magic) {
            bail!("it is neither pcap nor pcapng");
        }
        let bytes: CaptureBytes = Box::new(Cursor::new(magic).chain(reader));
        if u32::from_be_bytes(magic) == PCAPNG_MAGIC {
            let reader = PcapNgReader::with_capacity(bytes, MAX_BLOCK_BYTES);
            reader.map(Self::PcapNg).context("its pcapng header is damaged")
        } else {
            PcapReader::with_capacity(bytes, MAX_BLOCK_BYTES)
                .map(Self::Pcap)
                .context("its pcap header is damaged")
        }
    }

    /// Must not be called again after an error.
    pub fn next(&mut self) -> Option<Result<Packet, Damage>> {
        match self {
            Self::Pcap(reader) => next_in_pcap(reader),
            Self::PcapNg(reader) => next_in_pcapng(reader).transpose(),
        }
    }
}

fn next_in_pcap(reader: &mut PcapReader<CaptureBytes>) -> Option<Result<Packet, Damage>> {
    let header = reader.header();
    // Raw, because the checked form refuses lengths and fractions that real writers get slightly wrong.
    Some(match reader.next_raw_packet()? {
        Ok(packet) => {
            let fraction = match header.ts_resolution {
                PcapTsResolution::MicroSecond => Duration::from_micros(packet.ts_frac.into()),
                PcapTsResolution::NanoSecond => Duration::from_nanos(packet.ts_frac.into()),
            };
            Ok(Packet {
                link_type: header.datalink.into(),
                stamp: Duration::from_secs(packet.ts_sec.into()) + fraction,
                clipped: packet.incl_len < packet.orig_len,
                data: packet.data.into_owned(),
                comment: None,
            })
        }
        Err(PcapReadError::Io(error)) => Err(error.into()),
        Err(_) => Err(Damage::Malformed),
    })
}

fn next_in_pcapng(reader: &mut PcapNgReader<CaptureBytes>) -> Result<Option<Packet>, Damage> {
    while let Some(block) = reader.next_block() {
        let (block, state) = block.map_err(|error| match error {
            PcapNgReadError::Io(error) => error.into(),
            _ => Damage::Malformed,
        })?;
        let (interface, stamp, length, data, comment) = match block {
            Block::EnhancedPacket(packet) => {
                let comment = packet.options.iter().find_map(own_comment);
                (packet.interface_id, packet.timestamp, packet.original_len, packet.data, comment)
            }
            Block::Packet(old) => (old.interface_id.into(), old.timestamp, old.original_len, old.data, None),
            Block::SimplePacket(simple) => (0, Duration::ZERO, simple.original_len, simple.data, None),
            _ if state.interfaces().len() > MAX_INTERFACES => return Err(Damage::Interfaces),
            _ => continue,
        };
        let link_type = state.interfaces().get(interface as usize).ok_or(Damage::Malformed)?.linktype.into();
        let clipped = data.len() < length as usize;
        return Ok(Some(Packet { link_type, stamp, clipped, data: data.into_owned(), comment }));
    }
    Ok(None)
}

fn own_comment(option: &EnhancedPacketOption) -> Option<Comment> {
    match option {
        EnhancedPacketOption::Common(CommonOption::Comment(text)) => Comment::parse(text),
        _ => None,
    }
}
