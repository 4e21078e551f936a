//! What a radio is to watch: one carrier, several, or the best of each network in some bands.

use anyhow::{Result, ensure};
use cellwarn_dsp::Bandwidth;

use super::complain;
use super::input::SignalArgs;
use super::radio::{PROBE_S, RadioArgs, find_width};
use super::scan::{self, BandSweep, Channels, ScanRow};
use super::tuning;
use crate::event::Rat;
use crate::input::Control;
use crate::input::radio::{Radio, Tuning};
use crate::pipeline::{Carriers, Input, NumberedCarrier, Opened, Options, Patrol, WatchedCarrier};
use crate::{text, units};

#[derive(clap::Args)]
#[command(next_help_heading = "Signal")]
pub struct WatchArgs {
    /// Scan these bands first, such as 3,20,n78, and watch the best carrier of each network
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = scan::parse_band)]
    #[arg(conflicts_with_all = ["earfcn", "nr_arfcn", "gscn", "rat", "freq", "all_carriers"])]
    band: Vec<Channels>,
}

impl WatchArgs {
    pub fn has_bands(&self) -> bool {
        !self.band.is_empty()
    }

    /// Opens the radio and starts to receive. `control` can stop a scan.
    pub fn open(&self, radio: &RadioArgs, signal: &SignalArgs, control: &Control) -> Result<Opened> {
        let named = signal.carriers()?;
        if !self.has_bands() && named.len() < 2 {
            let (radio, options) = radio.start(signal)?;
            return Ok(Opened::new(Input::Samples(Box::new(radio)), options));
        }
        ensure!(
            signal.freq.is_none(),
            "with several channels cellwarn chooses the tuning, so leave --freq out"
        );
        let radio = Radio::open(radio.settings()?)?;
        let (radio, carriers) = match self.has_bands() {
            true => self.scan(radio, signal.rate, control)?,
            false => measure(radio, &named)?,
        };
        let patrol = Patrol::start(radio, &carriers, signal.rate)?;
        let options = Options { pcis: signal.pci.clone(), ..Options::default() };
        Ok(Opened::new(Input::Patrol(Box::new(patrol)), options))
    }

    fn scan(
        &self,
        radio: Radio,
        rate: Option<f64>,
        control: &Control,
    ) -> Result<(Radio, Vec<WatchedCarrier>)> {
        let mut sweep = BandSweep::new(&radio, rate, scan::DWELL_S, control)?;
        let radio = sweep.run(radio, &self.band, |_| false)?;
        ensure!(!control.is_stopped(), "the scan was stopped");
        let best = best_of_each_network(&sweep.cells);
        let is_unread = |cell: &&ScanRow| {
            sweep.cells.iter().all(|other| other.freq_hz != cell.freq_hz || other.plmns.is_empty())
        };
        for cell in sweep.cells.iter().filter(is_unread) {
            let why = match cell.standalone {
                Some(false) => "is not standalone",
                _ if cell.too_narrow => "is wider than the radio's samples",
                _ => "gave no SIB1",
            };
            complain(&format!("PCI {} on {} {why}, and is left out", cell.pci, cell.channel()));
        }
        ensure!(
            !best.is_empty(),
            "the scan found no network to watch. Check the antenna, or try `cellwarn doctor`"
        );
        for cell in &best {
            let (networks, hz) = (text::join(&cell.plmns, "+"), units::megahertz(cell.freq_hz as f64));
            complain(&format!("watching network {networks} on {} ({hz})", cell.channel()));
        }
        Ok((radio, best.iter().map(|cell| cell.carrier).collect()))
    }
}

/// A cell on each carrier that is some network's clearest in its technology. A shared cell can serve several.
fn best_of_each_network(cells: &[ScanRow]) -> Vec<&ScanRow> {
    let snr_db = |cell: &ScanRow| cell.snr_db.unwrap_or(f32::MIN);
    let best_of = |(rat, plmn)| {
        cells
            .iter()
            .filter(|cell| cell.rat == rat && cell.plmns.contains(plmn))
            .max_by(|a, b| snr_db(a).total_cmp(&snr_db(b)))
    };
    let mut best: Vec<_> = cells
        .iter()
        .flat_map(|cell| cell.plmns.iter().map(|plmn| (cell.rat, plmn)))
        .filter_map(best_of)
        .collect();
    best.sort_by_key(|cell| cell.freq_hz);
    best.dedup_by_key(|cell| cell.freq_hz);
    best
}

/// Reads the width of each carrier that the user named.
fn measure(mut radio: Radio, named: &[NumberedCarrier]) -> Result<(Radio, Vec<WatchedCarrier>)> {
    named.iter().try_for_each(|carrier| radio.check_reaches(carrier.hz))?;
    let mut carriers = Vec::new();
    for &NumberedCarrier { rat, hz, .. } in named {
        let (found, unheard);
        if rat == Rat::Nr {
            let rate = tuning::search_rate(&radio);
            (radio, found, _) = tuning::find(radio, hz, rate, &[], PROBE_S)?;
            unheard = tuning::unheard(hz);
        } else {
            let rate = radio.capabilities().rate_for(Bandwidth::Prb6, 0.0);
            let width;
            radio.tune(Tuning { center_hz: hz, rate })?;
            (radio, width, _) =
                find_width(radio, &Options { carriers: Carriers::At(hz), ..Options::default() })?;
            found = width.map(|_| WatchedCarrier::of_lte(hz, width));
            unheard = WatchedCarrier::of_lte(hz, None);
        }
        if found.is_none() {
            complain(&format!("no cell answers on {} yet; it is watched all the same", units::megahertz(hz)));
        }
        carriers.push(found.unwrap_or(unheard));
    }
    Ok((radio, carriers))
}
