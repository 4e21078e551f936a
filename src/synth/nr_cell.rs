//! The two layouts of a simulated NR cell: FDD at 15 kHz, and TDD at 30 kHz. Each fills a CORESET 0 of 24 blocks.

use anyhow::{Context, Result, ensure};
use cellwarn_dsp::nr::{Cell, Layout, Monitoring, SearchSpace, Spacing, SsbPattern, Tdd, TddPattern};

use crate::nr::band::{self, Band};
use crate::nr::rrc::{ServingCell, Sib1};

const CORESET_BLOCKS: u16 = 24;
/// The largest bandwidth part, by which `locationAndBandwidth` counts (TS 38.331 6.3.2).
const MOST_BLOCKS: u16 = 275;
/// A k_SSB that says that there is no SIB1 here or nearby (TS 38.213 13).
const NO_SIB1: u8 = 30;
/// Paging begins after the slots of the SSBs and of most beams' SIB1.
const FIRST_PAGING_OCCASION: u16 = 7;

/// The keys of a `[[cell]]` that shape an NR cell.
pub struct NrKeys<'a> {
    pub pci: u16,
    pub scs_khz: Option<u16>,
    pub beams: &'a [u8],
    pub beam_levels_db: &'a [f32],
    pub standalone: bool,
    pub barred: bool,
    pub window_ms: u16,
    /// The paging cycle, and its occasions.
    pub paging: (u16, u16),
    /// Where the SSB should be, if the recording has a frequency.
    pub near_hz: Option<f64>,
}

#[derive(Clone)]
pub struct NrCell {
    pub cell: Cell,
    /// With an empty schedule.
    pub sib1: Sib1,
    pub ssb_hz: f64,
    pub beams: Vec<u8>,
    pub gains_db: [f32; 8],
}

impl NrCell {
    /// `identity` has the cell's networks, tracking area and identity.
    pub fn new(keys: &NrKeys, identity: Sib1) -> Result<Self> {
        let is_tdd = keys.scs_khz.map_or(keys.near_hz.is_some_and(|hz| hz >= 3e9), |khz| khz == 30);
        ensure!(keys.scs_khz.is_none_or(|khz| [15, 30].contains(&khz)), "`scs_khz` is 15 or 30");
        let (usual_hz, allowed_hz) =
            if is_tdd { (3509.76e6, 3.3e9..4.2e9) } else { (782.55e6, 450e6..2.7e9) };
        let near_hz = keys.near_hz.unwrap_or(usual_hz);
        ensure!(
            allowed_hz.contains(&near_hz),
            "synth puts NR cells of 15 kHz from 450 to 2700 MHz, and of 30 kHz from 3300 to 4200 MHz"
        );
        let ssb_hz = band::nearest_ssb_hz(near_hz).context("there is no SSB's frequency near it")?;
        let cell = physical(keys, is_tdd);
        let beams = if keys.beams.is_empty() { &[0] } else { keys.beams };
        ensure!(
            beams.is_sorted_by(|a, b| a < b) && beams.iter().all(|&beam| beam < cell.most_beams),
            "`beams` lists numbers from 0 to {}, in rising order",
            cell.most_beams - 1
        );
        ensure!(
            [0, beams.len()].contains(&keys.beam_levels_db.len())
                && keys.beam_levels_db.iter().all(|db| (-100.0..=0.0).contains(db)),
            "`beam_levels_db` has one level from -100 to 0 for each of `beams`"
        );
        let mut gains_db = [0.0; 8];
        beams.iter().zip(keys.beam_levels_db).for_each(|(&beam, &db)| gains_db[usize::from(beam)] = db);
        let serving = ServingCell {
            band: Band::at(ssb_hz).map_or(1, |band| band.number),
            spacing: cell.spacing,
            carrier_blocks: CORESET_BLOCKS + u16::from(!is_tdd),
            modification_cycles: 2,
            layout: layout(keys, beams, is_tdd),
        };
        let window_slots = keys.window_ms * cell.spacing.slots_per_subframe();
        Ok(Self {
            cell,
            sib1: Sib1 { window_slots, serving: Some(serving), ..identity },
            ssb_hz,
            beams: beams.to_vec(),
            gains_db,
        })
    }

    /// The span of its subcarriers around the SSB's centre, which k_SSB moves by less than a block.
    pub fn occupied_hz(&self) -> f64 {
        f64::from(CORESET_BLOCKS + 1) * 12.0 * self.cell.spacing.hz()
    }
}

/// Both CORESETs begin two blocks below the SSB (TS 38.213 tables 13-1 and 13-4).
fn physical(keys: &NrKeys, is_tdd: bool) -> Cell {
    let mut cell = Cell::default();
    (cell.pci, cell.is_barred) = (keys.pci, keys.barred);
    if is_tdd {
        (cell.pattern, cell.spacing, cell.most_beams) = (SsbPattern::C, Spacing::Khz30, 8);
        (cell.k_ssb, cell.type_a_position, cell.coreset_zero, cell.search_space_zero) = (6, 2, 2, 4);
    } else {
        (cell.pattern, cell.spacing, cell.most_beams) = (SsbPattern::A, Spacing::Khz15, 4);
        (cell.k_ssb, cell.type_a_position, cell.coreset_zero, cell.search_space_zero) = (2, 3, 4, 2);
    }
    if !keys.standalone {
        cell.k_ssb = NO_SIB1;
    }
    cell
}

fn layout(keys: &NrKeys, beams: &[u8], is_tdd: bool) -> Layout {
    let mut every_slot = SearchSpace::default();
    (every_slot.period_slots, every_slot.duration_slots) = (1, 1);
    (every_slot.symbols, every_slot.candidates) = (1 << 13, [0, 0, 2, 1, 0]);
    let mut layout = Layout::default();
    layout.offset_to_point_a = if is_tdd { 4 } else { 2 };
    layout.location_and_bandwidth = MOST_BLOCKS * (CORESET_BLOCKS - 1);
    layout.ssb_positions = beams.iter().map(|beam| 0x80 >> beam).sum();
    layout.ssb_period_ms = 20;
    (layout.si_space, layout.paging_space) =
        (Monitoring::Common(every_slot.clone()), Monitoring::Common(every_slot));
    let paging = &mut layout.paging;
    (paging.frames, paging.frame_spacing, paging.occasions) =
        (keys.paging.0, keys.paging.0 / keys.paging.1, 1);
    paging.first_monitoring_occasions = vec![FIRST_PAGING_OCCASION];
    if is_tdd {
        // DDDDDDDSUU.
        let mut pattern = TddPattern::default();
        (pattern.period_us, pattern.downlink_slots, pattern.downlink_symbols) = (5000, 7, 6);
        (pattern.uplink_slots, pattern.uplink_symbols) = (2, 4);
        let tdd = layout.tdd.insert(Tdd::default());
        (tdd.spacing, tdd.patterns) = (Spacing::Khz30, vec![pattern]);
    }
    layout
}
