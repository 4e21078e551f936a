//! What a radio is to watch: one carrier, several, or the best of each network in some bands.

use anyhow::{Result, ensure};
use cellwarn_dsp::Bandwidth;

use super::complain;
use super::input::SignalArgs;
use super::radio::{RadioArgs, find_width};
use super::scan::{self, Channels, ScanRow, Sweep};
use crate::input::Control;
use crate::input::radio::{Radio, Tuning};
use crate::lte::band;
use crate::pipeline::{Carriers, Input, Opened, Options, Patrol, WatchedCarrier};
use crate::{text, units};

#[derive(clap::Args)]
#[command(next_help_heading = "Signal")]
pub struct WatchArgs {
    /// Scan these bands first, such as 3,20, and watch the best carrier of each network
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = scan::parse_band)]
    #[arg(conflicts_with_all = ["earfcn", "freq", "all_carriers"])]
    band: Vec<Channels>,
}

impl WatchArgs {
    pub fn has_bands(&self) -> bool {
        !self.band.is_empty()
    }

    /// Opens the radio and starts to receive. `control` can stop a scan.
    pub fn open(&self, radio: &RadioArgs, signal: &SignalArgs, control: &Control) -> Result<Opened> {
        if !self.has_bands() && signal.earfcn.len() < 2 {
            let (radio, options) = radio.start(signal)?;
            return Ok(Opened { input: Input::Samples(Box::new(radio)), options, files: Vec::new() });
        }
        ensure!(
            signal.freq.is_none(),
            "with several --earfcn cellwarn chooses the tuning, so leave --freq out"
        );
        let radio = Radio::open(radio.settings()?)?;
        let (radio, carriers) = match self.has_bands() {
            true => self.scan(radio, signal.rate, control)?,
            false => measure(radio, signal)?,
        };
        let patrol = Patrol::start(radio, &carriers, signal.rate)?;
        let options = Options { pcis: signal.pci.clone(), ..Options::default() };
        Ok(Opened { input: Input::Patrol(Box::new(patrol)), options, files: Vec::new() })
    }

    fn scan(
        &self,
        radio: Radio,
        rate: Option<f64>,
        control: &Control,
    ) -> Result<(Radio, Vec<WatchedCarrier>)> {
        let mut sweep = Sweep::new(&radio, rate, scan::DWELL_S, control)?;
        let radio = sweep.run(radio, &self.band, |_| false)?;
        ensure!(!control.is_stopped(), "the scan was stopped");
        let best = best_of_each_network(&sweep.cells);
        let is_unread = |cell: &&ScanRow| {
            sweep.cells.iter().all(|other| other.freq_hz != cell.freq_hz || other.plmns.is_empty())
        };
        for cell in sweep.cells.iter().filter(is_unread) {
            let why = if cell.too_narrow { "is wider than the radio's samples" } else { "gave no SIB1" };
            complain(&format!("PCI {} on EARFCN {} {why}, and is left out", cell.pci, cell.earfcn));
        }
        ensure!(
            !best.is_empty(),
            "the scan found no network to watch. Check the antenna, or try `cellwarn doctor`"
        );
        for cell in &best {
            let (networks, hz) = (text::join(&cell.plmns, "+"), units::megahertz(cell.freq_hz as f64));
            complain(&format!("watching network {networks} on EARFCN {} ({hz})", cell.earfcn));
        }
        let carrier = |cell: &&ScanRow| {
            watched(cell.freq_hz as f64, cell.prb.and_then(|prb| Bandwidth::from_prb(prb.into())))
        };
        Ok((radio, best.iter().map(carrier).collect()))
    }
}

/// A cell on each carrier that is some network's clearest. A shared cell can serve several.
fn best_of_each_network(cells: &[ScanRow]) -> Vec<&ScanRow> {
    let snr_db = |cell: &ScanRow| cell.snr_db.unwrap_or(f32::MIN);
    let best_of = |plmn| {
        cells.iter().filter(|cell| cell.plmns.contains(plmn)).max_by(|a, b| snr_db(a).total_cmp(&snr_db(b)))
    };
    let mut best: Vec<_> = cells.iter().flat_map(|cell| &cell.plmns).filter_map(best_of).collect();
    best.sort_by_key(|cell| cell.freq_hz);
    best.dedup_by_key(|cell| cell.freq_hz);
    best
}

/// Reads the width of each carrier that the user named.
fn measure(mut radio: Radio, signal: &SignalArgs) -> Result<(Radio, Vec<WatchedCarrier>)> {
    let mut frequencies: Vec<f64> = signal.earfcn.iter().copied().filter_map(band::frequency_hz).collect();
    frequencies.sort_by(f64::total_cmp);
    frequencies.dedup();
    frequencies.iter().try_for_each(|&hz| radio.check_reaches(hz))?;
    let (rate, mut carriers) = (radio.capabilities().rate_for(Bandwidth::Prb6, 0.0), Vec::new());
    for hz in frequencies {
        radio.tune(Tuning { center_hz: hz, rate })?;
        let width;
        (radio, width, _) = find_width(radio, &Options { carriers: Carriers::At(hz), ..Options::default() })?;
        if width.is_none() {
            complain(&format!("no cell answers on {} yet; it is watched all the same", units::megahertz(hz)));
        }
        carriers.push(watched(hz, width));
    }
    Ok((radio, carriers))
}

/// A carrier whose width is not known gets room for the widest.
fn watched(hz: f64, width: Option<Bandwidth>) -> WatchedCarrier {
    WatchedCarrier { hz, width_hz: width.unwrap_or(Bandwidth::Prb100).occupied_hz() }
}
