//! Cells whose SIB1 is laid out as real networks' are, from the physical layer's reports to events.

use cellwarn_dsp::CellId;
use cellwarn_dsp::nr::{
    BeamSignal, Cell, CoresetZero, Coverage, Layout, Monitoring, Observation, Occasion, Outcome, Purpose,
    Report, SearchSpace, Signal, Spacing, Window,
};

use crate::event::{Body, Event, Severity};
use crate::nr::rrc::{ServingCell, SiMessage, Sib, Sib1, SystemInformation, WARNING_BIT};
use crate::pipeline::Monitor;
use crate::rrc::SibSegment;
use crate::warning::cb_data;

const WARNING_FROM_FRAME: u16 = 128;

/// One beam at 15 kHz. Windows last two frames, so the fifth SI message's falls on the first one's.
fn sib1(messages: usize) -> Sib1 {
    let mut space = SearchSpace::default();
    (space.period_slots, space.duration_slots, space.symbols) = (1, 1, 1 << 13);
    let mut layout = Layout::default();
    (layout.ssb_positions, layout.ssb_period_ms) = (0x80, 20);
    (layout.si_space, layout.paging_space) = (Monitoring::Common(space.clone()), Monitoring::Common(space));
    (layout.paging.frames, layout.paging.frame_spacing, layout.paging.occasions) = (32, 4, 1);
    let message = |&sib: &u8| SiMessage { period_frames: 8, sibs: vec![sib], on_demand: false };
    Sib1 {
        plmns: vec!["00101".to_owned()],
        tac: Some(1),
        has_later_tac: false,
        cell_id: 1,
        window_slots: 20,
        schedule: [9, 2, 3, 4, 8][..messages].iter().map(message).collect(),
        serving: Some(ServingCell {
            band: 28,
            spacing: Spacing::Khz15,
            carrier_blocks: 25,
            modification_cycles: 2,
            layout,
        }),
    }
}

/// Four seconds of a cell that lists and pages a warning after a while, and has it in its window if `is_sent`.
fn events(change: impl Fn(&mut Sib1), is_sent: bool) -> Vec<Event> {
    let (mut monitor, mut events) = (Monitor::new(None, Vec::new()), Vec::new());
    let mut report = |sfn: u16, observation| {
        monitor.report(
            Report::new(f64::from(sfn) / 100.0, CellId { offset_hz: 0, pci: 1 }, observation),
            &mut events,
        );
    };
    let [idle, warning] = [4, 5].map(sib1).map(|mut sib1| {
        change(&mut sib1);
        sib1
    });
    let has_occasions = idle.layout().unwrap().si_space != Monitoring::Absent;
    let data = cb_data::encode("Drill", 1, None).unwrap();
    let segment = SibSegment {
        message_id: 4371,
        serial_number: 1,
        number: 0,
        last: true,
        data,
        dcs: Some(1),
        area: None,
    };
    let blocks = [Sib::Sib9(None), Sib::Sib8(segment)].map(|sib| SystemInformation::encode(&[sib]).unwrap());
    let (mut cell, mut signal, mut beam) = (Cell::default(), Signal::default(), BeamSignal::default());
    (cell.pci, cell.most_beams, beam.snr_db, beam.is_received_well) = (1, 4, 20.0, true);
    signal.beams.push(beam);
    report(
        0,
        Observation::Found {
            cell,
            coreset_zero: Some(CoresetZero::default()),
            mib: [0; 3],
            sfn: 0,
            mirrored: false,
        },
    );
    report(0, Observation::Signal(signal));
    for sfn in 0..400 {
        let (is_on, first) = (sfn >= WARNING_FROM_FRAME, Purpose::Si { message: 0 });
        let occasion = |slot, purpose, outcome| {
            let mut occasion = Occasion::default();
            occasion.short_message = (outcome == Outcome::NoBlock).then_some(WARNING_BIT);
            (occasion.sfn, occasion.slot, occasion.purpose, occasion.outcome) = (sfn, slot, purpose, outcome);
            Observation::Occasion(occasion)
        };
        report(sfn, Observation::Frame { sfn });
        if sfn % 8 == 2 {
            let mut window = Window::default();
            (window.purpose, window.start_t) = (first, f64::from(sfn - 2) / 100.0);
            window.coverage = if has_occasions { Coverage::Decoded } else { Coverage::Unclear };
            report(sfn, Observation::Window(window));
        }
        if sfn % 2 == 0 {
            report(
                sfn,
                occasion(
                    0,
                    Purpose::Sib1,
                    Outcome::Decoded(if is_on { &warning } else { &idle }.encode().unwrap()),
                ),
            );
        }
        if sfn % 8 == 0 && has_occasions {
            let sent = &blocks[..1 + usize::from(is_on && is_sent)];
            sent.iter().zip(1..).for_each(|(block, slot)| {
                report(sfn, occasion(slot, first, Outcome::Decoded(block.clone())))
            });
        }
        if sfn % 4 == 0 {
            let outcome = if is_on { Outcome::NoBlock } else { Outcome::Empty };
            report(sfn, occasion(7, Purpose::Paging { frame: sfn, index: 0 }, outcome));
        }
    }
    monitor.finish(4.0, &mut events);
    events
}

fn findings(events: &[Event]) -> Vec<(Severity, &str, &str)> {
    let all =
        events.iter().filter_map(|event| if let Body::Finding(it) = &event.body { Some(it) } else { None });
    all.map(|finding| (finding.severity, finding.code.as_str(), finding.message.as_str())).collect()
}

fn last_cell(events: &[Event]) -> &crate::event::Cell {
    events
        .iter()
        .rev()
        .find_map(|event| if let Body::Cell(cell) = &event.body { Some(cell) } else { None })
        .unwrap()
}

#[test]
fn a_window_that_falls_on_another_messages_is_the_warnings_too() {
    let sent = events(|_| {}, true);
    assert_eq!(findings(&sent), []);
    assert!(sent.iter().any(|event| matches!(&event.body, Body::Handsets(it) if it.alerted == 1.0)));
    assert!(matches!(findings(&events(|_| {}, false))[..], [(Severity::Error, "scheduled-not-sent", _)]));
}

#[test]
fn without_a_search_space_a_scheduled_warning_cannot_arrive() {
    let events = events(|sib1| sib1.serving.as_mut().unwrap().layout.si_space = Monitoring::Absent, true);
    let [(Severity::Error, "scheduled-not-sent", message)] = findings(&events)[..] else {
        panic!("{:?}", findings(&events))
    };
    assert!(message.contains("searchSpaceOtherSystemInformation"));
}

#[test]
fn a_cell_without_a_tracking_area_is_not_standalone() {
    assert_eq!(last_cell(&events(|_| {}, true)).standalone, Some(true));
    let events = events(|sib1| sib1.tac = None, true);
    assert_eq!((last_cell(&events).standalone, findings(&events)[0].1), (Some(false), "not-standalone"));
}

#[test]
fn the_bits_beyond_a_cells_places_for_beams_are_ignored() {
    let events = events(|sib1| sib1.serving.as_mut().unwrap().layout.ssb_positions = 0x8f, true);
    assert_eq!((&last_cell(&events).beams[..], findings(&events)), (&[0][..], vec![]));
}
