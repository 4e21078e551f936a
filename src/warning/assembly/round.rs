//! One whole round of a warning's segments, and what other segments show about it.

use super::segment::{Segment, SegmentSet, join};
use crate::warning::cb_data::{self, Malformed};
use crate::warning::message::{self, WarningBytes, without_zero_fill};

/// Segments that follow each other come at their usual distance, and a lost one at least doubles it.
const UNBROKEN_SPACING: f64 = 1.5;
/// The longest SI period, 512 frames.
const LONGEST_SPACING_S: f64 = 5.12;

#[derive(Clone)]
pub struct Round {
    /// Each segment with its time, in order of number.
    pub pieces: Vec<(Segment, f64)>,
    /// Those that came again afterwards, before anything contradicted them.
    pub repeated: SegmentSet,
}

impl Round {
    pub fn payload(&self) -> WarningBytes {
        join(self.pieces.iter().map(|(segment, _)| segment))
    }

    pub fn holds(&self, segment: &Segment) -> bool {
        self.pieces.iter().any(|(held, _)| held == segment)
    }

    /// Whether `other` is surely of other content, and not just of other padding or another cut.
    pub fn is_contradicted_by(&self, other: &Segment) -> bool {
        let whole = self.payload();
        if could_be_cut_from(other, &whole) {
            return false;
        }
        let text = |payload: &WarningBytes| message::read(other.part.id.key(None), payload, 1).0.text;
        let Some(own) = text(&whole) else { return true };
        let fits = |held: &Segment| {
            (held.part, held.payload.dcs, held.payload.data.len())
                == (other.part, other.payload.dcs, other.payload.data.len())
        };
        let swapped = join(self.pieces.iter().map(|(held, _)| if fits(held) { other } else { held }));
        // Other padding can read as more text at the end.
        text(&swapped).is_some_and(|text| !text.starts_with(&own) && !own.starts_with(&text))
    }

    /// Whether its segments came in order with none lost between them. `spacing_s` is the shortest
    /// time between two segments of the warning.
    pub fn is_unbroken(&self, spacing_s: f64) -> bool {
        let usual = 0.0..=UNBROKEN_SPACING * spacing_s.min(LONGEST_SPACING_S);
        self.pieces.windows(2).all(|pair| usual.contains(&(pair[1].1 - pair[0].1)))
    }

    /// Whether its size is not that of its pages, as when segments of two cuts are joined.
    pub fn has_wrong_size(&self) -> bool {
        matches!(cb_data::pages(&self.payload().data).1, Some(Malformed::Size { .. }))
    }

    /// Whether this may have been earlier segments joined to those of `next`.
    pub fn may_be_spliced_with(&self, next: &Self, spacing_s: f64) -> bool {
        let latest = self.pieces.iter().max_by(|a, b| a.1.total_cmp(&b.1));
        let mut repeated = self.repeated.iter().filter_map(|number| self.pieces.get(usize::from(number)));
        !self.is_unbroken(spacing_s)
            && latest.is_some_and(|(segment, _)| next.holds(segment))
            && repeated.all(|(segment, _)| next.holds(segment))
    }
}

fn could_be_cut_from(segment: &Segment, whole: &WarningBytes) -> bool {
    let Segment { part, payload } = segment;
    let fits = |slice: &[u8], all: &[u8]| {
        let (slice, all) = (without_zero_fill(slice), without_zero_fill(all));
        (part.number > 0 || all.starts_with(slice))
            && (!part.last || all.ends_with(slice))
            && (slice.is_empty() || all.windows(slice.len()).any(|window| window == slice))
    };
    (part.number > 0 || payload.dcs == whole.dcs)
        && fits(&payload.data, &whole.data)
        && (whole.area.is_empty() || fits(&payload.area, &whole.area))
}
