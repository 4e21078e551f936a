//! The options that copy events to files and to the network.

use std::fs;
use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use jiff::Timestamp;
use rusqlite::Connection;
use sha2::{Digest, Sha256};

use crate::input::user_file::refuse_overwrite;
use crate::output::Sink;
use crate::output::fleet::{BrokerArgs, Outbox, Probe, Publisher, Topic, probe_name};
use crate::output::gsmtap::Gsmtap;
use crate::output::history::query::{self, Recalled};
use crate::output::history::{self, HistoryFile, OutgoingMessage, Writer};
use crate::output::keeper::{CutRequest, RecordKeeper};
use crate::output::metrics::{self, Metrics};
use crate::output::mqtt::Mqtt;
use crate::output::pcap::Pcap;
use crate::pipeline::Opened;
use crate::record::RunHeader;
use crate::warning::registry::Remembered;

#[derive(clap::Args)]
#[command(next_help_heading = "Exports")]
pub struct ExportArgs {
    /// Keep a history in this SQLite file [default for `listen`: ~/.local/share/cellwarn/history.db]
    #[arg(long, value_name = "FILE")]
    store: Option<PathBuf>,
    /// Keep no history
    #[arg(long, conflicts_with_all = ["store", "retain_days"])]
    no_store: bool,
    /// Delete records this long after they were stored; the history remembers it [default: 400]
    #[arg(long, value_name = "DAYS", value_parser = clap::value_parser!(u16).range(3..=36_500))]
    retain_days: Option<u16>,
    /// Write the decoded blocks as pcapng, for Wireshark
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Send the decoded blocks as GSMTAP over UDP, to HOST or HOST:PORT
    #[arg(long, value_name = "HOST")]
    gsmtap: Option<String>,
    /// Serve /metrics and /health on PORT of loopback, or on IP:PORT; port 0 takes a free one
    #[arg(long, value_name = "ADDR", value_parser = metrics::parse_address)]
    metrics: Option<SocketAddr>,
    /// This probe's name in the fleet and in its history [default: the host's name]
    #[arg(long, value_name = "NAME", value_parser = probe_name, help_heading = "Broker")]
    probe: Option<String>,
    /// The probe's latitude and longitude in degrees, to tell whether it is inside a warning's area
    #[arg(long, value_name = "LAT,LON", value_parser = parse_position, allow_hyphen_values = true, help_heading = "Exports")]
    pub position: Option<[f64; 2]>,
    #[command(flatten)]
    broker: BrokerArgs,
    #[arg(skip)]
    pub cut_request: CutRequest,
}

#[derive(Default)]
pub struct Exports {
    pub sinks: Vec<Box<dyn Sink>>,
    pub remembered: Vec<Remembered>,
}

/// An open history, and what earlier runs left in it.
#[derive(Default)]
struct Past {
    writer: Option<Writer>,
    identity: Option<String>,
    recalled: Vec<Recalled>,
    backlog: Vec<OutgoingMessage>,
}

impl ExportArgs {
    /// Opens the outputs. None of them may be one of the files that are `taken`.
    pub fn open(&self, opened: &Opened, taken: &[PathBuf]) -> Result<Exports> {
        let live = opened.input.is_live();
        let store = self.store_path(live)?;
        self.check_files(store.as_deref(), taken)?;
        let broker =
            self.broker.broker()?.map(|broker| anyhow::Ok((broker, self.probe_name()?))).transpose()?;
        let bind = |address| {
            TcpListener::bind(address).with_context(|| format!("cannot serve metrics on {address}"))
        };
        let listener = self.metrics.map(bind).transpose()?;
        let gsmtap = self.gsmtap.as_deref().map(Gsmtap::connect).transpose()?;
        let mut run = RunHeader::begin(format!("{:016x}", rand::random::<u64>()), Timestamp::now());
        run.probe = broker.as_ref().map(|(_, name)| name.clone()).or_else(|| self.probe.clone());
        (run.is_host_name, run.position) = (self.probe.is_none() && broker.is_some(), self.position);
        let keeps_record = store.is_some() || broker.is_some();
        run.recording = keeps_record.then(|| opened.digest()).flatten();
        let topic =
            broker.as_ref().map(|(broker, name)| broker.topic(Topic::Events, name)).unwrap_or_default();
        let past = store.map(|path| self.open_history(&path, live, &topic)).transpose()?.unwrap_or_default();
        // The identity itself names a session at the broker, and so stays private.
        run.history = past.identity.map(|identity| hex::encode(&Sha256::digest(identity)[..8]));
        // After all else that can fail, as it empties its file.
        let pcap = self.pcap.as_deref().map(|path| Pcap::create(path, live)).transpose()?;

        let (mut link, mut mqtt) = (None, None);
        if let Some((broker, name)) = broker {
            let (url, outbox) = (broker.to_string(), Outbox::new(past.writer.clone(), past.backlog));
            let publisher = Publisher::start(broker, name, Probe::new(run.clone(), &past.recalled), outbox)?;
            link = Some(Arc::clone(&publisher.link));
            mqtt = Some(Mqtt::new(publisher, run.id.clone(), topic, url));
        }
        let mut sinks: Vec<Box<dyn Sink>> = Vec::new();
        if let Some(listener) = listener {
            if self.metrics.is_some_and(|address| address.port() == 0) {
                super::complain(&format!("metrics are at http://{}/metrics", listener.local_addr()?));
            }
            let probe = Probe::new(run.clone(), &past.recalled);
            sinks.push(Box::new(Metrics::serve(&listener, probe, past.writer.clone(), link)?));
        }
        if keeps_record {
            sinks.push(Box::new(RecordKeeper::new(run, past.writer, mqtt, self.cut_request.clone())));
        }
        // After the record, which at the end must not wait for a pipe's reader.
        sinks.extend(pcap.map(|sink| Box::new(sink) as _));
        sinks.extend(gsmtap.map(|sink| Box::new(sink) as _));
        Ok(Exports { sinks, remembered: past.recalled.into_iter().map(|known| known.remembered).collect() })
    }

