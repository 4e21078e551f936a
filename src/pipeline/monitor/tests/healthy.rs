//! No false alarms: healthy broadcasts of every shape, received badly in every way, from a seed.

use cellwarn_dsp::{Duplex, PagingCycle};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

const SEEDS: u64 = 150;
const LENGTH_MS: u32 = 16_000;

fn pick<T: Copy>(rng: &mut StdRng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}

fn any_station(rng: &mut StdRng) -> ScriptedCell {
    let frames = pick(rng, &[32, 32, 64, 128, 256]);
    let mut station = ScriptedCell {
        duplex: pick(rng, &[Duplex::Fdd, Duplex::Tdd]),
        first_sfn: 8 * rng.random_range(0..128),
        paging: PagingCycle { frames, occasions: (4 * frames) >> rng.random_range(0..8) },
        modification_frames: (frames << rng.random_range(1..5)).min(1024),
        window_ms: pick(rng, &[5, 10, 20]),
        sib2_period_frames: pick(rng, &[8, 16, 64]),
        period_frames: pick(rng, &[8, 8, 16, 32, 64]),
        places: [1, 2, 3][..rng.random_range(1..=3)].to_vec(),
        ..ScriptedCell::default()
    };
    for kinds in
        [&[Kind::EtwsPrimary, Kind::EtwsSecondary][..], &[Kind::EtwsSecondary], &[Kind::Cmas], &[Kind::Cmas]]
    {
        let is_taken = kinds[0] != Kind::Cmas && !station.sent.is_empty();
        if !is_taken && rng.random_bool(0.6) {
            add_warnings(rng, &mut station, kinds);
        }
    }
    station
}

/// One warning after another: new, updated or repeated, at once or after a pause.
fn add_warnings(rng: &mut StdRng, station: &mut ScriptedCell, kinds: &[Kind]) {
    let (cycle_ms, modification_ms) =
        (10 * u32::from(station.paging.frames), 10 * u32::from(station.modification_frames));
    let (mut start, mut serial) =
        (80 * rng.random_range(0..60), 0x4000 + 0x400 * station.sent.len() as u16 % 0x4000);
    while start < LENGTH_MS {
        serial += pick(rng, &[0, 1, 0x10]);
        let end = start + cycle_ms + 80 * rng.random_range(12..80);
        // Paging lasts one cycle, or two, or as long as the warning, or a cycle longer.
        let paged_until = pick(rng, &[start + cycle_ms, start + 2 * cycle_ms, end, end + cycle_ms]);
        let delay = pick(rng, &[5, 5, 85]);
        station.paged.push((station::indication_of(kinds[0]), start + delay..paged_until + delay));
        // SIB1 changes with the warning, or at the end of the modification period.
        let into_period = (10 * u32::from(station.first_sfn) + end) % modification_ms;
        let scheduled_until = pick(rng, &[end, end, end + modification_ms - into_period]);
        for &kind in kinds {
            station.scheduled.push((kind, start..scheduled_until));
            station.sent.push((
                alert(kind, serial, &format!("Drill {serial}"), 1 + usize::from(serial % 5)),
                start..end,
            ));
        }
        start = pick(rng, &[end, scheduled_until + 400, scheduled_until + 3200]);
    }
}

/// Cuts the recording anywhere, and adds fades, failed blocks, wrongly empty subframes and losses
/// of the cell or of samples.
fn receive_badly(rng: &mut StdRng, station: &ScriptedCell) -> Vec<Report> {
    let (from, until) = (pick(rng, &[0, 1]) * rng.random_range(0..8000), rng.random_range(8000..LENGTH_MS));
    let (loss, fades, outages) =
        (pick(rng, &[0.0, 0.01, 0.1, 0.5]), pick(rng, &[0.0, 0.001, 0.01]), pick(rng, &[0.0, 3e-4]));
    let wrongly_empty = pick(rng, &[0.0, 0.002]);
    // Where one message pages every handset, nothing can tell its loss from its absence.
    let paging_wrongly_empty = if station.paging.occasions > 2 { wrongly_empty } else { 0.0 };
    let (mut fade_ms, mut outage_ms, mut skipped_s, mut is_marked) = (0, 0, 0.0, true);
    let mut reports = Vec::new();
    for mut report in station.reports(from..until) {
        report.t -= skipped_s;
        if outage_ms > 0 {
            outage_ms -= 1;
            skipped_s += if is_marked { 0.0 } else { 1e-3 };
            reports.extend((outage_ms == 0).then(|| Report { observation: station.found(), ..report }));
            continue;
        }
        if rng.random_bool(outages) {
            (outage_ms, is_marked) = (rng.random_range(1..3000), rng.random_bool(0.5));
            report.observation = Observation::Lost;
        }
        fade_ms = if rng.random_bool(fades) { rng.random_range(1..400) } else { fade_ms.max(1) - 1 };
        if let Observation::Subframe(subframe) = &mut report.observation {
            subframe.snr_db = None;
            for (outcome, wrongly_empty) in
                [(&mut subframe.si, wrongly_empty), (&mut subframe.paging, paging_wrongly_empty)]
            {
                match outcome {
                    Outcome::Excluded => {}
                    _ if fade_ms > 0 || rng.random_bool(loss / 2.0) => *outcome = Outcome::Unclear,
                    Outcome::Decoded(_) if rng.random_bool(loss / 2.0) => *outcome = Outcome::Failed,
                    Outcome::Decoded(_) if rng.random_bool(wrongly_empty) => *outcome = Outcome::Empty,
                    _ => {}
                }
            }
        }
        reports.push(report);
    }
    reports
}

#[test]
fn a_healthy_broadcast_gives_no_error_however_it_is_received() {
    let (mut delivered, mut accused) = (0, Vec::new());
    for seed in 0..SEEDS {
        let rng = &mut StdRng::seed_from_u64(seed);
        let station = any_station(rng);
        let events = run(receive_badly(rng, &station));
        accused.extend(errors(&events).into_iter().map(|error| (seed, error)));
        let mut keys = Vec::new();
        for warning in bodies!(events, Warning) {
            let text = (warning.key.kind != Kind::EtwsPrimary)
                .then(|| format!("Drill {}", warning.key.serial_number));
            assert_eq!(warning.text, text, "seed {seed}");
            let name = (warning.key.kind, warning.key.serial_number);
            assert!(!keys.contains(&name), "seed {seed}");
            keys.push(name);
        }
        delivered += keys.len() as u64;
    }
    assert_eq!(accused, []);
    assert!(delivered > SEEDS, "{delivered}");
}

#[test]
fn the_same_reports_give_the_same_events() {
    let rng = &mut StdRng::seed_from_u64(7);
    let reports = together(
        [1, 2, 3].map(|pci| ScriptedCell { pci, cell_id: pci.into(), ..any_station(rng) }.reports(0..6000)),
    );
    assert_eq!(run(reports.clone()), run(reports));
}
