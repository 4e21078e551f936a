//! Joins the segments that one cell sends (TS 36.331 5.2.2.18 and 5.2.2.19). Unlike a handset, it
//! keeps them afterwards, to count repetitions and to notice changes.

mod round;
mod segment;
#[cfg(test)]
mod tests;

use round::Round;
pub use segment::{Part, Segment, SegmentSet};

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
/// The most versions of one warning that wait to be confirmed by a second round.
const MAX_UNCONFIRMED: usize = 4;

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// The segment came before in the same SI window.
    Retransmission,
    /// The warning has never been whole, and this segment is new.
    Progress(SegmentSet),
    /// The segment is nothing new, and does not complete a round.
    Held,
    /// Every segment has come, since the warning was last whole.
    Whole(Whole),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Whole {
    pub payload: WarningBytes,
    pub segments: u8,
    /// The different bytes that were whole before, and when.
    pub before: Option<(WarningBytes, f64)>,
    /// Earlier results that may have been these segments joined to those of another version.
    pub splices: Vec<WarningBytes>,
}

/// What became of a segment.
pub struct Receipt {
    pub step: Step,
    /// Whether it does not go with the segments before it, which are dropped.
    pub restarted: bool,
    pub change: Option<Change>,
    /// An earlier result and its number of segments, if it now looks like a splice although
    /// the version that shows it is not yet whole.
    pub splice: Option<(WarningBytes, u8)>,
}

