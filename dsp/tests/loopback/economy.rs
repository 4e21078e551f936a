//! What the receiver leaves out to save time must cost no truth.

use std::collections::BTreeSet;

use cellwarn_dsp::*;

use crate::air::{Air, Heard, Station, block, cell, config};

#[test]
fn a_weak_cell_s_known_blocks_are_recognised_and_changed_ones_are_not_taken_for_them() {
    // At the start of SIB1's period and, against the standard, within it and within a window.
    for (changes_at, snr_db) in [(607, -7.0), (633, -7.0), (645, -4.0)] {
        let station = Station { snr_db, changes_at, ..Station::new(cell(151, Bandwidth::Prb25)) };
        let mut air = Air::new(4.8e6, vec![station], 1);
        let decoded = Heard::of(config(4.8e6), &air.samples(1200)).checked(&air.sent);
        let system = |blocks: &crate::air::Blocks| blocks.keys().filter(|key| !key.3).count();
        // One transmission alone decodes from -3 dB.
        assert!(
            10 * system(&decoded) > 7 * system(&air.sent),
            "{} of {}",
            system(&decoded),
            system(&air.sent)
        );
        let [got, sent] = [&decoded, &air.sent].map(|blocks| {
            blocks.iter().filter(|(key, _)| !key.3).map(|(_, bytes)| bytes).collect::<BTreeSet<_>>()
        });
        assert_eq!(got, sent);
    }
}

#[test]
fn a_cell_that_is_shed_is_unobserved_and_is_taken_up_again() {
    let mut weaker = Station { snr_db: 15.0, first: 4, ..Station::new(cell(8, Bandwidth::Prb6)) };
    (weaker.radio.clock_error_ppm, weaker.radio.load) = (0.2, 0.0);
    let mut stronger = Station { snr_db: 18.0, ..Station::new(cell(3, Bandwidth::Prb6)) };
    stronger.radio.load = 0.0;
    let mut air = Air::new(1.92e6, vec![stronger, weaker], 1);
    let (mut receiver, mut heard) = (Receiver::new(config(1.92e6)).unwrap(), Heard::default());
    receiver.push(block(&air.samples(300), 1), &mut heard.0);
    let cells = receiver.cells();
    let level = |pci| cells.iter().find(|(id, _)| id.pci == pci).unwrap().1;
    assert!(level(3) > level(8) + 1.0, "{cells:?}");
    receiver.shed(true, &[CellId { offset_hz: 0, pci: 8 }]);
    receiver.push(block(&air.samples(1000), 1), &mut heard.0);
    receiver.shed(false, &[]);
    receiver.push(block(&air.samples(300), 1), &mut heard.0);

    assert_eq!(heard.found().len(), 2);
    let while_shed = heard.outcomes().filter(|(key, _)| key.0 == 8 && (31..130).contains(&key.1));
    assert_eq!(while_shed.filter(|(_, outcome)| **outcome == Outcome::Unclear).count(), 2 * 990);
    let decoded = heard.checked(&air.sent);
    let count = |pci, frames: std::ops::Range<u16>| {
        [&decoded, &air.sent]
            .map(|blocks| blocks.keys().filter(|key| key.0 == pci && frames.contains(&key.1)).count())
    };
    for [got, sent] in [count(3, 0..150), count(8, 131..158)] {
        assert!(10 * got >= 9 * sent, "{got} of {sent}");
    }
}

/// When a cell that comes on air after 3 s of noise is first reported, from then.
fn noticed_after_s(snr_db: f32, offset_hz: f64) -> Option<f64> {
    let mut station = Station { snr_db, on_air: 3000..usize::MAX, ..Station::new(cell(4, Bandwidth::Prb6)) };
    station.radio.offset_hz = offset_hz;
    let (mut air, mut receiver) =
        (Air::new(1.92e6, vec![station], 1), Receiver::new(config(1.92e6)).unwrap());
    let is_found = |_: &u32| {
        let mut heard = Heard::default();
        receiver.push(block(&air.samples(50), 1), &mut heard.0);
        !heard.found().is_empty()
    };
    (1..=160).find(is_found).map(|step| f64::from(step) * 0.05 - 3.0)
}

#[test]
fn a_search_that_has_backed_off_still_notices_a_cell_in_the_documented_time() {
    for (snr_db, offset_hz, limit_s) in [(15.0, 200e3, 0.15), (-3.0, 50e3, 0.65), (-9.0, 0.0, 4.8)] {
        let after_s = noticed_after_s(snr_db, offset_hz);
        assert!(after_s.is_some_and(|after_s| after_s <= limit_s), "{snr_db} dB: {after_s:?}");
    }
}
