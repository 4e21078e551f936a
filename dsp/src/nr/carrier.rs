//! A cell's resources, as its MIB and SIB1 lay them out.

use std::ops::Range;

use super::cell::{Cell, CoresetZero};
use super::channels::control::{self, CANDIDATES_OF_ZERO, Candidate, Region};
use super::channels::dci::{Assignment, Format, Kind, start_and_length};
use super::channels::pdsch::{self, Grant, Time};
use super::channels::{BLOCK, ssb};
use super::frame::SYMBOLS;
use super::schedule::{Layout, Monitoring, Tdd, TimeAllocation};

/// `locationAndBandwidth` is an indication value over this many resource blocks.
const WIDEST_CARRIER: usize = 275;

/// A search space, as the receiver and the transmitter use it.
#[derive(Clone, Debug)]
pub struct Space {
    pub is_zero: bool,
    pub is_in_coreset_zero: bool,
    pub region: Region,
    pub candidates: Vec<Candidate>,
}

/// Where a DCI was.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub space: &'a Space,
    pub slot: i64,
    pub symbol: usize,
    pub candidate: &'a Candidate,
}

pub struct Carrier {
    pub cell: Cell,
    pub zero: CoresetZero,
    pub format: Format,
    pub layout: Option<Layout>,
    /// The beams that are sent, lowest bit first, and a half frame that has them.
    pub beams: u8,
    pub ssb_half_frame: i64,
    ssb_blocks: Range<i32>,
    /// The resource block at point A.
    point_a: i32,
    /// By [`Kind`].
    spaces: [Option<Space>; 3],
    /// For each slot of two frames, its uplink symbols, lowest bit first.
    uplink: Vec<u16>,
}

impl Carrier {
    /// What the MIB alone gives; nothing if the cell has no SIB1.
    pub fn new(cell: Cell, has_wide_channels: bool) -> Option<Self> {
        let (zero, ssb_blocks) = control::coreset_zero(&cell, has_wide_channels)?;
        let region = Region::zero(cell.pci, &zero)?;
        let candidates = region.candidates(CANDIDATES_OF_ZERO);
        Some(Self {
            cell,
            zero,
            format: Format::new(zero.blocks),
            layout: None,
            beams: 0,
            ssb_half_frame: 0,
            ssb_blocks,
            point_a: 0,
            spaces: [Some(Space { is_zero: true, is_in_coreset_zero: true, region, candidates }), None, None],
            uplink: Vec::new(),
        })
    }

    pub fn set_layout(&mut self, layout: Layout) {
        let spacing = self.cell.spacing;
        self.point_a =
            self.ssb_blocks.start - i32::from(layout.offset_to_point_a / spacing.slots_per_subframe());
        self.spaces[Kind::Si as usize] = self.space_of(&layout.si_space, &layout);
        self.spaces[Kind::Paging as usize] = self.space_of(&layout.paging_space, &layout);
        let slots = 0..2 * usize::from(spacing.slots_per_frame());
        let symbols = spacing.symbols_per_subframe();
        self.uplink = layout
            .tdd
            .iter()
            .flat_map(|tdd| slots.clone().map(|slot| uplink_symbols(tdd, slot, symbols)))
            .collect();
        self.beams = layout.ssb_positions.reverse_bits();
        self.layout = Some(layout);
    }

    fn space_of(&self, monitoring: &Monitoring, layout: &Layout) -> Option<Space> {
        let zero = self.space(Kind::Sib1)?;
        let space = match monitoring {
            Monitoring::Absent => return None,
            Monitoring::Zero => return Some(zero.clone()),
            Monitoring::Common(space) => space,
        };
        let region = if space.coreset_id == 0 {
            zero.region.clone()
        } else {
            let (start, _) = start_and_length(layout.location_and_bandwidth.into(), WIDEST_CARRIER)?;
            let first =
                self.point_a + (start + usize::from(layout.offset_to_carrier)).next_multiple_of(6) as i32;
            Region::common(self.cell.pci, layout.coreset.as_ref()?, first, self.point_a)?
        };
        let candidates = region.candidates(space.candidates.map(|count| count.min(8)));
        Some(Space { is_zero: false, is_in_coreset_zero: space.coreset_id == 0, region, candidates })
    }

