//! The two trials of a radio: its samples alone, and then their decoding.

use std::collections::BTreeMap;
use std::time::Instant;

use anyhow::Result;

use crate::event::{Body, Cell, CellRef, Event, Signal, Status, Summary};
use crate::input::radio::Radio;
use crate::input::{Chunk, Control, Source};
use crate::output::Sink;
use crate::pipeline::{self, Carriers, Input, Options};

/// Linux counts a process's time in these.
const TICK_S: f64 = 0.01;
/// A radio that has given nothing for this long is not waited for.
const SILENCE_S: f64 = 2.0;

#[derive(Default)]
pub struct LinkTrial {
    pub signal_s: f64,
    /// From the first block to the last.
    pub wall_s: f64,
    /// The cause of each gap.
    pub gaps: Vec<String>,
}

/// Reads with no decoding, so that a loss is the link's and not the processor's.
pub fn of_link(radio: &mut Radio, seconds: f64, control: &Control) -> Result<LinkTrial> {
    let (mut trial, rate, mut began, mut latest) =
        (LinkTrial::default(), radio.info().rate, None, Instant::now());
    while trial.signal_s < seconds && !control.is_stopped() {
        match radio.read()? {
            Some(Chunk::Samples(block)) => {
                latest = Instant::now();
                trial.signal_s += block.len() as f64 / rate;
                trial.wall_s = (latest - *began.get_or_insert(latest)).as_secs_f64();
            }
            Some(Chunk::Gap { cause, .. }) => trial.gaps.push(cause),
            _ if latest.elapsed().as_secs_f64() > SILENCE_S.max(seconds) => {
                trial.gaps.push("no more samples".to_owned());
                break;
            }
            _ => {}
        }
    }
    Ok(trial)
}

#[derive(Default)]
pub struct TriedCell {
    pub cell: Cell,
    pub signal: Option<Signal>,
    pub times_lost: u64,
    pub is_too_wide: bool,
}

#[derive(Default)]
pub struct ReceptionTrial {
    pub cells: BTreeMap<CellRef, TriedCell>,
    pub statuses: Vec<Status>,
    pub gaps: Vec<String>,
    pub summary: Summary,
    pub signal_s: f64,
    /// The processor time of cellwarn and of the driver, where the system tells it.
    pub decoder_s: Option<f64>,
    pub driver_s: Option<f64>,
}

impl ReceptionTrial {
    /// The clearest cell.
    pub fn best(&self) -> Option<(&CellRef, &TriedCell)> {
        let snr_db = |cell: &TriedCell| cell.signal.as_ref().map_or(f32::MIN, |signal| signal.snr_db);
        self.cells.iter().max_by(|a, b| snr_db(a.1).total_cmp(&snr_db(b.1)))
    }
}

impl Sink for ReceptionTrial {
    fn event(&mut self, event: &Event) -> Result<()> {
        match (&event.body, event.cell.map(|cell| self.cells.entry(cell).or_default())) {
            (Body::Cell(cell), Some(tried)) => tried.cell = cell.clone(),
            (Body::Signal(signal), Some(tried)) => tried.signal = Some(signal.clone()),
            (Body::CellLost, Some(tried)) => tried.times_lost += 1,
            (Body::Finding(finding), Some(tried)) => {
                tried.is_too_wide |= finding.code == "capture-too-narrow"
            }
            (Body::Status(status), _) => {
                self.statuses.push(Status { spectrum: Vec::new(), ..status.clone() })
            }
            (Body::Gap(gap), _) => self.gaps.push(gap.cause.clone()),
            (Body::Summary(summary), _) => (self.summary, self.signal_s) = (summary.clone(), event.t),
            _ => {}
        }
        Ok(())
    }
}

pub fn of_reception(
    radio: Radio,
    hz: f64,
    seconds: f64,
    control: &Control,
) -> Result<(Radio, ReceptionTrial)> {
    let (mut trial, processes) = (ReceptionTrial::default(), [std::process::id(), radio.driver_id()]);
    let before = processes.map(processor_s);
    let options = Options { carriers: Carriers::At(hz), duration_s: Some(seconds), ..Options::default() };
    let (radio, _) = radio.lend(0, |source| {
        pipeline::run(Input::Samples(source), options, control, &mut [&mut trial]).map(drop)
    })?;
    [trial.decoder_s, trial.driver_s] = [0, 1].map(|n| Some(processor_s(processes[n])? - before[n]?));
    Ok((radio, trial))
}

/// The fields `utime` and `stime` of proc_pid_stat(5), which follow the name in its brackets.
fn processor_s(process: u32) -> Option<f64> {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let times = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    times.map(|ticks| Some(ticks.parse::<f64>().ok()? * TICK_S)).sum()
}
