//! Reads synchronous cells, such as the sectors of one site, in step and strongest first. Each symbol is
//! then transformed once, and each cell reads what the stronger ones leave of it.

use super::Follower;
use crate::lte::link::Source;
use crate::signal::front::history::View;

/// Subframes that end within this time of each other are the same one.
const SAME_SUBFRAME_S: f64 = 0.1e-3;

/// Reads every subframe that lies wholly within `view`. If `is_last`, no more samples will come.
pub fn advance(site: &mut [&mut Follower], view: View, is_last: bool) {
    let Some((mirrored, rate)) = site.first().map(|first| (first.mirrored, first.rate)) else { return };
    let view = view.mirrored(mirrored);
    loop {
        site.iter_mut().for_each(|follower| follower.end_scouting(view.end, is_last));
        // A cell that has just been found starts in the past, and is read alone until it has caught up.
        let earliest = site.iter().map(|follower| follower.next_end()).min().unwrap_or(i64::MAX);
        let limit = if is_last { view.end } else { i64::MAX };
        let limit = limit.min(earliest + (SAME_SUBFRAME_S * rate) as i64);
        let ends = site.iter().map(|follower| follower.next_end()).filter(|&end| end <= limit);
        let Some(end) = ends.max().filter(|&end| end <= view.end) else { break };
        let mut stronger = Vec::new();
        let mut due = site.iter_mut().filter(|follower| follower.next_end() <= limit).peekable();
        while let Some(follower) = due.next() {
            let is_shared = due.peek().is_some();
            follower.read_subframe(&mut Source { samples: &view, stronger: &mut stronger }, end, is_shared);
            if is_shared {
                stronger.push(&mut follower.link);
            }
        }
    }
    if is_last {
        site.iter_mut().for_each(|follower| follower.finish());
    }
}