    pub fn space(&self, kind: Kind) -> Option<&Space> {
        self.spaces[kind as usize].as_ref()
    }

    pub fn sent_beams(&self) -> impl Iterator<Item = u8> + use<> {
        let beams = self.beams;
        (0..8).filter(move |beam| beams >> beam & 1 == 1)
    }

    /// How far a resource block's lowest subcarrier lies above the SSB's centre.
    pub fn block_hz(&self, block: i32) -> f64 {
        self.zero.from_ssb_hz - self.zero.width_hz / 2.0
            + f64::from(block) * BLOCK as f64 * self.cell.spacing.hz()
    }

    /// Whether the search spaces that SIB1 names exist, and CORESET 0 lies above point A.
    pub fn is_possible(&self) -> bool {
        let named = self
            .layout
            .iter()
            .flat_map(|layout| [(Kind::Si, &layout.si_space), (Kind::Paging, &layout.paging_space)]);
        self.point_a <= 0 && { named }
            .all(|(kind, named)| *named == Monitoring::Absent || self.space(kind).is_some())
    }

    /// The resource blocks of all its CORESETs.
    pub fn control_span(&self) -> Range<i32> {
        let spans = self.spaces.iter().flatten().map(|space| &space.region.span);
        spans.fold(0..0, |all, span| all.start.min(span.start)..all.end.max(span.end))
    }

    /// The resource blocks in which a grant or its block can be.
    pub fn span(&self) -> Range<i32> {
        let size = i32::from(self.zero.blocks);
        self.spaces.iter().flatten().map(|space| &space.region.span).fold(0..size, |all, span| {
            all.start.min(span.start)..all.end.max(span.end).max(span.start + size)
        })
    }

    /// Whether these symbols lie within the slot, and none of them is uplink.
    pub fn is_downlink(&self, slot: i64, symbols: Range<usize>) -> bool {
        let uplink = self.uplink.get(slot.rem_euclid(self.uplink.len().max(1) as i64) as usize);
        symbols.end <= SYMBOLS
            && uplink.is_none_or(|uplink| uplink >> symbols.start & ((1 << symbols.len()) - 1) == 0)
    }

    pub fn time_allocations(&self, kind: Kind) -> &[TimeAllocation] {
        self.layout.as_ref().filter(|_| kind != Kind::Sib1).map_or(&[], |layout| &layout.time_allocations)
    }

    /// The half frames from one burst of SSBs to the next.
    pub fn ssb_period(&self) -> i64 {
        self.layout.as_ref().map_or(4, |layout| i64::from(layout.ssb_period_ms / 5).clamp(1, 32))
    }

    /// The symbols and resource blocks that SSBs take in a slot.
    pub fn ssbs_in(&self, slot: i64) -> impl Iterator<Item = (Range<usize>, Range<i32>)> {
        let (ours, theirs) =
            (self.cell.spacing.symbols_per_subframe(), self.cell.pattern.spacing().symbols_per_subframe());
        let slots = i64::from(self.cell.spacing.slots_per_frame() / 2);
        let is_burst = (slot.div_euclid(slots) - self.ssb_half_frame) % self.ssb_period() == 0;
        let first = slot.rem_euclid(slots) as usize * SYMBOLS;
        self.sent_beams().filter(move |_| is_burst).filter_map(move |beam| {
            let start = ssb::first_symbol(self.cell.pattern, beam);
            let [start, end] = [start * ours / theirs, ((start + ssb::SYMBOLS) * ours).div_ceil(theirs)]
                .map(|symbol| symbol.saturating_sub(first).min(SYMBOLS));
            (start < end).then(|| (start..end, self.ssb_blocks.clone()))
        })
    }

