//! A `[[cell]]` table, and the cell that it describes.

use anyhow::{Context, Result, bail, ensure};
use cellwarn_dsp::{
    Bandwidth, Cell, CyclicPrefix, DciFormat, Duplex, Mapping, MbsfnPattern, PagingCycle, PhichResource,
    Ports, Propagation, Sib2Layout, Tdd,
};
use serde::Deserialize;

use super::nr_cell::{NrCell, NrKeys};
use super::range::{Interval, ScenarioSeconds, Within};
use crate::event::Rat;
use crate::lte::band::{self, Band};
use crate::lte::rrc::Sib1;
use crate::nr;

/// The country code that ITU-T E.212 sets aside for test networks.
const TEST_MCC: &str = "001";
const PERIOD_FRAMES: [u16; 7] = [8, 16, 32, 64, 128, 256, 512];

#[derive(Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct CellTable {
    rat: Rat,
    pci: Option<u16>,
    scs_khz: Option<u16>,
    beams: Vec<u8>,
    beam_levels_db: Vec<f32>,
    standalone: bool,

    prb: usize,
    ports: usize,
    cp: PrefixKey,
    tdd_config: Option<u8>,
    special_subframe: Option<u8>,
    phich_extended: bool,
    phich_resource: Phich,
    mbsfn_subframes: Vec<u8>,
    dci: Dci,
    mapping: Option<AllocationKey>,
    code_rate: Within<0, 1>,
    first_sfn: u16,

    plmns: Vec<String>,
    tac: u32,
    cell_id: Option<u64>,
    barred: bool,
    other_carriers: Vec<u32>,

    paging_cycle_frames: u16,
    paging_occasions: Option<u16>,
    si_window_ms: Option<u16>,
    si_repeats: u8,
    primary_period_frames: Option<u16>,
    segment_period_frames: Option<u16>,

    level_db: Within<-100, 60>,
    offset_hz: Within<-125_000_000, 125_000_000>,
    delay_us: Within<0, 10_000>,
    fading: Option<Fading>,
    doppler_hz: Option<Within<0, 2000>>,
    load: Within<0, 1>,
    start_s: ScenarioSeconds,
    end_s: Option<ScenarioSeconds>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum PrefixKey {
    Normal,
    Extended,
}

#[derive(Clone, Copy, Deserialize)]
enum Phich {
    #[serde(rename = "1/6")]
    OneSixth,
    #[serde(rename = "1/2")]
    Half,
    #[serde(rename = "1")]
    One,
    #[serde(rename = "2")]
    Two,
}

