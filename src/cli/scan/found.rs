//! What a scan learns of each cell, and its table.

use std::collections::BTreeMap;

use cellwarn_dsp::Bandwidth;
use serde::Serialize;

use crate::cli::tuning;
use crate::event::{Body, Cell, CellRef, Event, Finding, Rat, Sib1, Signal};
use crate::lte::band::Band;
use crate::nr;
use crate::output::Sink;
use crate::pipeline::WatchedCarrier;
use crate::text;
use crate::units;

/// One line of the result. What SIB1 says is null or empty if it was not decoded.
#[derive(Clone, Debug, Serialize)]
pub struct ScanRow {
    #[serde(skip_serializing_if = "Rat::is_lte")]
    pub rat: Rat,
    band: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub earfcn: Option<u32>,
    /// NR's channel numbers and frequency are those of the SSB.
    #[serde(skip_serializing_if = "Option::is_none")]
    nr_arfcn: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    gscn: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scs_khz: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standalone: Option<bool>,
    #[serde(skip)]
    pub carrier: WatchedCarrier,
    pub freq_hz: u64,
    pub pci: u16,
    duplex: Option<String>,
    pub prb: Option<u8>,
    ports: Option<u8>,
    pub plmns: Vec<String>,
    tac: Option<u32>,
    cell_id: Option<u64>,
    level_dbfs: Option<f32>,
    /// The gain that the level was measured with.
    gain_db: Option<f64>,
    pub snr_db: Option<f32>,
    /// Whether SIB1 schedules ETWS.
    etws_scheduled: Option<bool>,
    /// Whether it schedules CMAS.
    cmas_scheduled: Option<bool>,
    /// Whether the cell is wider than the samples.
    pub too_narrow: bool,
}

#[derive(Default)]
struct ScannedCell {
    cell: Cell,
    signal: Option<Signal>,
    too_narrow: bool,
}

/// Gathers the events of one tuning.
#[derive(Default)]
pub struct Collector {
    heard: BTreeMap<CellRef, ScannedCell>,
    pub radio_notices: Vec<Finding>,
}

impl Sink for Collector {
    fn event(&mut self, event: &Event) -> anyhow::Result<()> {
        match (&event.body, event.cell.map(|cell| self.heard.entry(cell).or_default())) {
            // A cell that is found again after a gap starts without its SIB1.
            (Body::Cell(cell), Some(heard)) if cell.sib1.is_some() || heard.cell.sib1.is_none() => {
                heard.cell = cell.clone()
            }
            (Body::Signal(signal), Some(heard)) => heard.signal = Some(signal.clone()),
            (Body::Finding(finding), Some(heard)) => heard.too_narrow |= finding.code == "capture-too-narrow",
            (Body::Finding(finding), None) if finding.code.starts_with("radio-") => {
                self.radio_notices.push(finding.clone())
            }
            _ => {}
        }
        Ok(())
    }
}

impl Collector {
    /// The cells that lie in `band`.
    pub fn cells(self, (rat, band): (Rat, u16), gain_db: Option<f64>) -> Vec<ScanRow> {
        let found = self.heard.into_iter().filter_map(|(name, ScannedCell { cell, signal, too_narrow })| {
            let (hz, is_nr) = (name.freq_hz? as f64, rat == Rat::Nr);
            let (earfcn, carrier) = if is_nr {
                (None, tuning::watched(&name, &cell)?)
            } else {
                let earfcn = Band::numbered(band)?.earfcn_at(hz)?;
                let width = cell.prb.and_then(|prb| Bandwidth::from_prb(prb.into()));
                (Some(earfcn), WatchedCarrier::of_lte(crate::lte::band::frequency_hz(earfcn)?, width))
            };
            let sib1 = cell.sib1.as_ref();
            Some(ScanRow {
                rat,
                band,
                nr_arfcn: is_nr.then(|| nr::band::arfcn_at(hz)),
                gscn: nr::band::gscn_at(hz).filter(|_| is_nr),
                scs_khz: cell.scs_khz,
                standalone: cell.standalone,
                carrier,
                earfcn,
                freq_hz: carrier.hz as u64,
                pci: name.pci,
                prb: cell.prb,
                ports: cell.ports,
                plmns: sib1.map(|sib1| sib1.plmns.clone()).unwrap_or_default(),
                tac: sib1.and_then(Sib1::tracking_area),
                cell_id: sib1.map(Sib1::cell_identity),
                level_dbfs: signal.as_ref().map(|signal| signal.level_dbfs),
                gain_db,
                snr_db: signal.map(|signal| signal.snr_db),
                etws_scheduled: sib1.map(|sib1| sib1.scheduled_systems().0),
                cmas_scheduled: sib1.map(|sib1| sib1.scheduled_systems().1),
                too_narrow,
                duplex: cell.duplex,
            })
        });
        found.collect()
    }
}

pub fn band_name(rat: Rat, band: u16) -> String {
    format!("{}{band}", if rat == Rat::Nr { "n" } else { "" })
}

impl ScanRow {
    /// `EARFCN 6300` or `NR-ARFCN 632640`.
    pub fn channel(&self) -> String {
        format!("{} {}", if self.rat == Rat::Nr { "NR-ARFCN" } else { "EARFCN" }, self.channel_number())
    }

    fn channel_number(&self) -> u32 {
        self.earfcn.or(self.nr_arfcn).unwrap_or_default()
    }

    fn row(&self) -> [String; 11] {
        let or_dash = |value: Option<String>| value.unwrap_or_else(|| "-".to_owned());
        let warnings = match self.etws_scheduled.zip(self.cmas_scheduled) {
            Some((true, true)) => "ETWS, CMAS",
            Some((true, false)) => "ETWS",
            Some((false, true)) => "CMAS",
            Some((false, false)) => "none",
            None if self.standalone == Some(false) => "none: not standalone",
            None if self.too_narrow => "unknown: the cell is wider than the samples",
            None => "unknown: no SIB1",
        };
        [
            band_name(self.rat, self.band),
            self.channel_number().to_string(),
            format!("{:.*}", if self.rat == Rat::Nr { 2 } else { 1 }, self.freq_hz as f64 / 1e6),
            self.pci.to_string(),
            or_dash(self.duplex.as_deref().map(str::to_uppercase)),
            or_dash(self.prb.map(units::bandwidth).or(self.scs_khz.map(|khz| format!("SCS {khz} kHz")))),
            or_dash((!self.plmns.is_empty()).then(|| self.plmns.join(" "))),
            or_dash(self.level_dbfs.map(|db| format!("{db:.0} dBFS"))),
            or_dash(self.gain_db.map(|db| format!("{db:.0} dB"))),
            or_dash(self.snr_db.map(|db| format!("{db:.0} dB"))),
            warnings.to_owned(),
        ]
    }
}

pub fn table(cells: &[ScanRow]) -> Vec<String> {
    let heading = [
        "Band",
        if cells.iter().all(|cell| cell.rat == Rat::Lte) { "EARFCN" } else { "ARFCN" },
        "MHz",
        "PCI",
        "Mode",
        "Width",
        "PLMN",
        "Level",
        "Gain",
        "SNR",
        "Warnings scheduled",
    ];
    let rows: Vec<_> =
        std::iter::once(heading.map(str::to_owned)).chain(cells.iter().map(ScanRow::row)).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
    let line = |row: &[String; 11]| {
        let padded = row.iter().enumerate().map(|(column, text)| format!("{text:<0$}", width(column)));
        text::join(padded, "  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}