    /// The ways to read an assignment. There is one, except for other SI in search space 0: the standard
    /// leaves open whether its pilots and bundles count from point A, or from CORESET 0 as SIB1's do.
    pub fn grants(&self, kind: Kind, assignment: Assignment, origin: Origin) -> Vec<Grant> {
        let references: &[[i32; 2]] = match kind {
            Kind::Sib1 => &[[0, 0]],
            Kind::Si if origin.space.is_zero => {
                &[[self.point_a; 2], [0, 0], [self.point_a, 0], [0, self.point_a]]
            }
            _ => &[[self.point_a; 2]],
        };
        let mut grants = Vec::new();
        for grant in references.iter().filter_map(|&from| self.grant(kind, assignment, origin, from)) {
            if !grants.contains(&grant) {
                grants.push(grant);
            }
        }
        grants
    }

    fn grant(
        &self,
        kind: Kind,
        assignment: Assignment,
        origin: Origin,
        [pilots_from, bundles_from]: [i32; 2],
    ) -> Option<Grant> {
        let (size, region) = (usize::from(self.zero.blocks), &origin.space.region);
        let (start, length) = start_and_length(assignment.riv.into(), size)?;
        let is_odd = (region.span.start - bundles_from) % 2 != 0;
        let physical =
            |block| if assignment.is_interleaved { pdsch::interleaved(block, size, is_odd) } else { block };
        let blocks: Vec<_> =
            (start..start + length).map(|block| region.span.start + physical(block) as i32).collect();
        let time = Time::of(assignment.time, self.time_allocations(kind), self.cell.type_a_position)?;
        let control = if time.k0 == 0 { origin.symbol..origin.symbol + region.symbols } else { 0..0 };
        let pilot_symbols = time.pilot_symbols(self.cell.type_a_position, control.clone());
        let bytes = pdsch::block_bytes(
            length,
            time.symbols.len(),
            pilot_symbols.len(),
            assignment.mcs,
            assignment.scaling,
        )?;
        let slot = origin.slot + i64::from(time.k0);
        // TS 38.214 5.1.4: SIB1 is never sent around an SSB.
        let ssbs = self.ssbs_in(slot).filter(|_| kind != Kind::Sib1);
        let pdcch = origin.candidate.blocks.iter().map(|&block| (control.clone(), block..block + 1));
        let taken = ssbs
            .chain(pdcch)
            .filter(|(symbols, _)| symbols.start < time.symbols.end && time.symbols.start < symbols.end)
            .collect();
        let is_possible = !pilot_symbols.is_empty() && blocks.iter().all(|&block| block >= pilots_from);
        is_possible.then_some(Grant {
            slot,
            blocks,
            symbols: time.symbols,
            pilot_symbols,
            pilots_from,
            taken,
            bytes,
            rv: assignment.rv,
        })
    }
}

/// The uplink symbols of a slot, for a spacing with this many symbols in a subframe (TS 38.213 11.1).
fn uplink_symbols(tdd: &Tdd, slot: usize, symbols_per_subframe: usize) -> u16 {
    let reference = tdd.spacing.symbols_per_subframe();
    let length = |period_us: u16| usize::from(period_us) * reference / 1000;
    let period: usize = tdd.patterns.iter().map(|pattern| length(pattern.period_us)).sum();
    let is_uplink = |&symbol: &usize| {
        let place = (slot * SYMBOLS + symbol) * reference / symbols_per_subframe % period.max(1);
        let mut end = 0;
        tdd.patterns.iter().any(|pattern| {
            end += length(pattern.period_us);
            let uplink = usize::from(pattern.uplink_slots) * SYMBOLS + usize::from(pattern.uplink_symbols);
            (end.saturating_sub(uplink)..end).contains(&place)
        })
    };
    (0..SYMBOLS).filter(is_uplink).map(|symbol| 1 << symbol).sum()
}
