//! Joins the segments that one cell sends (TS 36.331 5.2.2.18 and 5.2.2.19). Unlike a handset, it
//! keeps them afterwards, to count repetitions and to notice changes.

#[cfg(test)]
mod tests;

use super::bounded::Bounded;
use super::message::{Id, WarningBytes};
use super::{HANDSET_MEMORY_S, HOUR_S};

/// The most warnings of a cell that have had one segment, and that have had more.
pub const MAX_HEARD_ONCE: usize = 8192;
pub const MAX_HEARD_AGAIN: usize = 1024;
/// This many warnings of each standard identifier count as heard again from the start, so that a
/// flood under other identifiers cannot reach them. All of them together fit the limit.
const FAVOURED_PER_IDENTIFIER: usize = 4;
const STANDARD_IDENTIFIERS: std::ops::RangeInclusive<u16> = 4352..=4400;

/// An unfinished assembly is dropped after this long.
pub const ASSEMBLY_S: f64 = 3.0 * HOUR_S;
/// SI windows last at most 40 ms and come at least 80 ms apart, so two transmissions are in the
/// same one exactly if they are less than 40 ms apart.
const SAME_WINDOW_S: f64 = 0.040;

/// Which part of which warning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Part {
    pub id: Id,
    /// From 0 to 63.
    pub number: u8,
    pub last: bool,
}

/// An ETWS primary notification is its own last segment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Segment {
    pub part: Part,
    pub payload: WarningBytes,
}

/// A set of segment numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SegmentSet {
    held: u64,
    last: Option<u8>,
}

impl SegmentSet {
    pub fn insert(&mut self, part: Part) {
        self.held |= 1 << (part.number % 64);
        self.last = part.last.then_some(part.number % 64).or(self.last);
    }

    pub fn iter(self) -> impl Iterator<Item = u8> {
        (0..64).filter(move |number| self.held >> number & 1 != 0)
    }

    pub fn count(self) -> u32 {
        self.held.count_ones()
    }

    /// The number of segments that the warning has, once its last is known.
    pub fn total(self) -> Option<u8> {
        self.last.map(|last| last + 1)
    }

    pub fn is_whole(self) -> bool {
        self.last.is_some_and(|last| self.held.trailing_ones() > last.into())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// The segment came before in the same SI window.
    Retransmission,
    /// The warning has never been whole, and this segment is new.
    Progress(SegmentSet),
    /// The segment is nothing new, and does not complete a round.
    Held,
    /// Every segment has come, since the warning was last whole.
    Whole { payload: WarningBytes, segments: u8 },
}

/// A segment that does not go with those before it, which are dropped.
#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    /// False if the same content may merely be cut in other places.
    pub other_content: bool,
    /// The segment that it contradicts, and when that last came.
    pub before: Segment,
    pub before_at: f64,
}

pub struct Assembler {
    assemblies: Bounded<Id, Assembly>,
}

impl Default for Assembler {
    fn default() -> Self {
        Self { assemblies: Bounded::new(MAX_HEARD_ONCE, MAX_HEARD_AGAIN) }
    }
}

impl Assembler {
    pub fn receive(&mut self, t: f64, segment: &Segment) -> (Step, Option<Change>) {
        let id = segment.part.id;
        let mut segment = segment.clone();
        // Only the first segment's coding scheme counts.
        segment.payload.dcs = segment.payload.dcs.filter(|_| segment.part.number == 0);
        match self.assemblies.get(&id) {
            Some(assembly) if assembly.has_just_had(t, &segment) => return (Step::Retransmission, None),
            None if self.is_favoured(id) => _ = self.assemblies.touch(&id, Assembly::default),
            _ => {}
        }
        self.assemblies.touch(&id, Assembly::default).receive(t, segment)
    }

    /// Whether an assembly had to go since this was last asked.
    pub fn take_overflow(&mut self) -> bool {
        self.assemblies.take_overflow()
    }

    fn is_favoured(&self, id: Id) -> bool {
        STANDARD_IDENTIFIERS.contains(&id.message_id)
            && self.assemblies.range(id.siblings()).nth(FAVOURED_PER_IDENTIFIER - 1).is_none()
    }
}

