//! Moments on a time line, in bounded memory.

use serde::Serialize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Span {
    pub from: f64,
    pub to: f64,
}

impl Span {
    pub fn length(self) -> f64 {
        self.to - self.from
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.from <= other.to && other.from <= self.to
    }

    /// Its parts that none of `spans` covers. Those are in order.
    pub fn without(self, spans: &[Self]) -> Vec<Self> {
        let (mut from, mut holes) = (self.from, Vec::new());
        for span in spans.iter().filter_map(|span| span.within(self)) {
            holes.push(Self { from, to: span.from });
            from = from.max(span.to);
        }
        holes.push(Self { from, to: self.to });
        holes.retain(|hole| hole.length() >= FINEST);
        holes
    }

    pub fn within(self, other: Self) -> Option<Self> {
        self.overlaps(other).then(|| Self { from: self.from.max(other.from), to: self.to.min(other.to) })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TrackMark {
    pub span: Span,
    /// A segment's number, while the mark stands for one segment.
    pub number: Option<u8>,
}

/// About as many marks as a printed plot can keep apart.
const MAX_MARKS: usize = 256;
/// One subframe.
const FINEST: f64 = 0.001;

/// When it is full, the nearest marks merge: it may come to cover more time than it was given, never less.
#[derive(Clone, Debug, Default)]
pub struct Track {
    pub marks: Vec<TrackMark>,
    resolution: f64,
}

impl Track {
    pub fn add(&mut self, t: f64, number: Option<u8>) {
        self.push(TrackMark { span: Span { from: t, to: t }, number });
    }

    pub fn cover(&mut self, span: Span) {
        self.push(TrackMark { span, number: None });
    }

    fn push(&mut self, mark: TrackMark) {
        let resolution = self.resolution;
        if !self.marks.last_mut().is_some_and(|last| last.absorb(mark, resolution)) {
            self.marks.push(mark);
        }
        while self.marks.len() > MAX_MARKS {
            let resolution = (2.0 * self.resolution).max(FINEST);
            self.marks.dedup_by(|next, last| last.absorb(*next, resolution));
            self.resolution = resolution;
        }
    }

    pub fn overlaps(&self, span: Span) -> bool {
        self.marks.iter().any(|mark| mark.span.overlaps(span))
    }
}

impl TrackMark {
    fn absorb(&mut self, next: Self, resolution: f64) -> bool {
        let is_apart = next.span.from - self.span.to > resolution;
        if !is_apart {
            self.span = Span { from: self.span.from.min(next.span.from), to: self.span.to.max(next.span.to) };
            self.number = self.number.filter(|&number| next.number == Some(number));
        }
        !is_apart
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_track_stays_small_and_keeps_its_pauses() {
        let mut track = Track::default();
        let times = (0..100_000).map(|n| f64::from(n) * 0.16).filter(|t| !(5000.0..5010.0).contains(t));
        times.for_each(|t| track.add(t, Some(1)));
        assert!(track.marks.len() <= MAX_MARKS);
        assert!(track.overlaps(Span { from: 4999.0, to: 4999.2 }));
        assert!(!track.overlaps(Span { from: 5001.0, to: 5009.0 }));
    }
}
