//! From virtual to physical resource blocks (TS 36.211 6.2.3, TS 36.213 7.1.6.3).

use std::ops::Range;

/// How virtual resource blocks are laid on physical ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mapping {
    /// Side by side.
    Localized,
    /// Spread over the carrier, hopping by the first gap between the slots.
    FirstGap,
    /// The same with the second gap, which cells of 10 MHz and more have.
    SecondGap,
}

impl Mapping {
    /// N_gap (table 6.2.3.2-1), for the six bandwidths.
    fn gap(self, prb: usize) -> usize {
        match (self, prb) {
            (Self::SecondGap, 50) => 9,
            (Self::SecondGap, 75..) => 16,
            (_, ..15) => prb.div_ceil(2),
            (_, 15) => 8,
            (_, 25) => 12,
            (_, 50) => 27,
            (_, 75) => 32,
            _ => 48,
        }
    }

    /// The number of virtual resource blocks.
    pub(crate) fn virtual_blocks(self, prb: usize) -> usize {
        let gap = self.gap(prb);
        match self {
            Self::Localized => prb,
            Self::FirstGap => 2 * gap.min(prb - gap),
            Self::SecondGap => prb / (2 * gap) * 2 * gap,
        }
    }

    fn physical(self, prb: usize, block: usize, slot: usize) -> usize {
        let gap = self.gap(prb);
        let unit = match self {
            Self::Localized => return block,
            Self::FirstGap => self.virtual_blocks(prb),
            Self::SecondGap => 2 * gap,
        };
        let group = 1 + [10, 26, 63].iter().filter(|&&limit| prb > limit).count();
        let rows = unit.div_ceil(4 * group) * group;
        // Written by rows of four and read by columns; the last rows lack their second and fourth entry.
        let full_rows = rows - (4 * rows - unit) / 2;
        let n = block % unit;
        let (row, column) = match n.checked_sub(4 * full_rows) {
            None => (n / 4, n % 4),
            Some(rest) => (full_rows + rest / 2, 2 * (rest % 2)),
        };
        let read = column.div_ceil(2) * rows + column / 2 * full_rows + row;
        let hopped = (read + slot * unit / 2) % unit + block / unit * unit;
        if hopped < unit / 2 { hopped } else { hopped + gap - unit / 2 }
    }

    /// The physical resource blocks of one slot, as a bit mask.
    pub(crate) fn blocks_in_slot(self, prb: usize, blocks: Range<usize>, slot: usize) -> u128 {
        blocks.fold(0, |mask, block| mask | 1 << self.physical(prb, block, slot))
    }
}

/// The resource indication value of `blocks` out of `count`.
pub fn to_riv(blocks: &Range<usize>, count: usize) -> usize {
    if blocks.len() - 1 <= count / 2 {
        count * (blocks.len() - 1) + blocks.start
    } else {
        count * (count - blocks.len() + 1) + count - 1 - blocks.start
    }
}

pub fn from_riv(riv: usize, count: usize) -> Option<Range<usize>> {
    let (len, start) = (riv / count + 1, riv % count);
    (riv < count * (count + 1) / 2).then(|| {
        let (len, start) =
            if start + len <= count { (len, start) } else { (count + 2 - len, count - 1 - start) };
        start..start + len
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Bandwidth;

    /// The closed formulae of 6.2.3.2, with the parameters worked out from its tables.
    fn by_formula(block: usize, slot: usize, unit: usize, rows: usize, gap: usize) -> usize {
        let (n, base, nulls) = (block % unit, unit * (block / unit), 4 * rows - unit);
        let first = 2 * rows * (n % 2) + n / 2 + base;
        let second = rows * (n % 4) + n / 4 + base;
        let even = match (nulls != 0 && n >= unit - nulls, n % 2) {
            (true, 1) => first - rows,
            (true, _) => first - rows + nulls / 2,
            _ if nulls != 0 && n % 4 >= 2 => second - nulls / 2,
            _ => second,
        };
        let hopped = if slot == 0 { even } else { (even + unit / 2) % unit + base };
        if hopped < unit / 2 { hopped } else { hopped + gap - unit / 2 }
    }

    #[test]
    fn both_gaps_follow_the_formulae_of_the_standard() {
        use Mapping::{FirstGap, SecondGap};
        for (mapping, prb, count, unit, rows, gap) in [
            (FirstGap, 6, 6, 6, 2, 3),
            (FirstGap, 15, 14, 14, 4, 8),
            (FirstGap, 25, 24, 24, 6, 12),
            (FirstGap, 50, 46, 46, 12, 27),
            (FirstGap, 75, 64, 64, 16, 32),
            (FirstGap, 100, 96, 96, 24, 48),
            (SecondGap, 50, 36, 18, 6, 9),
            (SecondGap, 75, 64, 32, 8, 16),
            (SecondGap, 100, 96, 32, 8, 16),
        ] {
            assert_eq!(mapping.virtual_blocks(prb), count);
            for (block, slot) in (0..count).flat_map(|block| [(block, 0), (block, 1)]) {
                assert_eq!(
                    mapping.physical(prb, block, slot),
                    by_formula(block, slot, unit, rows, gap),
                    "{prb} {block}"
                );
            }
        }
    }

    #[test]
    fn every_range_has_its_own_indication_value() {
        for count in Bandwidth::ALL.map(Bandwidth::prb) {
            for blocks in (0..count).flat_map(|start| (start + 1..=count).map(move |end| start..end)) {
                assert_eq!(from_riv(to_riv(&blocks, count), count), Some(blocks));
            }
        }
    }
}
