//! Decodes the MIB, combining every frame in the search's window.

use super::refine::subframes;
use super::sss::Guess;
use super::{Acquired, Located};
use crate::Ports;
use crate::coding::convolutional::{Soft, crc_mask, encode};
use crate::coding::{Agreement, agreement, descramble, viterbi};
use crate::lte::channels::crs::Pattern;
use crate::lte::channels::pbch::{self, Mib, Pbch, WORD_BITS};
use crate::lte::frame::numbers;
use crate::lte::link::{Link, Source};
use crate::signal::front::narrow::Narrow;
use crate::signal::ofdm::clock::Timeline;
use crate::signal::tracking::Tracking;

/// The best of all 2^40 words fits noise by about 7.4 standard deviations.
const CERTAIN_Z: f32 = 9.0;
/// The MIB's last four bits are zero in terrestrial cells. A doubtful MIB must have them so.
const SPARE_BITS: u32 = 0xf;

pub fn decode(narrow: &Narrow, guess: &Guess, tracking: Tracking) -> Option<Acquired> {
    let (Pattern { pci, cp, .. }, span) = (guess.pattern, subframes(narrow, &tracking.timeline));
    let pbch = Pbch::new(pci, cp, 6);
    let mut link = Link::new(narrow, guess.pattern, 6, tracking);
    // The first pass only learns the channel. `frames` is by port count, then frame.
    let mut frames = Ports::ALL.map(|_| Vec::new());
    for (pass, index) in [0, 1].into_iter().flat_map(|pass| span.clone().map(move |index| (pass, index))) {
        let subframe = numbers(index).1;
        if guess.duplex.has_all_pilots(subframe) {
            link.begin(narrow, index);
            link.observe(&mut Source::alone(narrow), cp.symbols());
        }
        if pass == 1 && subframe == 0 {
            for (ports, frames) in Ports::ALL.into_iter().zip(&mut frames) {
                let mut soft = Vec::new();
                link.assume_ports(ports);
                link.soft_bits::<{ pbch::RUN }>(&mut Source::alone(narrow), &pbch.elements, &mut soft);
                frames.push(soft);
            }
        }
    }

    let mut decoder = viterbi::Decoder::new();
    let attempts = Ports::ALL
        .into_iter()
        .zip(&frames)
        .flat_map(|(ports, frames)| (0..4).map(move |phase| (ports, frames, phase)));
    let candidates = attempts.flat_map(|(ports, frames, phase)| {
        candidates(&pbch, frames, ports, phase, &mut decoder)
            .into_iter()
            .map(move |(mib, sfn)| (ports, frames, mib, sfn))
    });
    let scored = candidates.filter_map(|(ports, frames, mib, first_sfn)| {
        let fit = |(sfn, soft): (u16, &Vec<f32>)| agreement(soft, pbch.bits(mib, ports, sfn));
        let z = (first_sfn..).zip(frames).map(fit).fold(Agreement::default(), |sum, frame| sum + frame).z();
        let cell = mib.cell(guess.duplex, Pattern { ports, ..guess.pattern })?;
        (z > CERTAIN_Z || z > 0.0 && mib.0 & SPARE_BITS == 0).then_some((z, cell, mib, first_sfn))
    });
    let (z, cell, mib, first_sfn) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;

    // The link's own corrections of timing are no better than the search's over so short a time.
    let timeline = tracking.timeline.to_wide(narrow);
    let first_frame = span.start + (-span.start).rem_euclid(10);
    let timeline = Timeline { index: timeline.index - first_frame + 10 * i64::from(first_sfn), ..timeline };
    let at = Located { cell, timeline, hz: narrow.center_hz + tracking.carrier.hz };
    Some(Acquired {
        at,
        mib,
        certain: z > CERTAIN_Z,
        mirrored: false,
        level: link.level(),
        clock_sigma: tracking.clock_sigma(),
    })
}

/// The MIBs that pass their CRC if the first frame's number is `phase` modulo 4, each with that number.
fn candidates(
    pbch: &Pbch,
    frames: &[Vec<f32>],
    ports: Ports,
    phase: u16,
    decoder: &mut viterbi::Decoder,
) -> Vec<(Mib, u16)> {
    let mut periods = vec![Soft::new(WORD_BITS); (usize::from(phase) + frames.len()).div_ceil(4)];
    for (sfn, frame) in (phase..).zip(frames) {
        let mut soft = frame.clone();
        descramble(&mut soft, pbch.scrambling(sfn));
        periods[usize::from(sfn / 4)].add(&pbch.matcher.collect(&soft, pbch.bits_before(sfn)), [0; 3]);
    }
    // Successive periods differ only in the frame count. The code is linear, so they can be added
    // once the count's low bits, and so its carries, are guessed.
    let change = |count: u16, period: u16| {
        Mib(0).in_frame(4 * count).word(Ports::One) ^ Mib(0).in_frame(4 * (count + period)).word(Ports::One)
    };
    let joined = |count: u16| {
        let mut sum = Soft::new(WORD_BITS);
        (0..)
            .zip(&periods)
            .for_each(|(period, soft)| sum.add(soft, encode(change(count, period), WORD_BITS)));
        sum
    };
    let inputs: Vec<_> =
        periods.iter().cloned().chain((0..8).filter(|_| periods.len() > 1).map(joined)).collect();
    let mut words = Vec::new();
    decoder.decode(&inputs, &mut words);
    let passed = (0..).zip(words).filter(|&(_, word)| crc_mask(word) == pbch::crc_mask(ports));
    let numbered = |(input, word): (u16, u64)| {
        let (mib, count) = (Mib((word >> 16) as u32), periods.len() as u16);
        let Some(guess) = input.checked_sub(count) else {
            return Some((mib, (mib.first_sfn() + 1024 + phase - 4 * input) % 1024));
        };
        // One strong period passes the CRC under a wrong guess too, but with a wrong frame count.
        let is_as_guessed =
            (0..count).all(|period| change(mib.first_sfn() / 4, period) == change(guess, period));
        is_as_guessed.then_some((mib, mib.first_sfn() + phase))
    };
    passed.filter_map(numbered).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::plain_cell;
    use crate::{Bandwidth, CyclicPrefix};

    #[test]
    fn a_lone_strong_period_gives_the_true_frame_number_whatever_carries() {
        let (pbch, mib) = (Pbch::new(151, CyclicPrefix::Normal, 6), Mib::of(&plain_cell(Bandwidth::Prb25)));
        for first in (0..1024).step_by(4) {
            let frame = |sfn: u16| {
                let amplitude = if sfn < first + 4 { 0.0 } else { 1.0 };
                pbch.bits(mib, Ports::Two, sfn).map(|bit| amplitude * (1.0 - 2.0 * f32::from(bit))).collect()
            };
            let frames: Vec<_> = (first..first + 8).map(frame).collect();
            let found = candidates(&pbch, &frames, Ports::Two, 0, &mut viterbi::Decoder::new());
            assert!(!found.is_empty() && found.iter().all(|&(_, sfn)| sfn == first), "{first}: {found:?}");
        }
    }
}
