//! Removes a known cell's synchronisation signals, so that the search sees the cells beneath them.

use num_complex::Complex32;

use super::Located;
use super::pss::SYMBOL;
use super::sss::{SyncReader, place_s, smoothed};
use crate::lte::channels::sync::{self, LEN};
use crate::signal::fft;
use crate::signal::front::Samples;
use crate::signal::front::narrow::Narrow;
use crate::signal::numerology::subcarrier_offset;
use crate::signal::ofdm::clock::Position;
use crate::signal::vector::turns;

pub fn remove_sync(narrow: &mut Narrow, known: &Located) {
    let (cell, timeline) = (known.cell, known.timeline.to_narrow(narrow));
    let mut reader = SyncReader::new(narrow, known.hz - narrow.center_hz, LEN);
    let mut symbols = Vec::new();
    for index in (timeline.first_from(0) - 1..timeline.first_from(narrow.samples.len() as i64))
        .filter(|index| index % 5 == 0)
    {
        let body = |place| timeline.position(index, place_s(place, cell.cp));
        let (pss_body, sss_body) =
            (body(cell.duplex.pss_place(cell.cp)), body(cell.duplex.sss_place(cell.cp)));
        let sss = sync::sss(cell.pci, usize::from(index % 10 != 0)).map(Complex32::from);
        // From the SSS alone: a neighbour may send the same PSS at the same time, and must keep it.
        let channel = smoothed(&reader.channel(sss_body, &sss), 4);
        let through = |sent: &[Complex32; LEN]| std::array::from_fn(|k| sent[k] * channel[k]);
        symbols.extend([(sss_body, through(&sss)), (pss_body, through(sync::pss(cell.pci)))]);
    }

    let (carrier, prefix) = (reader.carrier, cell.cp.length_s() * narrow.rate());
    let inverse = fft::inverse(SYMBOL);
    for (body, values) in symbols {
        let values: [Complex32; LEN] = values;
        let start = body.plus(0.5 - prefix).sample;
        let slope = Position::new(start, 0.0).since(body) / SYMBOL as f64;
        let mut wave = [Complex32::ZERO; SYMBOL];
        for (offset, value) in (0..LEN).map(|k| subcarrier_offset(k, LEN)).zip(values) {
            wave[offset.rem_euclid(SYMBOL as i32) as usize] = value * turns(slope * f64::from(offset));
        }
        inverse.process(&mut wave);
        for (n, value) in (start..).zip(wave.iter().cycle().take(SYMBOL + prefix.round() as usize)) {
            if let Some(sample) = usize::try_from(n).ok().and_then(|n| narrow.samples.get_mut(n)) {
                *sample -= value * turns(carrier.turns_at(n));
            }
        }
    }
}