    pub fn store_path(&self, live: bool) -> Result<Option<PathBuf>> {
        if self.store.is_some() || self.no_store || !live {
            return Ok(self.store.clone());
        }
        let path = history::default_path()?;
        // If this fails, so does opening the file, which tells a full disk from the other causes.
        let _ = path.parent().map(fs::create_dir_all);
        Ok(Some(path))
    }

    fn check_files(&self, store: Option<&Path>, inputs: &[PathBuf]) -> Result<()> {
        let inputs: Vec<_> = inputs.iter().cloned().chain(self.broker.files()).collect();
        store.into_iter().chain(self.pcap.as_deref()).try_for_each(|path| refuse_overwrite(path, &inputs))?;
        if let Some((store, pcap)) = store.zip(self.pcap.as_deref()) {
            let place = |path: &Path| {
                let path = std::path::absolute(path).ok()?;
                Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
            };
            let same_name = place(store).is_some_and(|store| Some(store) == place(pcap));
            let same_file = refuse_overwrite(pcap, &history::files(store)).is_err();
            ensure!(!same_name && !same_file, "--pcap would overwrite the history {}", store.display());
        }
        Ok(())
    }

    fn open_history(&self, path: &Path, live: bool, topic: &str) -> Result<Past> {
        let mut file = HistoryFile::new(path, self.retain_days)?;
        file.replaces_damaged = live;
        let read = |db: &Connection| {
            // A recording gives the same events on every run, whatever the history holds.
            let recalled = if live { query::recall(db, Timestamp::now())? } else { Vec::new() };
            Ok((query::outbox(db, topic)?, recalled))
        };
        let (identity, past) = match file.identity() {
            Ok(identity) => (Some(identity), file.read(read)),
            // The writer reports it, and keeps trying. On a full disk, what cannot be written may still be read.
            Err(error) if history::is_passing_trouble(&error) => {
                (None, history::open_to_read(path).map_or(Ok(Default::default()), |db| read(&db)))
            }
            Err(error) if self.store.is_none() => {
                bail!("{error:#} (--store names another file, and --no-store does without)")
            }
            Err(error) => return Err(error),
        };
        let (backlog, recalled) = match past {
            // A row that cannot be read is no reason to miss a warning.
            Err(error) if live => {
                super::complain(&format!(
                    "cannot recall earlier runs from the history {}: {error:#}",
                    path.display()
                ));
                Default::default()
            }
            past => past.with_context(|| format!("cannot read the history {}", path.display()))?,
        };
        Ok(Past { writer: Some(Writer::start(file, live)?), identity, recalled, backlog })
    }

    fn probe_name(&self) -> Result<String> {
        let host = || {
            let files = ["/proc/sys/kernel/hostname", "/etc/hostname"];
            files.iter().find_map(|file| probe_name(fs::read_to_string(file).ok()?.trim()).ok())
        };
        self.probe.clone().or_else(host).context("this host has no usable name; give --probe NAME")
    }
}

/// Reads degrees as maps give them to copy: `50.94,6.96`, `50.94, 6.96` or `50.94 6.96`.
fn parse_position(text: &str) -> Result<[f64; 2]> {
    let text = text.replace('−', "-");
    let numbers = text.split(|c: char| c == ',' || c.is_whitespace()).filter(|part| !part.is_empty());
    match numbers.map(|number| number.parse::<f64>().ok()).collect::<Vec<_>>()[..] {
        [Some(lat), Some(lon)] if lat.abs() <= 90.0 && lon.abs() <= 180.0 => Ok([lat, lon]),
        _ => bail!(
            "expected a latitude (-90 to 90) and a longitude (-180 to 180) in degrees, such as 50.94,6.96"
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_position_is_read_as_maps_write_it() {
        for text in ["-33.9,151.2", " -33.9, 151.2 ", "−33.9 +151.2"] {
            assert_eq!(parse_position(text).unwrap(), [-33.9, 151.2]);
        }
        for text in ["", "50", "151.2,-33.9", "50,94,6,96", "NaN,1", "50N,6E"] {
            assert!(parse_position(text).is_err(), "{text}");
        }
    }
}
