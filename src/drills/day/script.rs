//! What is ordered on a day, what each cell makes of it, and when each probe listens. Times are in milliseconds.

use std::ops::Range;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::drills::channel::Quality;
use crate::drills::script::{ScriptCell, ScriptWarning, on_grid, pick};
use crate::event::Rat;

const TEXT: &str = "Flooding in the north valley. Go uphill.";
const ADDITIONS: [&str; 2] = [" The road is closed.", " Use the bridge."];
const OTHER_TEXTS: [&str; 2] =
    ["The dam has failed. Leave the valley at once.", "The water is falling. Stay where you are."];
const UNRELATED_TEXT: &str = "Monthly check of this system. Ignore it.";
pub const PLMNS: [&str; 2] = ["00101", "00102"];
/// The broadcasts that [`Story::Counted`] orders.
pub const BROADCASTS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Story {
    Alert,
    Expires,
    Cancelled,
    /// Inside its grace, so that a network may never send it.
    CancelledAtOnce,
    Updated,
    UpdatedAndCancelled,
    UpdatedTwice,
    ExpiryMoved,
    // The others have TOML plans.
    TestWithGrace,
    TestTwice,
    Counted,
    Forbidden,
}

/// What one network does wrong at one site.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    Silent,
    Late,
    WrongWord,
    Unpaged,
    NotStopped,
    SkippedBroadcast,
    SentAlthoughForbidden,
}

/// What a probe misses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loss {
    LateStart,
    EarlyStop,
    Restart,
    Outage,
}

#[derive(Clone, Debug)]
pub struct Order {
    pub text: String,
    pub serial_number: u16,
    pub sent: u32,
    /// When it is replaced, is cancelled, expires or is stopped.
    pub withdrawn: Option<u32>,
}

#[derive(Clone, Debug)]
pub struct Site {
    /// Each network's cell, and then any weak neighbour.
    pub cells: Vec<ScriptCell>,
    pub is_outside: bool,
    pub runs: Vec<Range<u32>>,
    pub outage: Range<u32>,
    pub clock_error_ms: i32,
    pub has_network_time: bool,
}

#[derive(Clone, Debug)]
pub struct Day {
    pub seed: u64,
    pub rat: Rat,
    pub story: Story,
    pub mishap: Option<Mishap>,
    pub quality: Quality,
    pub orders: Vec<Order>,
    pub grace: u32,
    /// Of a network that pauses between its broadcasts, and whether the judge is told of it.
    pub repetition_period: Option<u32>,
    pub is_period_stated: bool,
    pub networks: usize,
    pub has_area: bool,
    pub sites: Vec<Site>,
    pub length_ms: u32,
    /// Whether the probes are radios, and whether a single run is judged from its history too.
    pub is_live: bool,
    pub is_stored: bool,
    /// How long one broadcast lasts.
    burst: u32,
}

impl Story {
    pub fn is_cap(self) -> bool {
        !matches!(self, Self::TestWithGrace | Self::TestTwice | Self::Counted | Self::Forbidden)
    }

    /// `step` is the time from one message to the next.
    fn orders(self, first: u32, step: u32, rng: &mut SmallRng) -> Vec<Order> {
        let (count, is_last_withdrawn) = match self {
            Self::Expires | Self::Cancelled | Self::CancelledAtOnce => (1, true),
            Self::Updated => (2, false),
            Self::UpdatedAndCancelled | Self::TestTwice => (2, true),
            Self::UpdatedTwice => (3, false),
            _ => (1, false),
        };
        let is_extended: bool = rng.random();
        let order = |index: usize| {
            let (text, serial_number) = match index {
                _ if self == Self::TestTwice => (TEXT.to_owned(), 0x7010 + 16 * index as u16),
                1.. if !is_extended => (OTHER_TEXTS[index - 1].to_owned(), 0x7010 + index as u16),
                _ => (format!("{TEXT}{}", ADDITIONS[..index].concat()), 0x7010 + index as u16),
            };
            // The first test is seen to stop before the second is submitted.
            let sent = first + step * index as u32 * if self == Self::TestTwice { 2 } else { 1 };
            let life = if self == Self::CancelledAtOnce { 1000 } else { step };
            Order {
                text,
                serial_number,
                sent,
                withdrawn: (index + 1 < count || is_last_withdrawn).then_some(sent + life),
            }
        };
        (0..count).map(order).collect()
    }
}

