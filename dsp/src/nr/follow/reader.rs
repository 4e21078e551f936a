//! Reads the monitoring occasions of a slot, and says what each beam sent in them.

use super::beams::{Beam, Beams};
use super::blocks::Combiner;
use super::candidates::{Detection, Query, Searcher, Trust};
use super::equalizer::Equalizer;
use super::grid::Grid;
use crate::nr::carrier::{Carrier, Origin};
use crate::nr::channels::dci::Kind;
use crate::nr::channels::pdsch::Grant;
use crate::nr::demodulator::Source;
use crate::nr::occasions::{Planned, SIB1_FRAMES};
use crate::nr::report::{Occasion, Outcome, Purpose};
use crate::signal::front::Samples;
use crate::signal::vector::decibels;

/// While one beam is received well, those below the first SNR are not read: they can add nothing, and prove nothing.
/// Otherwise those down to the second add to the combining.
const LEAST_SNR: [f32; 2] = [1.0, 0.04];
/// From this SNR on, a block that fails is worth reading with other phase steps.
const STEP_SNR: f32 = 0.3;
/// Where two beams' occasions coincide, a DCI is taken for the beam whose first slot it is, unless the
/// other's level fits better by this many decibels.
const FIRST_SLOT_BONUS_DB: f32 = 4.0;
/// Samples that are all zero are a gap, unless the cell's own noise is so low that it is a simulation.
const NOISELESS_SNR: f32 = 1000.0;

/// An error of the phase step that is four times that of its measurement.
const LARGE_STEP: f64 = 0.08;

pub struct Reader {
    pub carrier: Carrier,
    pub grid: Grid,
    searcher: Searcher,
    pub equalizer: Equalizer,
    combiner: Combiner,
    /// The period of SIB1, and the beams that have given it in that period, lowest bit first.
    sib1: (i64, u8),
    /// Whether any block has passed, which shows that the phase step and the place of the CORESET are right.
    has_decoded: bool,
}

/// What all the occasions of a slot share.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub samples: &'a dyn Samples,
    pub beams: &'a Beams,
}

impl Context<'_> {
    fn beam(&self, planned: &Planned) -> &Beam {
        &self.beams.beams[usize::from(planned.beam)]
    }
}

/// A DCI's short message, and what became of its block.
type Reading = (Option<u8>, Outcome);

/// Two paging DCIs of one occasion: all bits of their short messages, and the better block.
fn joined(first: Reading, second: Reading) -> Reading {
    let bits = first.0.into_iter().chain(second.0).reduce(|a, b| a | b);
    let is_second_better =
        first.1 == Outcome::NoBlock || first.1 == Outcome::Failed && second.1 != Outcome::NoBlock;
    (bits, if is_second_better { second.1 } else { first.1 })
}

/// How much attention an occasion gets.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Effort {
    Read,
    /// Its beam is too weak, so it is reported as unclear.
    Skip,
    /// Its beam has given SIB1 in this period, so it is not reported.
    Omit,
}

impl Reader {
    pub fn new(carrier: Carrier, grid: Grid) -> Self {
        Self {
            searcher: Searcher::new(carrier.cell.pci, carrier.format),
            equalizer: Equalizer::new(carrier.cell),
            combiner: Combiner::default(),
            sib1: (0, 0),
            has_decoded: false,
            carrier,
            grid,
        }
    }

    fn sib1_period(&self, slot: i64) -> i64 {
        slot.div_euclid(SIB1_FRAMES * i64::from(self.carrier.cell.spacing.slots_per_frame()))
    }

    fn effort(&self, context: Context, planned: &Planned) -> Effort {
        let (beam, strongest) = (context.beam(planned), context.beams.strongest());
        let given = if planned.purpose == Purpose::Sib1 && self.sib1.0 == self.sib1_period(planned.slot) {
            self.sib1.1
        } else {
            0
        };
        if planned.beam == strongest {
            Effort::Read
        } else if given >> planned.beam & 1 == 1 {
            Effort::Omit
        } else if given != 0 && !beam.is_well()
            || beam.snr < LEAST_SNR[usize::from(!context.beams.beams[usize::from(strongest)].is_well())]
        {
            Effort::Skip
        } else {
            Effort::Read
        }
    }

    /// Appends the reports of occasions that are all in one slot.
    pub fn read(&mut self, context: Context, planned: &[Planned], occasions: &mut Vec<Occasion>) {
        let place = |carrier: &Carrier, planned: &Planned| {
            (planned.symbol, carrier.space(planned.purpose.kind()).map(|space| space.is_in_coreset_zero))
        };
        for (index, first) in planned.iter().enumerate() {
            let shares = |other: &&Planned| place(&self.carrier, other) == place(&self.carrier, first);
            if !planned[..index].iter().any(|other| shares(&other)) {
                let together: Vec<_> = planned[index..]
                    .iter()
                    .filter(shares)
                    .map(|&planned| (planned, self.effort(context, &planned)))
                    .collect();
                self.read_together(context, &together, occasions);
            }
        }
    }