#[derive(Clone, Copy, Deserialize)]
enum Dci {
    #[serde(rename = "1A", alias = "1a")]
    OneA,
    #[serde(rename = "1C", alias = "1c")]
    OneC,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum AllocationKey {
    Localized,
    FirstGap,
    SecondGap,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Fading {
    Epa,
    Eva,
    Etu,
}

impl Default for CellTable {
    fn default() -> Self {
        Self {
            rat: Rat::Lte,
            pci: None,
            scs_khz: None,
            beams: Vec::new(),
            beam_levels_db: Vec::new(),
            standalone: true,
            prb: 6,
            ports: 1,
            cp: PrefixKey::Normal,
            tdd_config: None,
            special_subframe: None,
            phich_extended: false,
            phich_resource: Phich::OneSixth,
            mbsfn_subframes: Vec::new(),
            dci: Dci::OneA,
            mapping: None,
            code_rate: Within(0.25),
            first_sfn: 0,
            plmns: vec![format!("{TEST_MCC}01")],
            tac: 1,
            cell_id: None,
            barred: false,
            other_carriers: Vec::new(),
            paging_cycle_frames: 32,
            paging_occasions: None,
            si_window_ms: None,
            si_repeats: 1,
            primary_period_frames: None,
            segment_period_frames: None,
            level_db: Within(0.0),
            offset_hz: Within(0.0),
            delay_us: Within(0.0),
            fading: None,
            doppler_hz: None,
            load: Within(0.0),
            start_s: Within(0.0),
            end_s: None,
        }
    }
}

/// A cell of a scenario, with every value checked.
#[derive(Clone)]
pub struct Station {
    pub cell: CellOf,
    pub pci: u16,
    pub first_sfn: u16,
    pub paging: PagingCycle,
    pub primary_period_frames: Option<u16>,
    pub segment_period_frames: Option<u16>,
    pub level_db: f64,
    pub offset_hz: f64,
    pub delay_s: f64,
    pub propagation: Propagation,
    pub load: f64,
    pub on_air: Interval,
}

#[derive(Clone)]
pub enum CellOf {
    Lte(Box<LteCell>),
    Nr(Box<NrCell>),
}

#[derive(Clone)]
pub struct LteCell {
    pub cell: Cell,
    pub format: DciFormat,
    pub mapping: Mapping,
    pub code_rate: f32,
    /// With an empty schedule.
    pub sib1: Sib1,
    pub layout: Sib2Layout,
    pub other_carriers: Vec<u32>,
    /// How often an SI message is sent in its window.
    pub si_repeats: u8,
}

impl Station {
    pub fn rat(&self) -> Rat {
        if matches!(self.cell, CellOf::Nr(_)) { Rat::Nr } else { Rat::Lte }
    }

    pub fn occupied_hz(&self) -> f64 {
        match &self.cell {
            CellOf::Lte(lte) => lte.cell.bandwidth.occupied_hz(),
            CellOf::Nr(nr) => nr.occupied_hz(),
        }
    }

    /// The LTE width whose segments suit the cell. An NR cell's 24 blocks must also leave room for SIB1.
    pub fn segment_bandwidth(&self) -> Bandwidth {
        if let CellOf::Lte(lte) = &self.cell { lte.cell.bandwidth } else { Bandwidth::Prb15 }
    }
}

impl CellTable {
    /// `earlier` are the cells before it in the file, and `center_hz` is the recording's frequency.
    pub fn station(self, earlier: &[Station], center_hz: Option<f64>) -> Result<Station> {
        let number = earlier.len() as u16 + 1;
        let (pci, paging) = (self.pci.unwrap_or(number), self.paging()?);
        ensure!(pci < self.rat.pci_count(), "`pci` is from 0 to {}", self.rat.pci_count() - 1);
        ensure!(self.first_sfn < 1024, "`first_sfn` is from 0 to 1023");
        for period in [self.primary_period_frames, self.segment_period_frames].into_iter().flatten() {
            one_of("a period in frames", period, &PERIOD_FRAMES)?;
        }
        self.check_keys()?;
        let (carrier_hz, cell_id) =
            (center_hz.map(|hz| hz + self.offset_hz.0), self.cell_id.unwrap_or(number.into()));
        let (cell, offset_hz) = if self.rat == Rat::Nr {
            let cell = self.nr(pci, cell_id, carrier_hz)?;
            let offset_hz = center_hz.map_or(self.offset_hz.0, |hz| cell.ssb_hz - hz);
            (CellOf::Nr(Box::new(cell)), offset_hz)
        } else {
            (CellOf::Lte(Box::new(self.lte(pci, cell_id, carrier_hz)?)), self.offset_hz.0)
        };
        let is_twin =
            |other: &Station| (other.rat(), other.pci, other.offset_hz) == (self.rat, pci, offset_hz);
        ensure!(!earlier.iter().any(is_twin), "another cell on this carrier has `pci` {pci}");
        Ok(Station {
            cell,
            pci,
            first_sfn: self.first_sfn,
            paging,
            primary_period_frames: self.primary_period_frames,
            segment_period_frames: self.segment_period_frames,
            level_db: self.level_db.0,
            offset_hz,
            delay_s: self.delay_us.0 * 1e-6,
            propagation: self.propagation()?,
            load: self.load.0,
            on_air: Interval::new(self.start_s.0, self.end_s)?,
        })
    }

    /// Refuses the keys of the other technology, and networks that are not for tests.
    fn check_keys(&self) -> Result<()> {
        let usual = Self::default();
        let of_nr = [
            ("scs_khz", self.scs_khz.is_some()),
            ("beams", !self.beams.is_empty()),
            ("beam_levels_db", !self.beam_levels_db.is_empty()),
            ("standalone", !self.standalone),
        ];
        let of_lte = [
            ("prb", self.prb != usual.prb),
            ("ports", self.ports != usual.ports),
            ("cp", matches!(self.cp, PrefixKey::Extended)),
            ("tdd_config", self.tdd_config.is_some()),
            ("special_subframe", self.special_subframe.is_some()),
            ("phich_extended", self.phich_extended),
            ("phich_resource", !matches!(self.phich_resource, Phich::OneSixth)),
            ("mbsfn_subframes", !self.mbsfn_subframes.is_empty()),
            ("dci", matches!(self.dci, Dci::OneC)),
            ("mapping", self.mapping.is_some()),
            ("code_rate", self.code_rate.0 != usual.code_rate.0),
            ("other_carriers", !self.other_carriers.is_empty()),
            ("si_repeats", self.si_repeats != usual.si_repeats),
        ];
        let (foreign, other) =
            if self.rat == Rat::Nr { (&of_lte[..], Rat::Lte) } else { (&of_nr[..], Rat::Nr) };
        if let Some((key, _)) = foreign.iter().find(|(_, is_given)| *is_given) {
            bail!("`{key}` is for a cell with `rat = \"{}\"`", other.key());
        }
        ensure!((1..=6).contains(&self.plmns.len()), "`plmns` has 1 to 6 entries");
        for plmn in &self.plmns {
            let is_plmn = matches!(plmn.len(), 5 | 6) && plmn.bytes().all(|byte| byte.is_ascii_digit());
            ensure!(
                is_plmn && plmn.starts_with(TEST_MCC),
                "`plmns` has {plmn:?}, but synth makes test networks only: {TEST_MCC} and two or three digits"
            );
        }
        Ok(())
    }

    fn nr(&self, pci: u16, cell_id: u64, near_hz: Option<f64>) -> Result<NrCell> {
        ensure!(self.tac < 1 << 24, "`tac` has at most 24 bits");
        ensure!(cell_id < 1 << 36, "`cell_id` has at most 36 bits");
        let paging = self.paging()?;
        let keys = NrKeys {
            pci,
            scs_khz: self.scs_khz,
            beams: &self.beams,
            beam_levels_db: &self.beam_levels_db,
            standalone: self.standalone,
            barred: self.barred,
            window_ms: one_of("`si_window_ms`", self.si_window_ms.unwrap_or(20), &[10, 20, 40, 80])?,
            paging: (paging.frames, paging.occasions),
            near_hz,
        };
        NrCell::new(
            &keys,
            nr::rrc::Sib1 { plmns: self.plmns.clone(), tac: Some(self.tac), cell_id, ..Default::default() },
        )
    }

    fn lte(&self, pci: u16, cell_id: u64, carrier_hz: Option<f64>) -> Result<LteCell> {
        let cell = self.physical(pci)?;
        ensure!((1..=8).contains(&self.si_repeats), "`si_repeats` is from 1 to 8");
        ensure!(self.other_carriers.len() <= 8, "`other_carriers` has at most 8 entries");
        if let Some(earfcn) = self.other_carriers.iter().find(|&&earfcn| band::frequency_hz(earfcn).is_none())
        {
            bail!("`other_carriers` has {earfcn}, which is no band's downlink EARFCN");
        }
        let (format, mapping) = self.grants(cell.bandwidth)?;
        Ok(LteCell {
            cell,
            format,
            mapping,
            code_rate: self.code_rate.0 as f32,
            sib1: self.sib1(cell_id, carrier_hz)?,
            layout: Sib2Layout { paging: self.paging()?, mbsfn: self.mbsfn(cell.duplex)? },
            si_repeats: self.si_repeats,
            other_carriers: self.other_carriers.clone(),
        })
    }

    fn physical(&self, pci: u16) -> Result<Cell> {
        Ok(Cell {
            pci,
            duplex: if self.tdd_config.is_some() { Duplex::Tdd } else { Duplex::Fdd },
            cp: match self.cp {
                PrefixKey::Normal => CyclicPrefix::Normal,
                PrefixKey::Extended => CyclicPrefix::Extended,
            },
            bandwidth: Bandwidth::from_prb(self.prb).context("`prb` is one of 6, 15, 25, 50, 75, 100")?,
            ports: Ports::ALL
                .into_iter()
                .find(|ports| ports.count() == self.ports)
                .context("`ports` is 1, 2 or 4")?,
            phich_extended: self.phich_extended,
            phich_resource: match self.phich_resource {
                Phich::OneSixth => PhichResource::OneSixth,
                Phich::Half => PhichResource::Half,
                Phich::One => PhichResource::One,
                Phich::Two => PhichResource::Two,
            },
        })
    }

    fn grants(&self, bandwidth: Bandwidth) -> Result<(DciFormat, Mapping)> {
        let mapping = match (self.mapping, self.dci) {
            (None | Some(AllocationKey::Localized), Dci::OneA) => Mapping::Localized,
            (Some(AllocationKey::Localized), Dci::OneC) => bail!("DCI 1C cannot be localized"),
            (None | Some(AllocationKey::FirstGap), _) => Mapping::FirstGap,
            (Some(AllocationKey::SecondGap), _) if bandwidth >= Bandwidth::Prb50 => Mapping::SecondGap,
            (Some(AllocationKey::SecondGap), _) => bail!("the second gap needs `prb` of 50 or more"),
        };
        Ok((if matches!(self.dci, Dci::OneA) { DciFormat::OneA } else { DciFormat::OneC }, mapping))
    }

    fn sib1(&self, cell_id: u64, carrier_hz: Option<f64>) -> Result<Sib1> {
        ensure!(cell_id < 1 << 28, "`cell_id` has at most 28 bits");
        let tdd = self.tdd()?;
        // Paging and SIB1 can take all the downlink subframes of one TDD frame.
        let usual_window_ms = if tdd.is_some() { 20 } else { 10 };
        // TS 36.101 table 5.5-1 gives bands 33 to 54 to TDD.
        let fits = |band: &Band| (33..=54).contains(&band.number) == tdd.is_some();
        let holds = |band: &Band| carrier_hz.is_some_and(|hz| band.span_hz().contains(&hz));
        let band = Band::all().filter(fits).find(holds).or_else(|| Band::all().find(fits));
        Ok(Sib1 {
            plmns: self.plmns.clone(),
            tac: self.tac.try_into().ok().context("`tac` has at most 16 bits")?,
            cell_id: cell_id as u32,
            barred: self.barred,
            band: band.map_or(1, |band| band.number),
            si_window_ms: one_of(
                "`si_window_ms`",
                self.si_window_ms.unwrap_or(usual_window_ms),
                &[1, 2, 5, 10, 15, 20, 40],
            )?,
            tdd,
            ..Sib1::default()
        })
    }

    fn tdd(&self) -> Result<Option<Tdd>> {
        let Some(assignment) = self.tdd_config else {
            ensure!(self.special_subframe.is_none(), "`special_subframe` needs `tdd_config`");
            return Ok(None);
        };
        // The default has a long downlink part with either prefix (TS 36.211 table 4.2-1).
        let special = self.special_subframe.unwrap_or(2);
        let highest = if matches!(self.cp, PrefixKey::Normal) { 9 } else { 7 };
        ensure!(assignment <= 6, "`tdd_config` is from 0 to 6");
        ensure!(special <= highest, "`special_subframe` is from 0 to {highest} with this prefix");
        Ok(Some(Tdd { assignment, special }))
    }

    fn paging(&self) -> Result<PagingCycle> {
        let frames = one_of("`paging_cycle_frames`", self.paging_cycle_frames, &[32, 64, 128, 256])?;
        let allowed: [u16; 8] = std::array::from_fn(|power| (frames / 32) << power);
        // NR has no fewer than one paging frame in 16, and synth gives each one occasion.
        let allowed = if self.rat == Rat::Nr { &allowed[1..6] } else { &allowed[..] };
        let occasions = one_of("`paging_occasions`", self.paging_occasions.unwrap_or(frames / 4), allowed)?;
        Ok(PagingCycle { frames, occasions })
    }

    /// The same subframes of every frame (TS 36.331 6.3.7, `MBSFN-SubframeConfig`).
    fn mbsfn(&self, duplex: Duplex) -> Result<Vec<MbsfnPattern>> {
        let eligible: &[u8] = if duplex == Duplex::Fdd { &[1, 2, 3, 6, 7, 8] } else { &[3, 4, 7, 8, 9] };
        for &subframe in &self.mbsfn_subframes {
            one_of("an MBSFN subframe", subframe, eligible)?;
        }
        let is_reserved =
            |place| eligible.get(place).is_some_and(|subframe| self.mbsfn_subframes.contains(subframe));
        let pattern =
            MbsfnPattern { period_frames: 1, offset: 0, allocation: (0..6).map(is_reserved).collect() };
        Ok(if self.mbsfn_subframes.is_empty() { Vec::new() } else { vec![pattern] })
    }

    /// Each model's default is the Doppler shift that TS 36.101 B.2.2 most often pairs with it.
    fn propagation(&self) -> Result<Propagation> {
        let doppler = |default| self.doppler_hz.map_or(default, |hz| hz.0);
        Ok(match self.fading {
            None if self.doppler_hz.is_some() => bail!("`doppler_hz` needs `fading`"),
            None => Propagation::Static,
            Some(Fading::Epa) => Propagation::Epa(doppler(5.0)),
            Some(Fading::Eva) => Propagation::Eva(doppler(70.0)),
            Some(Fading::Etu) => Propagation::Etu(doppler(300.0)),
        })
    }
}

fn one_of<T: PartialEq + ToString>(what: &str, value: T, allowed: &[T]) -> Result<T> {
    let names = || allowed.iter().map(T::to_string).collect::<Vec<_>>().join(", ");
    ensure!(allowed.contains(&value), "{what} is one of {}", names());
    Ok(value)
}
