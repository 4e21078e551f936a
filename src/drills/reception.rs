//! A drill's cells through their channels and the monitor.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::channel::FadingChannel;
use super::script::ScriptCell;
use super::sender::{SegmentIndex, Truth};
use super::{lte, nr};
use crate::event::{Area, Body, Event, Rat, Summary};
use crate::pipeline::{CellReport, Monitor};
use crate::rrc::SibSegment;
use crate::warning::area;

/// How much more easily the receiver finds SIB1, which it knows, than other blocks.
pub const SIB1_GAIN_DB: f64 = 3.0;
pub const SIGNAL_EVERY_MS: u32 = 200;

/// Stands for a physical layer that follows one cell.
pub trait ReceivedCell {
    /// `first_ms` is when the run began.
    fn observe(&mut self, ms: u32, first_ms: u32, segments: &mut Segments) -> Vec<CellReport>;
}

/// One run of a probe.
pub struct Listening {
    pub rat: Rat,
    pub seed: u64,
    pub times: Range<u32>,
    pub outage: Range<u32>,
    /// Whether each cell is heard to its end before the one that comes before it.
    pub is_reversed: bool,
}

/// A cell's segments as blocks, and the count of those that got through.
pub struct Segments<'a> {
    script: &'a ScriptCell,
    truth: &'a Truth,
    blocks: BTreeMap<SegmentIndex, Vec<u8>>,
    /// For each warning: how often all of its segments got through, and which have since.
    rounds: Vec<(u32, BTreeSet<usize>)>,
}

impl Segments<'_> {
    pub fn deliver(
        &mut self,
        (index, number): SegmentIndex,
        encode: fn(SibSegment, bool) -> Vec<u8>,
    ) -> Vec<u8> {
        let (warning, parts) = (&self.script.warnings[index], &self.truth.segments[index]);
        let (rounds, held) = &mut self.rounds[index];
        held.insert(number);
        if held.len() == parts.len() {
            (*rounds, *held) = (*rounds + 1, BTreeSet::new());
        }
        let segment = || {
            let circle = [Area::Circle { center: [52.0, 4.4], radius_km: 5.0 }];
            SibSegment {
                message_id: warning.message_id,
                serial_number: warning.serial_number,
                number: number as u8,
                last: number + 1 == parts.len(),
                data: parts[number].clone(),
                dcs: (number == 0).then_some(1),
                area: (warning.has_area && number == 0).then(|| area::encode(&circle).unwrap()),
            }
        };
        self.blocks.entry((index, number)).or_insert_with(|| encode(segment(), warning.is_etws)).clone()
    }
}

/// Adds the events of a run, and the texts of which every segment got through twice.
pub fn receive<'a>(
    scripts: &'a [ScriptCell],
    truths: &'a [Truth],
    Listening { rat, seed, times, outage, is_reversed }: &Listening,
    delivered: &mut BTreeSet<String>,
    events: &mut Vec<Event>,
) {
    let received = |(script, truth): (&'a ScriptCell, &'a Truth)| {
        let channel = |beam: u8| {
            let cell = u64::from(script.pci % 8) + (u64::from(script.pci / 8) << 44);
            FadingChannel::new(script.quality, 8 * seed + cell + (u64::from(beam) << 40), outage.clone())
        };
        let cell: Box<dyn ReceivedCell> = match rat {
            Rat::Lte => Box::new(lte::ReceivedLte::new(script, truth, channel(0))),
            Rat::Nr => Box::new(nr::ReceivedNr::new(script, truth, (0..script.beams).map(channel))),
        };
        let rounds = vec![Default::default(); script.warnings.len()];
        (cell, Segments { script, truth, blocks: BTreeMap::new(), rounds })
    };
    let mut cells: Vec<_> = scripts.iter().zip(truths).map(received).collect();
    let mut monitor = Monitor::new(None, Vec::new());
    let steps: Box<dyn Iterator<Item = (usize, u32)>> = match (is_reversed, 0..cells.len()) {
        (false, all) => Box::new(times.clone().flat_map(move |ms| all.clone().map(move |index| (index, ms)))),
        (true, all) => Box::new(all.rev().flat_map(|index| times.clone().map(move |ms| (index, ms)))),
    };
    for (index, ms) in steps {
        let ((cell, segments), told) = (&mut cells[index], events.len());
        cell.observe(ms, times.start, segments).into_iter().for_each(|report| monitor.report(report, events));
        events.extract_if(told.., |event| matches!(event.body, Body::Pdu(_))).for_each(drop);
    }
    let end = f64::from(times.end - times.start) / 1e3;
    monitor.finish(end, events);
    events.push(Event::new(end, Body::Summary(Summary::default())));
    for (_, segments) in cells {
        let warnings = segments.script.warnings.iter().zip(&segments.rounds);
        delivered
            .extend(warnings.filter(|(_, rounds)| rounds.0 >= 2).map(|(warning, _)| warning.text.clone()));
    }
}
