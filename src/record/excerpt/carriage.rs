//! One version of a warning on one cell.

use crate::event::SentVersion;
use crate::record::track::Span;

/// A broadcast every ten seconds for three hours. Later ones are joined to the last.
const MAX_AIRTIMES: usize = 1024;

/// A time in which it was sent without a pause.
#[derive(Clone, Copy, Debug)]
pub struct Transmission {
    pub span: Span,
    /// From when it was first whole in that time to when it last was, and how often it was.
    pub whole: Option<Span>,
    pub count: u32,
    /// The longest time from one whole copy to the next.
    pub longest_interval: f64,
}

#[derive(Clone, Debug)]
pub struct Carriage {
    /// From its first segment to its last.
    pub on_air: Span,
    /// When it was first whole.
    pub complete: f64,
    /// In order of time.
    pub transmissions: Vec<Transmission>,
}

impl Carriage {
    pub(super) fn new(first_seen: f64, complete: f64) -> Self {
        let on_air = Span { from: first_seen, to: first_seen };
        Self { on_air, complete, transmissions: Vec::new() }
    }

    /// How often it was received whole.
    pub fn count(&self) -> u32 {
        self.transmissions.iter().fold(0, |sum, transmission| sum.saturating_add(transmission.count))
    }

    pub fn is_on_air(&self, during: Span) -> bool {
        self.transmissions.iter().any(|transmission| transmission.span.overlaps(during))
    }

    /// Cuts it before each transmission that has it whole and of which `is_new` says so, given the one before.
    pub fn split(&self, mut is_new: impl FnMut(&Transmission, &Transmission) -> bool) -> Vec<Self> {
        let (mut pieces, mut piece) = (Vec::new(), Self::new(self.on_air.from, self.complete));
        for next in &self.transmissions {
            if let (Some(before), Some(whole)) = (piece.transmissions.last(), next.whole)
                && is_new(before, next)
            {
                pieces.push(std::mem::replace(&mut piece, Self::new(next.span.from, whole.from)));
            }
            piece.on_air.to = piece.on_air.to.max(next.span.to);
            piece.transmissions.push(*next);
        }
        pieces.push(piece);
        pieces
    }

    pub(super) fn add(&mut self, span: Span, sent: &SentVersion) {
        let whole = sent.whole.map(|[from, to]| Span { from, to });
        self.on_air.to = self.on_air.to.max(span.to);
        if self.transmissions.len() == MAX_AIRTIMES
            && let Some((last, earlier)) = self.transmissions.pop().zip(self.transmissions.last_mut())
        {
            let wholes = earlier.whole.or(last.whole).zip(last.whole.or(earlier.whole));
            earlier.whole = wholes.map(|(first, last)| Span { from: first.from, to: last.to });
            earlier.longest_interval = earlier.longest_interval.max(last.span.from - earlier.span.to);
            (earlier.span.to, earlier.count) = (last.span.to, earlier.count.saturating_add(last.count));
        }
        self.transmissions.push(Transmission {
            span,
            whole,
            count: sent.count,
            longest_interval: sent.longest_interval_s,
        });
    }
}