    /// Reads occasions that have the same CORESET and symbols.
    fn read_together(
        &mut self,
        context: Context,
        together: &[(Planned, Effort)],
        occasions: &mut Vec<Occasion>,
    ) {
        let (mut detections, noise) = self.search(context, together).unwrap_or((Vec::new(), f32::INFINITY));
        detections.sort_by(|a, b| {
            (a.trust == Trust::Guessed).cmp(&(b.trust == Trust::Guessed)).then(b.power.total_cmp(&a.power))
        });
        let (mut results, mut further) = (vec![None::<Reading>; together.len()], Vec::new());
        for detection in &detections {
            let misfit = |&index: &usize| {
                let planned = &together[index].0;
                (decibels(detection.power) - decibels(context.beam(planned).power)).abs()
                    + if planned.is_second { FIRST_SLOT_BONUS_DB } else { 0.0 }
            };
            let nearest = |is_open: &dyn Fn(usize) -> bool| {
                let fits =
                    |&index: &usize| together[index].0.purpose.kind() == detection.dci.kind && is_open(index);
                (0..together.len()).filter(fits).min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
            };
            // A short message may have a DCI of its own beside that of the paging records.
            let is_open = |index: usize| match &results[index] {
                None => true,
                Some((None, _)) => detection.dci.kind == Kind::Paging && detection.dci.assignment.is_none(),
                Some((_, outcome)) => *outcome == Outcome::NoBlock && detection.dci.short_message.is_none(),
            };
            let is_further = detection.trust == Trust::Sure && detection.dci.kind != Kind::Sib1;
            let Some(index) = nearest(&is_open).or_else(|| nearest(&|_| is_further)) else { continue };
            let (planned, effort) = together[index];
            let reading = if effort == Effort::Omit {
                Some((None, Outcome::Unclear))
            } else {
                self.follow(context, &planned, detection)
            };
            results[index] = match (results[index].take(), reading) {
                (Some(first), Some(second)) if detection.dci.kind == Kind::Paging => {
                    Some(joined(first, second))
                }
                (Some(first), second) => {
                    further.extend(second.map(|second| self.report(&planned, second)));
                    Some(first)
                }
                (None, reading) => reading,
            };
        }
        for (&(planned, effort), result) in
            together.iter().zip(results).filter(|((_, effort), _)| *effort != Effort::Omit)
        {
            let beam = context.beam(&planned);
            // A DCI that was given to another beam may have been this one's.
            let is_contested =
                detections.iter().any(|detection| detection.dci.kind == planned.purpose.kind());
            let is_empty = self.has_decoded
                && effort == Effort::Read
                && beam.is_well()
                && noise <= beam.power
                && !is_contested;
            let nothing = (None, if is_empty { Outcome::Empty } else { Outcome::Unclear });
            occasions.push(self.report(&planned, result.unwrap_or(nothing)));
        }
        occasions.append(&mut further);
    }

    fn report(&self, planned: &Planned, (short_message, outcome): Reading) -> Occasion {
        let (sfn, slot) = self.carrier.cell.spacing.numbers_of(planned.slot);
        Occasion { sfn, slot, beam: planned.beam, purpose: planned.purpose, short_message, outcome }
    }

    /// The DCIs, and the most noise on any candidate; nothing if there was no search.
    fn search(&mut self, context: Context, together: &[(Planned, Effort)]) -> Option<(Vec<Detection>, f32)> {
        let wanted =
            || together.iter().filter(|(_, effort)| *effort == Effort::Read).map(|(planned, _)| planned);
        let best = wanted().max_by(|a, b| context.beam(a).snr.total_cmp(&context.beam(b).snr))?;
        let space =
            self.carrier.space(best.purpose.kind()).filter(|space| self.grid.holds(&space.region.span))?;
        let mut candidates = std::borrow::Cow::from(&space.candidates);
        for other in wanted()
            .filter_map(|planned| self.carrier.space(planned.purpose.kind()))
            .flat_map(|other| &other.candidates)
        {
            if !candidates.iter().any(|candidate| candidate.cces == other.cces) {
                let place = candidates.partition_point(|candidate| candidate.cces.len() >= other.cces.len());
                candidates.to_mut().insert(place, other.clone());
            }
        }
        let is_weak_cell = !context.beams.beams[usize::from(context.beams.strongest())].is_well();
        let is_guessed =
            |kind: &Kind| is_weak_cell && wanted().any(|planned| planned.purpose.kind() == *kind);
        let guessed: Vec<_> = [Kind::Sib1, Kind::Si].into_iter().filter(is_guessed).collect();
        let query = Query {
            carrier: &self.carrier,
            source: context.beams.source(context.samples, best.beam),
            beam: context.beam(best),
            slot: best.slot,
            symbol: best.symbol,
            region: &space.region,
            candidates: &candidates,
            guessed: &guessed,
        };
        let mut searched = self.searcher.search(&mut self.grid, &query);
        if !self.has_decoded
            && let Some(step) =
                self.searcher.step(&mut self.grid, &query).filter(|step| step.abs() > LARGE_STEP)
        {
            self.grid.step += step;
            searched = self.searcher.search(&mut self.grid, &query);
        }
        let is_unobserved = candidates.is_empty() || searched.is_blank && query.beam.snr < NOISELESS_SNR;
        Some((searched.detections, if is_unobserved { f32::INFINITY } else { searched.noise }))
    }

