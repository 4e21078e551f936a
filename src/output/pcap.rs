//! `--pcap`: the decoded blocks in pcapng, which Wireshark dissects with no settings. LTE is GSMTAP, and NR is
//! exported PDUs on an interface of its own.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;
use pcap_file::pcapng::blocks::opt_common::CommonOption;

use super::Sink;
use super::gsmtap::Tap;
use super::spool::{Overflow, OverflowNews, Spool};
use crate::event::{Event, Finding, Rat};
use crate::input::packets::{Comment, exported, gsmtap};
use crate::text::count;

/// How long the end of a radio's run waits for a reader that takes nothing.
const LIVE_PATIENCE: Duration = Duration::from_secs(5);

/// If the file cannot be written, that is a notice and reception goes on; the run fails at its end.
pub struct Pcap {
    path: PathBuf,
    tap: Tap,
    writer: PcapNgWriter<Spool>,
    /// Present for a radio, which cannot wait for a pipe's reader.
    overflow: Option<Overflow>,
    failure_told: bool,
    has_nr_interface: bool,
}

impl Pcap {
    pub fn create(path: &Path, live: bool) -> Result<Self> {
        let start = || -> Result<_> {
            // Opening a pipe waits for its reader, so that is left to the writing thread.
            let is_pipe = path.metadata().is_ok_and(|file| file.file_type().is_fifo());
            let (mut file, path) = ((!is_pipe).then(|| File::create(path)).transpose()?, path.to_owned());
            let mut writer = PcapNgWriter::new(Spool::start("pcap", move |batch| match &mut file {
                Some(file) => file.write_all(batch),
                closed => closed.insert(File::create(&path)?).write_all(batch),
            })?)?;
            writer.write_pcapng_block(InterfaceDescriptionBlock::new(DataLink::IPV4, 0))?;
            Ok(writer)
        };
        Ok(Self {
            writer: start().with_context(|| format!("cannot write {}", path.display()))?,
            path: path.to_owned(),
            tap: Tap::default(),
            overflow: live.then(Overflow::default),
            failure_told: false,
            has_nr_interface: false,
        })
    }

    /// It is added only when it is needed, as libpcap's programs refuse a file with two link types.
    fn nr_interface(&mut self) -> Result<u32> {
        if !std::mem::replace(&mut self.has_nr_interface, true) {
            self.writer
                .write_pcapng_block(InterfaceDescriptionBlock::new(DataLink::WIRESHARK_UPPER_PDU, 0))?;
        }
        Ok(1)
    }

    /// Whether a packet can be written now.
    fn has_room(&mut self) -> bool {
        let spool = self.writer.get_mut();
        spool.hand_over_if_full();
        match &mut self.overflow {
            Some(overflow) => overflow.admits(spool, false),
            None => {
                spool.wait_for_room();
                true
            }
        }
    }
}

impl Sink for Pcap {
    fn event(&mut self, event: &Event) -> Result<()> {
        let Some(message) = self.tap.message(event).filter(|_| self.has_room()) else { return Ok(()) };
        let (interface_id, packet) = match message.rat {
            Rat::Lte => (0, gsmtap::ip_packet(&message)),
            Rat::Nr => (self.nr_interface()?, Some(exported::nr_packet(&message))),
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
        // A time that the format cannot hold costs only its packet.
        let _ = self.writer.write_pcapng_block(block);
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Finding>> {
        let (spool, path) = (self.writer.get_mut(), self.path.display());
        spool.hand_over();
        let untold = spool.failure().filter(|_| !std::mem::replace(&mut self.failure_told, true));
        let failed = untold.map(|error| {
            format!("The packet capture ends here: cannot write {path}: {error}. Reception goes on.")
        });
        let stalled =
            self.overflow.as_mut().and_then(|overflow| overflow.news(spool)).map(|news| match news {
                OverflowNews::Began => {
                    format!("nobody reads {path}, so packets are left out of it. Reception goes on")
                }
                OverflowNews::Ended(dropped) => {
                    format!("{path} is read again, and lacks {}", count(dropped, "packet"))
                }
            });
        let notices = [("pcap-failed", failed), ("output-stalled", stalled)];
        Ok(notices.into_iter().filter_map(|(code, message)| Some(Finding::notice(code, message?))).collect())
    }

    fn finish(&mut self) -> Result<()> {
        let patience = if self.overflow.is_some() { LIVE_PATIENCE } else { Duration::MAX };
        match self.writer.get_mut().close(patience) {
            // Whoever watched the pipe has seen enough.
            Err(error) if matches!(error.kind(), ErrorKind::BrokenPipe | ErrorKind::TimedOut) => Ok(()),
            closed => closed.with_context(|| format!("cannot write {}", self.path.display())),
        }
    }
}
