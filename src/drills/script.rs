//! What a drill orders, and what each of its cells then does. Times are in milliseconds.

use std::fmt::Write;
use std::ops::Range;

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

use super::channel::Quality;

const TEXTS: [&str; 3] = [
    "Flooding in the north valley. Leave by the main road now.",
    "Toxic smoke near the old harbour. Stay indoors and shut all windows until further notice. Do not call the police.",
    "Dam failure. Go uphill.",
];
const OTHER_TEXT: &str = "Monthly check of this system. Ignore it.";
const TRANSLATION: &str = "Inundacion en el valle. Salga ya.";

/// The lawful ways in which a drill goes out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Course {
    Steady,
    Bursts,
    ListedPauses,
    LatePaging,
    TwoLanguages,
    BesideSimilar,
    Update,
    Cancel,
    Etws,
}

/// What one cell does wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    Silent,
    Unpaged,
    HalfPaged,
    AlternatelyPaged,
    CutShort,
    WrongWord,
    SerialReused,
    Late,
    SegmentLeftOut,
    NeverSent,
    SlowPaging,
    OneBroadcast,
    NotStopped,
    BeamLeftOut,
}

#[derive(Clone, Debug)]
pub struct ScriptWarning {
    pub is_etws: bool,
    pub message_id: u16,
    pub serial_number: u16,
    pub text: String,
    pub has_area: bool,
    pub sent: Vec<Range<u32>>,
    pub listed: Vec<Range<u32>>,
    pub paged: Vec<Range<u32>>,
    pub left_out: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct ScriptCell {
    pub pci: u16,
    pub plmn: &'static str,
    /// Its carrier, and how well the probe receives it.
    pub offset_hz: i64,
    pub quality: Quality,
    pub is_tdd: bool,
    pub first_sfn: u32,
    pub cycle_frames: u32,
    pub occasions: u32,
    pub modification_frames: u32,
    pub window_ms: u32,
    pub period_frames: u32,
    pub segment_bytes: usize,
    /// The share of occasions that page somebody.
    pub load: f64,
    /// Which paging groups it ever pages, by their number and the number of all.
    pub pages: fn(u32, u32) -> bool,
    pub warnings: Vec<ScriptWarning>,
    pub beams: u8,
    pub lacks_last_beam: bool,
}

/// What the plan asks of the warning on the cells that it names.
pub struct PlanOrder {
    pub message_id: u16,
    pub text: String,
    pub pcis: Vec<u16>,
    pub submitted: u32,
    pub deadline: Option<u32>,
    pub alert_within: Option<u32>,
    /// The repetition period and the number of broadcasts.
    pub broadcasts: Option<(u32, u32)>,
    /// A text that must be gone from a time on.
    pub withdrawn: Option<(String, u32)>,
}

pub struct Drill {
    pub course: Course,
    pub mishap: Option<Mishap>,
    pub quality: Quality,
    pub cells: Vec<ScriptCell>,
    pub order: PlanOrder,
    pub length_ms: u32,
}

pub fn pick<T: Copy>(rng: &mut SmallRng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}

/// SIB1 changes every 80 ms, and so does all else.
pub fn on_grid(ms: u32) -> u32 {
    ms.next_multiple_of(80)
}

impl Drill {
    pub fn generate(rng: &mut SmallRng) -> Self {
        use {Course::*, Mishap::*};
        let course = pick(
            rng,
            &[Steady, Bursts, ListedPauses, LatePaging, TwoLanguages, BesideSimilar, Update, Cancel, Etws],
        );
        let own = match course {
            Bursts | ListedPauses => OneBroadcast,
            Update | Cancel => NotStopped,
            _ => SlowPaging,
        };
        let mishaps = [Silent, Unpaged, HalfPaged, AlternatelyPaged, CutShort, WrongWord, SerialReused, Late];
        let mishaps = [&mishaps[..], &[SegmentLeftOut, NeverSent, own, own]].concat();
        // Handsets that are reading SIB12 already need no paging, so those faults would be none.
        let is_harmless = |mishap: &Mishap| {
            matches!(course, BesideSimilar | Update)
                && matches!(mishap, Unpaged | HalfPaged | AlternatelyPaged | SlowPaging)
        };
        let mishap = rng.random_bool(0.55).then(|| pick(rng, &mishaps)).filter(|mishap| !is_harmless(mishap));
        let (cycle_frames, period_frames) =
            (pick(rng, &[32, 32, 64, 64, 128, 128, 256]), pick(rng, &[8, 8, 16, 16, 32]));
        let modification_frames = (cycle_frames * pick(rng, &[2, 2, 2, 4])).min(512);
        let (text, segment_bytes) = (pick(rng, &TEXTS).to_owned(), pick(rng, &[30, 44, 60]));
        let pages = 1 + text.len() / 94;
        // The longest that a cell takes to send everything once.
        let turn = 10
            * period_frames
            * (83 * (pages + usize::from(matches!(course, TwoLanguages | BesideSimilar)) * pages) + 2)
                .div_ceil(segment_bytes)
                .next_multiple_of(2) as u32;
        let lag = if course == LatePaging { 10 * modification_frames } else { 0 };
        let timing =
            DrillTiming { cycle: 10 * cycle_frames, turn, lag, modification: 10 * modification_frames };
        let begins = on_grid(rng.random_range(1500..3000));
        let start = if matches!(course, Update | BesideSimilar) { begins + timing.burst() } else { begins };
        let period = (timing.burst() + 1500).next_multiple_of(2000);
        let is_repeated = matches!(course, Bursts | ListedPauses);
        let deadline = 1200 + 3 * turn;
        let needs = |needed: Mishap, rng: &mut SmallRng| mishap == Some(needed) || rng.random_bool(0.4);
        let count = rng.random_range(1..=3u16).min(rng.random_range(1..=3));
        let order = PlanOrder {
            message_id: if course == Etws { 4352 } else { 4371 },
            pcis: (1..=count).filter(|&pci| pci == 1 || rng.random_bool(0.7)).collect(),
            submitted: start - 300,
            deadline: (needs(Late, rng) || matches!(mishap, Some(Silent | NeverSent))).then_some(deadline),
            alert_within: needs(SlowPaging, rng).then_some(lag + timing.cycle + 3 * turn + 400),
            broadcasts: is_repeated.then_some((period, 2)),
            withdrawn: match course {
                Update => Some((OTHER_TEXT.to_owned(), start + 800)),
                Cancel => Some((text.clone(), start + timing.burst() + 800)),
                _ => None,
            },
            text,
        };
        let rest = if is_repeated {
            2 * period + turn
        } else {
            2 * timing.burst().max(deadline) + timing.modification
        };
        let length_ms = start + rest + 1500;
        let faulty = rng.random_range(1..=count);
        let cell = |pci| {
            let mut cell = ScriptCell {
                pci,
                plmn: "00101",
                offset_hz: 0,
                quality: Quality::Good,
                is_tdd: rng.random_bool(0.3),
                first_sfn: 8 * rng.random_range(0..128),
                cycle_frames,
                occasions: (cycle_frames * 2) >> pick(rng, &[0, 1, 1, 1, 2, 3, 4]),
                modification_frames,
                window_ms: pick(rng, &[10, 20]),
                period_frames,
                segment_bytes: segment_bytes + pick(rng, &[0, 0, 7]),
                load: pick(rng, &[0.0, 0.1, 0.5]),
                pages: |_, _| true,
                warnings: Vec::new(),
                beams: 1,
                lacks_last_beam: false,
            };
            let start = start + 80 * rng.random_range(0..4);
            let mishap = mishap.filter(|_| pci == faulty);
            cell.script((course, mishap), &order, timing, [begins, start, length_ms], rng);
            cell
        };
        let mut cells: Vec<_> = (1..=count).map(cell).collect();
        let quality = pick(rng, &[Quality::Good, Quality::Good, Quality::Fair, Quality::Poor]);
        cells.iter_mut().for_each(|cell| cell.quality = quality);
        Self { course, mishap, quality, cells, order, length_ms }
    }