    /// What a DCI says and leads to; nothing if it is doubtful and its block does not bear it out.
    fn follow(&mut self, context: Context, planned: &Planned, detection: &Detection) -> Option<Reading> {
        let (dci, is_sure) = (detection.dci, detection.trust == Trust::Sure);
        let Some(assignment) = dci.assignment else {
            return is_sure.then_some((dci.short_message, Outcome::NoBlock));
        };
        let space = self.carrier.space(dci.kind)?;
        let origin =
            Origin { space, slot: planned.slot, symbol: planned.symbol, candidate: &detection.candidate };
        let window = match planned.purpose {
            Purpose::Si { .. } => self.carrier.window_at(planned.slot).map_or(0, |(_, start)| start),
            Purpose::Paging { frame, .. } => frame.into(),
            // SIB1 can change at any time for a warning, but not within one sweep of the beams.
            Purpose::Sib1 => {
                planned.slot.div_euclid(2 * i64::from(self.carrier.cell.spacing.slots_per_frame()))
            }
        };
        let (source, width) =
            (context.beams.source(context.samples, planned.beam), context.beam(planned).width());
        for grant in self.carrier.grants(dci.kind, assignment, origin) {
            let early = self.decode_beginning(source, &grant, detection, width);
            let mut block = early.or_else(|| {
                let soft = self.equalizer.soft_bits(&mut self.grid, source, &grant, dci.kind, width)?;
                self.searcher.guesser.learn(dci.kind, assignment);
                self.combiner.decode(planned.purpose, window, grant.bytes, grant.rv, soft)
            });
            if block.is_none() && is_sure && !self.has_decoded && context.beam(planned).snr > STEP_SNR {
                block = self.try_steps(source, &grant, dci.kind, width);
            }
            if let Some(block) = block {
                self.has_decoded = true;
                self.searcher.guesser.learn(dci.kind, assignment);
                if dci.kind == Kind::Sib1 {
                    let period = self.sib1_period(planned.slot);
                    self.sib1 =
                        (period, 1 << planned.beam | if self.sib1.0 == period { self.sib1.1 } else { 0 });
                }
                return Some((dci.short_message, Outcome::Decoded(block)));
            }
        }
        is_sure.then_some((dci.short_message, Outcome::Failed))
    }

    /// Broadcasts are coded for the edge of the cell, so nearer to it the first symbols are enough. Only
    /// redundancy version 0 has the block itself there.
    fn decode_beginning(
        &mut self,
        source: Source,
        grant: &Grant,
        detection: &Detection,
        width: usize,
    ) -> Option<Vec<u8>> {
        // The real parts must hold the block and the core's parity, and all parts twice its information.
        let information = (1.0 + detection.snr).log2().min(2.0);
        let elements = (8 * grant.bytes + 16) as f32 * (2.0 / information).max(1.25);
        let beginning = (self.has_decoded && grant.rv == 0 && detection.snr > 1.0)
            .then(|| grant.beginning(elements as usize))??;
        let soft = self.equalizer.first_soft_bits(
            &mut self.grid,
            source,
            [&beginning, grant],
            detection.dci.kind,
            width,
        )?;
        self.combiner.decode_alone(grant.bytes, grant.rv, soft)
    }

    /// Reads a block that has just failed with each phase step that its pilots allow, and keeps the one that works.
    fn try_steps(&mut self, source: Source, grant: &Grant, kind: Kind, width: usize) -> Option<Vec<u8>> {
        let before = self.grid.step;
        for step in self.equalizer.steps(grant) {
            self.grid.step = before + step;
            self.equalizer.reset();
            let soft = self.equalizer.soft_bits(&mut self.grid, source, grant, kind, width);
            if let Some(block) = soft.and_then(|soft| self.combiner.decode_alone(grant.bytes, grant.rv, soft))
            {
                return Some(block);
            }
            self.equalizer.reset();
        }
        self.grid.step = before;
        None
    }
}