#[derive(Default)]
struct Assembly {
    /// The latest segment of each number with its time, in order of number.
    pieces: Vec<(Segment, f64)>,
    /// The segments that have come since the warning was last whole, and when the first of them did.
    round: SegmentSet,
    round_began: f64,
    whole: Option<WarningBytes>,
    last_heard: f64,
}

impl Assembly {
    /// Hex has no times, so there each segment counts.
    fn has_just_had(&self, t: f64, segment: &Segment) -> bool {
        self.pieces.iter().any(|(held, at)| t > *at && t - at < SAME_WINDOW_S && held == segment)
    }

    fn receive(&mut self, t: f64, segment: Segment) -> (Step, Option<Change>) {
        if t - self.last_heard >= HANDSET_MEMORY_S {
            *self = Self::default();
        } else if self.round.count() > 0 && t - self.round_began >= ASSEMBLY_S {
            self.start_again();
        }
        self.last_heard = t;
        let change = self.change(&segment);
        if change.is_some() {
            self.start_again();
        }
        let before = self.round;
        if before.count() == 0 {
            self.round_began = t;
        }
        self.round.insert(segment.part);
        match self.pieces.binary_search_by_key(&segment.part.number, |(held, _)| held.part.number) {
            Ok(index) => self.pieces[index].1 = t,
            Err(index) => {
                // Most assemblies of a flood have one segment, and should not pay for four.
                self.pieces.reserve_exact(1);
                self.pieces.insert(index, (segment, t));
            }
        }
        let step = match self.round {
            round if round.is_whole() => self.join(),
            round if round != before && self.whole.is_none() => Step::Progress(round),
            _ => Step::Held,
        };
        (step, change)
    }

    fn start_again(&mut self) {
        self.pieces.clear();
        self.round = SegmentSet::default();
    }

    fn join(&mut self) -> Step {
        let parts = || self.pieces.iter().map(|(segment, _)| &segment.payload);
        let payload = WarningBytes {
            dcs: parts().find_map(|part| part.dcs),
            data: parts().flat_map(|part| &part.data).copied().collect(),
            area: parts().flat_map(|part| &part.area).copied().collect(),
        };
        self.round = SegmentSet::default();
        self.whole = Some(payload.clone());
        Step::Whole { payload, segments: self.pieces.len() as u8 }
    }

    fn change(&self, new: &Segment) -> Option<Change> {
        let contradicts = |held: &Segment| match held.part.number.cmp(&new.part.number) {
            std::cmp::Ordering::Less => held.part.last,
            std::cmp::Ordering::Equal => held != new,
            std::cmp::Ordering::Greater => new.part.last,
        };
        let (before, before_at) = self.pieces.iter().find(|(held, _)| contradicts(held))?.clone();
        let other_content = match &self.whole {
            Some(whole) => !could_be_cut_from(new, whole),
            None => cover_the_same_octets_differently(&before, new),
        };
        Some(Change { other_content, before, before_at })
    }
}

fn could_be_cut_from(segment: &Segment, whole: &WarningBytes) -> bool {
    let Segment { part, payload } = segment;
    let fits = |slice: &[u8], all: &[u8]| {
        (part.number > 0 || all.starts_with(slice))
            && (!part.last || all.ends_with(slice))
            && (slice.is_empty() || all.windows(slice.len()).any(|window| window == slice))
    };
    (part.number > 0 || payload.dcs == whole.dcs)
        && fits(&payload.data, &whole.data)
        && fits(&payload.area, &whole.area)
}

/// Two first segments start at the same octet. Others are taken to if their number and size agree.
fn cover_the_same_octets_differently(old: &Segment, new: &Segment) -> bool {
    let (before, now) = (&old.payload, &new.payload);
    let same_size = before.data.len() == now.data.len() && before.area.len() == now.area.len();
    let differ = |a: &[u8], b: &[u8]| !a.starts_with(b) && !b.starts_with(a);
    old.part.number == new.part.number
        && (same_size || new.part.number == 0)
        && (before.dcs != now.dcs || differ(&before.data, &now.data) || differ(&before.area, &now.area))
}
