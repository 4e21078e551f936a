//! The scenario file: the recording's own keys, and its `[[cell]]` and `[[warning]]` tables.

use anyhow::{Result, ensure};
use cellwarn_dsp::SampleFormat;
use jiff::Timestamp;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::alert::{ScenarioWarning, ScenarioWarningTable};
use super::cell::{CellTable, Station};
use super::range::{ScenarioSeconds, Within};
use crate::input::user_file::{located, read_toml};
use crate::units;

const VERSION: u32 = 1;
/// Room for several thousand warnings.
pub const MAX_SCENARIO_BYTES: u64 = 4 << 20;
const MAX_CELLS: usize = 32;
/// Long enough for every fault to show when its warning begins at the default time.
const DEFAULT_DURATION_S: f64 = 6.0;
/// Beyond it, 16-bit samples hold only the signal or only the noise.
pub const MAX_SNR_DB: i64 = 100;
const DEFAULT_SNR_DB: f64 = 20.0;

pub struct Scenario {
    pub duration_s: f64,
    pub seed: u64,
    /// Of the reference signals of a cell at level 0.
    pub snr_db: f64,
    /// If none, the lowest customary rate that holds all cells.
    pub rate: Option<f64>,
    pub center_hz: Option<f64>,
    pub format: SampleFormat,
    pub start: Option<Timestamp>,
    pub frequency_error_hz: f64,
    pub clock_error_ppm: f64,
    pub(super) stations: Vec<Station>,
    pub(super) alerts: Vec<ScenarioWarning>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ScenarioFile {
    #[serde(rename = "version")]
    _version: Option<u32>,
    duration_s: Option<ScenarioSeconds>,
    #[serde(default)]
    seed: u64,
    snr_db: Option<Within<{ -MAX_SNR_DB }, MAX_SNR_DB>>,
    rate: Option<Spanned<Value>>,
    freq: Option<Spanned<Value>>,
    #[serde(default)]
    format: FormatKey,
    start_time: Option<Spanned<Value>>,
    #[serde(default)]
    frequency_error_hz: Within<-1_000_000, 1_000_000>,
    #[serde(default)]
    clock_error_ppm: Within<-500, 500>,
    cell: Option<Vec<Spanned<CellTable>>>,
    #[serde(default)]
    warning: Vec<Spanned<ScenarioWarningTable>>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum FormatKey {
    Cf32,
    #[default]
    Cs16,
    Cs8,
    Cu8,
}

impl Scenario {
    pub fn parse(text: &str) -> Result<Self> {
        ensure!(!text.trim().is_empty(), "it is empty; `cellwarn synth --example` prints one to start from");
        let file: ScenarioFile = read_toml(text, "scenario", VERSION)?;
        let center_hz = read_value(text, file.freq, units::parse_frequency)?;
        let cells = file.cell.unwrap_or_else(|| vec![Spanned::new(0..0, CellTable::default())]);
        ensure!(cells.len() <= MAX_CELLS, "a scenario has at most {MAX_CELLS} cells");
        let mut stations = Vec::new();
        for table in cells {
            let place = table.span().start;
            stations.push(located(table.into_inner().station(&stations, center_hz), text, place)?);
        }
        let alerts = file.warning.into_iter().zip(0..).map(|(table, index)| {
            let place = table.span().start;
            located(table.into_inner().alert(index, &stations), text, place)
        });
        Ok(Self {
            duration_s: file.duration_s.map_or(DEFAULT_DURATION_S, |seconds| seconds.0),
            seed: file.seed,
            snr_db: file.snr_db.map_or(DEFAULT_SNR_DB, |snr| snr.0),
            rate: read_value(text, file.rate, units::parse_rate)?,
            center_hz,
            format: match file.format {
                FormatKey::Cf32 => SampleFormat::Cf32,
                FormatKey::Cs16 => SampleFormat::Cs16,
                FormatKey::Cs8 => SampleFormat::Cs8,
                FormatKey::Cu8 => SampleFormat::Cu8,
            },
            start: read_value(text, file.start_time, units::parse_time)?,
            frequency_error_hz: file.frequency_error_hz.0,
            clock_error_ppm: file.clock_error_ppm.0,
            alerts: alerts.collect::<Result<_>>()?,
            stations,
        })
    }

    /// The number of warnings that would begin only after the recording's end.
    pub fn late_warnings(&self) -> usize {
        self.alerts.iter().filter(|alert| alert.timing.span.start_s >= self.duration_s).count()
    }
}

/// Reads a value that may stand in quotes as the command line would.
fn read_value<T>(
    text: &str,
    value: Option<Spanned<Value>>,
    parse: fn(&str) -> Result<T>,
) -> Result<Option<T>> {
    let read = |value: Spanned<Value>| {
        let written = value.get_ref().as_str().map_or_else(|| value.get_ref().to_string(), str::to_owned);
        located(parse(&written), text, value.span().start)
    };
    value.map(read).transpose()
}