/// Two segments of one warning that do not go together.
#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    /// False if all that is known is that they are cut in other places.
    pub other_content: bool,
    /// The earlier segment, and when it last came.
    pub before: Segment,
    pub before_at: f64,
    pub now: Segment,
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
    pub fn receive(&mut self, t: f64, segment: &Segment) -> Receipt {
        let id = segment.part.id;
        let mut segment = segment.clone();
        // Only the first segment's coding scheme counts.
        segment.payload.dcs = segment.payload.dcs.filter(|_| segment.part.number == 0);
        match self.assemblies.get(&id) {
            Some(assembly) if assembly.has_just_had(t, &segment) => {
                return Receipt { step: Step::Retransmission, restarted: false, change: None, splice: None };
            }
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
    whole: Option<Round>,
    /// Whether `pieces` are still those of `whole`.
    is_unchanged: bool,
    /// Segments that were dropped before any version was surely whole.
    displaced: Vec<(Segment, f64)>,
    /// Versions that have been whole only once.
    unconfirmed: Vec<Round>,
    held_back: Option<WarningBytes>,
    last_heard: f64,
    shortest_spacing_s: Option<f64>,
}

impl Assembly {
    /// Hex has no times, so there each segment counts.
    fn has_just_had(&self, t: f64, segment: &Segment) -> bool {
        self.pieces.iter().any(|(held, at)| t > *at && t - at < SAME_WINDOW_S && held == segment)
    }

    fn receive(&mut self, t: f64, segment: Segment) -> Receipt {
        if t - self.last_heard >= HANDSET_MEMORY_S {
            *self = Self::default();
        } else if self.round.count() > 0 && t - self.round_began >= ASSEMBLY_S {
            self.start_again();
        }
        if !self.pieces.is_empty() {
            let spacing_s = t - self.last_heard;
            self.shortest_spacing_s = Some(spacing_s.min(self.shortest_spacing_s.unwrap_or(spacing_s)));
        }
        self.last_heard = t;
        let contradicted = self.contradicted(&segment).cloned();
        let restarted = contradicted.is_some();
        let mut change = contradicted.and_then(|before| self.restart(before, &segment));
        if let Some(latest) = self.unconfirmed.last_mut().filter(|it| self.is_unchanged && it.holds(&segment))
        {
            latest.repeated.insert(segment.part);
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
            round if round.is_whole() => {
                let whole = self.join();
                change = whole.as_ref().and_then(|_| self.judge_displaced()).or(change);
                whole.map_or(Step::Held, Step::Whole)
            }
            round if round != before && !self.is_unchanged => Step::Progress(round),
            _ => Step::Held,
        };
        let splice = matches!(step, Step::Progress(_)).then(|| self.evident_splice()).flatten();
        Receipt { step, restarted, change, splice }
    }

    /// In poor reception the true version may never be whole, and the splice must not stand for that.
    fn evident_splice(&self) -> Option<(WarningBytes, u8)> {
        let latest = self.unconfirmed.last()?;
        let next = Round { pieces: self.pieces.clone(), repeated: SegmentSet::default() };
        let is_splice = latest.may_be_spliced_with(&next, self.spacing_s())
            && self.pieces.iter().any(|(segment, _)| latest.is_contradicted_by(segment));
        is_splice.then(|| (latest.payload(), latest.pieces.len() as u8))
    }

    fn spacing_s(&self) -> f64 {
        self.shortest_spacing_s.unwrap_or(0.0)
    }

    fn start_again(&mut self) {
        self.pieces.clear();
        self.round = SegmentSet::default();
    }

    fn contradicted(&self, new: &Segment) -> Option<&(Segment, f64)> {
        self.pieces.iter().find(|(held, _)| match held.part.number.cmp(&new.part.number) {
            std::cmp::Ordering::Less => held.part.last,
            std::cmp::Ordering::Equal => held != new,
            std::cmp::Ordering::Greater => new.part.last,
        })
    }

    /// Drops the segments that `new` does not go with, and says what is known of the difference.
    fn restart(&mut self, (before, before_at): (Segment, f64), new: &Segment) -> Option<Change> {
        // What may be a splice proves nothing, so its segments wait for a version that does.
        let is_doubtful = |whole: &Round| {
            !whole.is_unbroken(self.spacing_s())
                && self.unconfirmed.iter().any(|it| it.pieces == whole.pieces)
        };
        let whole = self.whole.as_ref().filter(|whole| !is_doubtful(whole));
        let other_content = whole.is_some_and(|whole| whole.is_contradicted_by(new));
        if whole.is_none() {
            self.displaced = std::mem::take(&mut self.pieces);
        }
        self.start_again();
        self.is_unchanged = false;
        let is_cut_anew = (before.part, before.payload.data.len()) != (new.part, new.payload.data.len());
        (other_content || is_cut_anew).then(|| Change { other_content, before, before_at, now: new.clone() })
    }

    fn judge_displaced(&mut self) -> Option<Change> {
        let (displaced, whole) = (std::mem::take(&mut self.displaced), self.whole.as_ref()?);
        let (before, before_at) = displaced.into_iter().find(|(old, _)| whole.is_contradicted_by(old))?;
        let (now, _) = whole.pieces.get(usize::from(before.part.number)).or(whole.pieces.last())?;
        Some(Change { other_content: true, before, before_at, now: now.clone() })
    }

    /// Gives nothing for a broken round of the wrong size, until a second round confirms it.
    fn join(&mut self) -> Option<Whole> {
        let round = Round { pieces: self.pieces.clone(), repeated: SegmentSet::default() };
        let payload = round.payload();
        self.round = SegmentSet::default();
        let is_known = self.is_unchanged || self.held_back.take().is_some_and(|held| held == payload);
        if !is_known && round.has_wrong_size() && !round.is_unbroken(self.spacing_s()) {
            self.held_back = Some(payload);
            return None;
        }
        let latest = |round: &Round| round.pieces.iter().map(|piece| piece.1).fold(f64::MIN, f64::max);
        let earlier = self.whole.replace(round.clone()).map(|round| (round.payload(), latest(&round)));
        let is_new = earlier.as_ref().is_none_or(|(bytes, _)| *bytes != payload);
        let is_confirmed = self.unconfirmed.extract_if(.., |once| once.payload() == payload).count() > 0;
        let spacing_s = self.spacing_s();
        let splices = self.unconfirmed.extract_if(.., |once| once.may_be_spliced_with(&round, spacing_s));
        let splices = splices.map(|splice| splice.payload()).collect();
        if is_new && !is_confirmed && self.pieces.len() > 1 {
            if self.unconfirmed.len() == MAX_UNCONFIRMED {
                self.unconfirmed.remove(0);
            }
            self.unconfirmed.push(round);
        }
        self.is_unchanged = true;
        Some(Whole {
            payload,
            segments: self.pieces.len() as u8,
            before: earlier.filter(|_| is_new),
            splices,
        })
    }
}
