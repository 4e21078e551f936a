//! `--pcap`: the decoded blocks in pcapng, which Wireshark dissects with no settings. LTE is GSMTAP, and NR is
//! exported PDUs on an interface of its own.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Error, Result};
use jiff::Timestamp;
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;
use pcap_file::pcapng::blocks::opt_common::CommonOption;

use super::Sink;
use super::gsmtap::Tap;
use crate::event::{Event, Finding, Rat};
use crate::input::packets::{Comment, exported, gsmtap};

type CaptureWriter = PcapNgWriter<BufWriter<File>>;

/// If the file cannot be written, that is a notice and reception goes on; the run fails at its end.
pub struct Pcap {
    path: PathBuf,
    tap: Tap,
    writer: CaptureWriter,
    failure: Option<Error>,
    failure_told: bool,
    has_nr_interface: bool,
}

impl Pcap {
    pub fn create(path: &Path) -> Result<Self> {
        let start = || -> Result<CaptureWriter> {
            let mut writer = PcapNgWriter::new(BufWriter::new(File::create(path)?))?;
            writer.write_pcapng_block(InterfaceDescriptionBlock::new(DataLink::IPV4, 0))?;
            writer.get_mut().flush()?;
            Ok(writer)
        };
        let writer = start().with_context(|| format!("cannot write {}", path.display()))?;
        Ok(Self {
            path: path.to_owned(),
            tap: Tap::default(),
            writer,
            failure: None,
            failure_told: false,
            has_nr_interface: false,
        })
    }

    fn attempt(&mut self, write: impl FnOnce(&mut CaptureWriter) -> Result<()>) {
        if self.failure.is_none() {
            let outcome = write(&mut self.writer);
            self.failure = outcome.with_context(|| format!("cannot write {}", self.path.display())).err();
        }
    }

    /// It is added only when it is needed, as libpcap's programs refuse a file with two link types.
    fn nr_interface(&mut self) -> u32 {
        if !std::mem::replace(&mut self.has_nr_interface, true) {
            let interface = InterfaceDescriptionBlock::new(DataLink::WIRESHARK_UPPER_PDU, 0);
            self.attempt(|writer| Ok(writer.write_pcapng_block(interface).map(drop)?));
        }
        1
    }

    fn flush(&mut self) {
        self.attempt(|writer| Ok(writer.get_mut().flush()?));
    }
}

impl Sink for Pcap {
    fn event(&mut self, event: &Event) -> Result<()> {
        let Some(message) = self.tap.message(event) else { return Ok(()) };
        let (interface_id, packet) = match message.rat {
            Rat::Lte => (0, gsmtap::ip_packet(&message)),
            Rat::Nr => (self.nr_interface(), Some(exported::nr_packet(&message))),
        };
        let Some(packet) = packet else { return Ok(()) };
        let since_1970 =
            event.time.and_then(|time| time.duration_since(Timestamp::UNIX_EPOCH).try_into().ok());
        let comment = Comment::text(&message).map(|text| CommonOption::Comment(text.into()));
        let block = EnhancedPacketBlock {
            interface_id,
            timestamp: since_1970.or(Duration::try_from_secs_f64(event.t).ok()).unwrap_or_default(),
            original_len: packet.len() as u32,
            data: packet.into(),
            options: comment.map(EnhancedPacketOption::Common).into_iter().collect(),
        };
        self.attempt(|writer| Ok(writer.write_pcapng_block(block).map(drop)?));
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Finding>> {
        self.flush();
        let untold = self.failure.as_ref().filter(|_| !std::mem::replace(&mut self.failure_told, true));
        let text = untold.map(|error| format!("The packet capture ends here: {error:#}. Reception goes on."));
        Ok(text.map(|text| Finding::notice("pcap-failed", text)).into_iter().collect())
    }

    fn finish(&mut self) -> Result<()> {
        self.flush();
        self.failure.take().map_or(Ok(()), Err)
    }
}