impl Day {
    /// A day on which every probe listens throughout, with the right time.
    pub fn generate(rat: Rat, seed: u64, quality: Quality) -> Self {
        use {Mishap::*, Story::*};
        let rng = &mut SmallRng::seed_from_u64(seed);
        let of_cap = [
            Alert,
            Expires,
            Cancelled,
            CancelledAtOnce,
            Updated,
            UpdatedAndCancelled,
            UpdatedTwice,
            ExpiryMoved,
        ];
        let story = pick(rng, &[&of_cap[..], &[TestWithGrace, TestTwice, Counted, Forbidden]].concat());
        let (cycle_frames, period_frames, segment_bytes) =
            (pick(rng, &[32, 64]), pick(rng, &[8, 16]), pick(rng, &[30, 44, 60]));
        // Time for every group to be paged and to get each segment, even beside another warning.
        let burst = on_grid(20 * cycle_frames + 50 * period_frames * 84usize.div_ceil(segment_bytes) as u32);
        let grace = pick(rng, &[3000, 4000, 5000]);
        let repetition_period =
            (story == Counted || rng.random_bool(0.3)).then_some((burst + 1600).next_multiple_of(2000));
        let orders =
            story.orders(pick(rng, &[3000, 4000]), (grace + burst + 1000).next_multiple_of(1000), rng);
        let last = orders.iter().map(|order| order.withdrawn.unwrap_or(order.sent + burst)).max().unwrap();
        let periods = if story == Counted { BROADCASTS + 1 } else { 2 };
        let length_ms = last + grace + 4000 + repetition_period.map_or(0, |period| periods * period);
        let (sites, networks) = (pick(rng, &[1, 1, 1, 2, 3]), pick(rng, &[1, 1, 2]));

        let culprit =
            (rng.random_range(0..sites), rng.random_range(0..networks), rng.random_range(0..orders.len()));
        let mishaps = match story {
            Forbidden => vec![SentAlthoughForbidden],
            CancelledAtOnce => vec![NotStopped],
            Counted => vec![Silent, Late, WrongWord, Unpaged, SkippedBroadcast, SkippedBroadcast],
            _ if orders[culprit.2].withdrawn.is_some() => {
                vec![Silent, Late, WrongWord, Unpaged, NotStopped, NotStopped]
            }
            _ => vec![Silent, Late, WrongWord, Unpaged],
        };
        // Handsets that are reading an earlier message need no paging for the next.
        let mishap = rng
            .random_bool(0.5)
            .then(|| pick(rng, &mishaps))
            .filter(|it| *it != Unpaged || orders.len() == 1);
        let mut day = Self {
            seed,
            rat,
            story,
            mishap,
            quality,
            orders,
            grace,
            repetition_period,
            is_period_stated: story == Counted || rng.random(),
            networks,
            has_area: sites > 1 && story != Forbidden && rng.random(),
            sites: Vec::new(),
            length_ms,
            is_live: rng.random(),
            is_stored: rng.random(),
            burst,
        };
        for index in 0..sites {
            let is_outside = day.has_area && index > 0 && rng.random_bool(0.4);
            let cell = |network: usize| {
                let mut cell = ScriptCell {
                    pci: (1 + 10 * index + 3 * network) as u16,
                    plmn: PLMNS[network],
                    offset_hz: 5_000_000 * network as i64,
                    quality,
                    is_tdd: rng.random_bool(0.3),
                    first_sfn: 8 * rng.random_range(0..128),
                    cycle_frames,
                    occasions: cycle_frames >> pick(rng, &[0, 1, 2]),
                    modification_frames: 2 * cycle_frames,
                    window_ms: pick(rng, &[10, 20]),
                    period_frames,
                    segment_bytes,
                    load: pick(rng, &[0.0, 0.1, 0.5]),
                    pages: |_, _| true,
                    warnings: Vec::new(),
                    beams: pick(rng, &[1, 1, 2]),
                    lacks_last_beam: false,
                };
                for order in (0..day.orders.len()).filter(|_| !is_outside || seed.is_multiple_of(2)) {
                    cell.warnings.extend(day.broadcast(
                        order,
                        mishap.filter(|_| culprit == (index, network, order)),
                        &cell,
                        rng,
                    ));
                }
                cell
            };
            let (cells, runs) = ((0..networks).map(cell).collect(), std::iter::once(0..length_ms).collect());
            day.sites.push(Site {
                cells,
                is_outside,
                runs,
                outage: 0..0,
                clock_error_ms: 0,
                has_network_time: rng.random(),
            });
        }
        day
    }

