//! What a scripted cell sends in each millisecond.

use std::ops::Range;

use super::script::ScriptCell;
use crate::warning::cb_data;

/// A warning, by its place in the cell's script, and one of its segments.
pub type SegmentIndex = (usize, usize);

#[derive(Clone, Copy, Default)]
pub struct Millisecond {
    /// Whether the cell's schedule is sent, and whether it lists the warnings' block.
    pub schedule: Option<bool>,
    /// The SI message whose window this is: the one with the paging cycle, or the warnings'.
    pub window: Option<usize>,
    pub has_paging_cycle: bool,
    pub segment: Option<SegmentIndex>,
    /// The paging group whose occasion this is, and whether it has the indication.
    pub occasion: Option<(u32, bool)>,
}

pub struct Truth {
    pub milliseconds: Vec<Millisecond>,
    /// The bytes of each warning's segments.
    pub segments: Vec<Vec<Vec<u8>>>,
}

/// The period of the message with the paging cycle.
pub const FIRST_MESSAGE_FRAMES: u32 = 16;

pub fn send(cell: &ScriptCell, length_ms: u32) -> Truth {
    let cut = |text: &str| {
        cb_data::encode(text, 1, None).unwrap().chunks(cell.segment_bytes).map(Vec::from).collect()
    };
    let segments: Vec<Vec<_>> = cell.warnings.iter().map(|warning| cut(&warning.text)).collect();
    let is_in = |spans: &[Range<u32>], ms: u32| spans.iter().any(|span| span.contains(&ms));
    let (mut milliseconds, mut is_listed, mut due) = (Vec::new(), false, None::<SegmentIndex>);
    for ms in 0..length_ms {
        let (clock, mut now) = (10 * cell.first_sfn + ms, Millisecond::default());
        if ms % 80 == 0 {
            is_listed = cell.warnings.iter().any(|warning| is_in(&warning.listed, ms));
        }
        now.schedule = (clock % 20 == 5).then_some(is_listed);
        if clock % (10 * FIRST_MESSAGE_FRAMES) < cell.window_ms {
            (now.window, now.has_paging_cycle) =
                (Some(0), matches!(clock % (10 * FIRST_MESSAGE_FRAMES), 1 | 6));
        }
        let place = (clock % (10 * cell.period_frames)).wrapping_sub(cell.window_ms);
        if is_listed && place < cell.window_ms {
            if place == 0 {
                // Each warning in turn, all of its segments in order.
                let sent =
                    segments.iter().enumerate().filter(|(index, _)| is_in(&cell.warnings[*index].sent, ms));
                let all = sent.flat_map(|(index, parts)| (0..parts.len()).map(move |number| (index, number)));
                let mut all = all.filter(|&(index, number)| cell.warnings[index].left_out != Some(number));
                due = all.clone().find(|&next| Some(next) > due).or_else(|| all.next());
            }
            (now.window, now.segment) = (Some(1), due.filter(|_| place == 3 || place == 8 && cell.pci != 2));
        }
        now.occasion = group(cell, clock).map(|group| {
            let is_paged = cell.warnings.iter().any(|warning| is_in(&warning.paged, ms));
            (group, is_paged && (cell.pages)(group, cell.occasions))
        });
        milliseconds.push(now);
    }
    Truth { milliseconds, segments }
}

/// TS 36.304 7.1 and 7.2, for up to two occasions in a frame.
fn group(cell: &ScriptCell, clock: u32) -> Option<u32> {
    let (frame, subframe) = (clock / 10 % cell.cycle_frames, clock % 10);
    let [first, second] = if cell.is_tdd { [0, 5] } else { [4, 9] };
    if cell.occasions > cell.cycle_frames {
        return (subframe == first || subframe == second)
            .then_some(2 * frame + u32::from(subframe == second));
    }
    let spacing = cell.cycle_frames / cell.occasions;
    (frame % spacing == 0 && subframe == if cell.is_tdd { 0 } else { 9 }).then_some(frame / spacing)
}