    /// The same drill on NR cells with beams. One is left out only in good reception, since a beam that
    /// is too weak to read is not judged.
    pub fn on_nr(mut self, rng: &mut SmallRng) -> Self {
        self.cells.iter_mut().for_each(|cell| cell.beams = pick(rng, &[1, 2, 4]));
        if self.mishap.is_none()
            && self.quality == Quality::Good
            && self.cells[0].beams > 1
            && rng.random_bool(0.25)
        {
            (self.mishap, self.cells[0].lacks_last_beam) = (Some(Mishap::BeamLeftOut), true);
        }
        self
    }

    pub fn summary(&self) -> String {
        format!("{:?}, {:?}, {:?}", self.course, self.mishap, self.quality)
    }

    pub fn plan_text(&self) -> String {
        let PlanOrder { message_id, text, pcis, submitted, deadline, alert_within, broadcasts, withdrawn } =
            &self.order;
        let seconds = |ms: &u32| f64::from(*ms) / 1e3;
        let keys = [
            broadcasts.map(|(period, _)| format!("repetition_period_s = {}", seconds(&period))),
            Some(format!("[[warning]]\nmessage_id = {message_id}\ntext = '{text}'\ncells = {pcis:?}")),
            Some(format!("submitted = {}", seconds(submitted))),
            deadline.map(|ms| format!("deadline = {}", seconds(&ms))),
            alert_within.map(|ms| format!("alert_within = {}", seconds(&ms))),
            broadcasts.map(|(_, count)| format!("min_broadcasts = {count}")),
            withdrawn.as_ref().map(|(text, ms)| {
                format!("[[absent]]\ntext = '{text}'\ncells = {pcis:?}\nfrom = {}", seconds(ms))
            }),
        ];
        keys.into_iter().flatten().fold(String::new(), |mut plan, key| {
            writeln!(plan, "{key}").unwrap();
            plan
        })
    }
}

#[derive(Clone, Copy)]
struct DrillTiming {
    cycle: u32,
    modification: u32,
    turn: u32,
    /// From the scheduling to the paging.
    lag: u32,
}

impl DrillTiming {
    /// Long enough for the last group to be paged and to get every segment.
    fn burst(self) -> u32 {
        on_grid(self.lag + 2 * self.cycle + 3 * self.turn)
    }
}

impl ScriptCell {
    fn script(
        &mut self,
        (course, mishap): (Course, Option<Mishap>),
        order: &PlanOrder,
        timing: DrillTiming,
        [begins, start, end]: [u32; 3],
        rng: &mut SmallRng,
    ) {
        let (burst, cycles) = (timing.burst(), pick(rng, &[1, 2, 4, 4]));
        let late = if mishap == Some(Mishap::Late) { on_grid(order.deadline.unwrap_or(0) + 400) } else { 0 };
        let slow = if mishap == Some(Mishap::SlowPaging) {
            order.alert_within.unwrap_or(0) + 400
        } else {
            timing.lag
        };
        let warning = |message_id, serial_number, text: &str, sent: Vec<Range<u32>>, lag| ScriptWarning {
            is_etws: course == Course::Etws,
            message_id,
            serial_number,
            text: text.to_owned(),
            has_area: false,
            paged: sent
                .iter()
                .map(|on| on.start + lag..on.end.min(on.start + lag + cycles * timing.cycle))
                .collect(),
            listed: sent.clone(),
            sent,
            left_out: None,
        };
        let once = |from, to| std::iter::once(from..to).collect::<Vec<_>>();
        let start = start + late;
        let sent = match (course, mishap, order.broadcasts) {
            (_, Some(Mishap::CutShort), _) => once(start, start + on_grid(timing.cycle / 2)),
            (_, Some(Mishap::OneBroadcast | Mishap::SerialReused), _) => once(start, start + burst),
            (.., Some((period, _))) => [start, start + period].map(|from| from..from + burst).into(),
            (Course::Cancel, mishap, _) if mishap != Some(Mishap::NotStopped) => {
                once(start, start - late + burst)
            }
            _ => once(start, end),
        };
        let mut planned = warning(order.message_id, 0x7011, &order.text, sent, slow);
        planned.has_area = course == Course::Steady && rng.random_bool(0.3);
        if course == Course::ListedPauses {
            planned.listed = once(start, end);
        }
        match course {
            Course::TwoLanguages => {
                self.warnings.push(warning(4384, 0x7011, TRANSLATION, once(start, end), slow))
            }
            Course::BesideSimilar => {
                self.warnings.push(warning(
                    4371,
                    0x7020,
                    &order.text.replacen(' ', " (zone 7) ", 1),
                    once(begins, end),
                    0,
                ));
            }
            Course::Update => {
                let until = if mishap == Some(Mishap::NotStopped) { end } else { start - late };
                self.warnings.push(warning(4371, 0x7010, OTHER_TEXT, once(begins, until), 0));
            }
            _ => {}
        }
        match mishap {
            Some(Mishap::Silent) => return,
            Some(Mishap::Unpaged) => self.pages = |_, _| false,
            Some(Mishap::HalfPaged) => self.pages = |group, groups| 2 * group < groups,
            Some(Mishap::AlternatelyPaged) => self.pages = |group, _| group % 2 == 0,
            Some(Mishap::WrongWord) => planned.text = order.text.replacen('o', "0", 1),
            Some(Mishap::SegmentLeftOut) => planned.left_out = Some(rng.random_range(0..2)),
            Some(Mishap::NeverSent) => planned.sent.clear(),
            Some(Mishap::SerialReused) => {
                let text = pick(rng, &[OTHER_TEXT, &order.text.to_uppercase()]).to_owned();
                let from = start + burst + pick(rng, &[0, 800]);
                self.warnings.push(warning(order.message_id, 0x7011, &text, once(from, end), 0));
            }
            _ => {}
        }
        self.warnings.push(planned);
    }
}