    /// What a cell sends for an order.
    fn broadcast(
        &self,
        index: usize,
        mishap: Option<Mishap>,
        cell: &ScriptCell,
        rng: &mut SmallRng,
    ) -> Option<ScriptWarning> {
        let order = &self.orders[index];
        // A network is as slow to stop as to start, and keeps clear of the clocks' tolerance.
        let delay =
            240 + (u32::from(cell.pci) * 7919 + self.seed as u32 % 1000 * 104_729) % (self.grace - 2400);
        let start =
            on_grid(order.sent + if mishap == Some(Mishap::Late) { self.grace + 2400 } else { delay });
        let stop = order
            .withdrawn
            .filter(|_| mishap != Some(Mishap::NotStopped))
            .map_or(self.length_ms, |at| on_grid(at + delay));
        let mut sent: Vec<_> = match self.repetition_period {
            None => std::iter::once(start..stop).collect(),
            Some(period) => {
                (start..stop).step_by(period as usize).map(|from| from..stop.min(from + self.burst)).collect()
            }
        };
        if self.story == Story::Counted {
            sent.truncate(BROADCASTS as usize + usize::from(mishap.is_some() && rng.random()));
            if mishap == Some(Mishap::SkippedBroadcast) {
                sent.remove(rng.random_range(1..BROADCASTS as usize));
            }
        }
        let is_sent = match self.story {
            Story::Forbidden => mishap.is_some(),
            Story::CancelledAtOnce => mishap.is_some() || rng.random(),
            _ => mishap != Some(Mishap::Silent),
        };
        // A repetition needs no paging.
        let paged = if mishap == Some(Mishap::Unpaged) { 0 } else { pick(rng, &[1, sent.len()]) };
        let paged = sent
            .iter()
            .take(paged)
            .map(|on| on.start..on.end.min(on.start + 20 * cell.cycle_frames))
            .collect();
        (is_sent && start < stop).then(|| ScriptWarning {
            is_etws: false,
            message_id: 4371,
            serial_number: order.serial_number,
            text: if mishap == Some(Mishap::WrongWord) {
                order.text.replacen('l', "1", 1)
            } else {
                order.text.clone()
            },
            has_area: self.has_area,
            listed: sent.clone(),
            sent,
            paged,
            left_out: None,
        })
    }

    /// Another cell of the first network on its carrier, which does as that does.
    pub fn with_weak_neighbour(mut self) -> Self {
        let cells = &mut self.sites[0].cells;
        cells.push(ScriptCell { pci: 200, quality: Quality::Poor, beams: 1, ..cells[0].clone() });
        self
    }

    /// Its paging would wake handsets for the planned warning too, so it is not added where that is left unpaged.
    pub fn with_unrelated_warning(mut self, rng: &mut SmallRng) -> Self {
        let start = on_grid(rng.random_range(1500..self.length_ms - self.burst - 2000));
        let cells = self.sites.iter_mut().flat_map(|site| &mut site.cells);
        for cell in cells.filter(|_| self.mishap != Some(Mishap::Unpaged)) {
            let during = |length: u32| Vec::from_iter(std::iter::once(start..start + length));
            cell.warnings.push(ScriptWarning {
                is_etws: false,
                message_id: 4380,
                serial_number: 0x4000,
                text: UNRELATED_TEXT.to_owned(),
                has_area: false,
                sent: during(self.burst),
                listed: during(self.burst),
                paged: during(20 * cell.cycle_frames),
                left_out: None,
            });
        }
        self
    }

    pub fn with_loss(mut self, loss: Loss, rng: &mut SmallRng) -> Self {
        let (end, index) = (self.length_ms, rng.random_range(0..self.sites.len()));
        let from = rng.random_range(1500..end - 3000);
        let (site, back) = (&mut self.sites[index], (from + rng.random_range(500..6000)).min(end - 1500));
        match loss {
            Loss::LateStart => site.runs[0].start = from,
            Loss::EarlyStop => site.runs[0].end = from,
            Loss::Restart => site.runs = vec![0..from, back..end],
            Loss::Outage => site.outage = from..back,
        }
        self
    }

    /// An error beyond the tolerance can only be known from the network's time.
    pub fn with_clock_error(mut self, is_large: bool, rng: &mut SmallRng) -> Self {
        let index = rng.random_range(0..self.sites.len());
        let site = &mut self.sites[index];
        site.clock_error_ms = pick(rng, &[-1, 1])
            * if is_large { rng.random_range(2000..20_000) } else { rng.random_range(0..900) };
        site.has_network_time |= is_large;
        self
    }
}
