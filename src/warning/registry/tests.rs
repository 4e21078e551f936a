use super::*;
use crate::event::Kind;

const NEW: Novelty = Novelty::New { replaces: None, twin: None };
const SIGHTING: Novelty = Novelty::Sighting { untold: false };
const NETWORK_WIDE: u16 = 0x4010;

fn cell(number: u64, plmns: &[&str], tac: u32) -> Arc<Origin> {
    let plmns = plmns.iter().map(|&plmn| plmn.to_owned()).collect();
    Arc::new(Origin {
        number: Some(number),
        plmns,
        tac: Some(tac),
        cell_id: Some(number),
        ..Origin::default()
    })
}

fn unidentified(number: u64) -> Arc<Origin> {
    Arc::new(Origin { number: Some(number), ..Origin::default() })
}

fn warning(origin: &Origin, serial_number: u16, text: &str) -> Warning {
    let key = Id { kind: Kind::Cmas, message_id: 4370, serial_number }.key(origin.plmn());
    Warning { key, text: Some(text.to_owned()), data: text.into(), ..Warning::default() }
}

fn admit(registry: &mut Registry, t: f64, origin: &Arc<Origin>, serial_number: u16, text: &str) -> Novelty {
    registry.admit(t, origin, &mut warning(origin, serial_number, text))
}

#[test]
fn a_warning_is_new_once_on_each_network() {
    let mut registry = Registry::default();
    let cells = [
        cell(1, &["00101"], 1),
        cell(2, &["00101"], 2),
        cell(3, &["99970"], 1),
        cell(4, &["00102", "99970"], 1),
    ];
    let verdicts = [0, 0, 1, 2, 3, 0].map(|index| admit(&mut registry, 0.0, &cells[index], 0x10, "a"));
    assert_eq!(verdicts, [NEW, Novelty::Repetition(2), SIGHTING, NEW, SIGHTING, Novelty::Repetition(3)]);
}

#[test]
fn other_content_conflicts_within_the_scope_and_is_new_outside_it() {
    let others =
        [cell(1, &["00101"], 1), cell(2, &["00101"], 1), cell(3, &["00101"], 2), cell(4, &["99970"], 1)];
    for (serial, reach) in [(0x0010, 1), (0xc010, 1), (0x8010, 2), (NETWORK_WIDE, 3)] {
        for (index, other) in others.iter().enumerate() {
            let mut registry = Registry::default();
            admit(&mut registry, 1.0, &others[0], serial, "a");
            let mut second = warning(other, serial, "b");
            let expected = match index {
                _ if index < reach => (Novelty::Conflict { earlier_at: 1.0 }, 1),
                3 => (NEW, 0),
                _ => (NEW, 1),
            };
            assert_eq!((registry.admit(2.0, other, &mut second), second.key.instance), expected);
        }
    }
}

#[test]
fn a_duplicate_is_known_for_72_hours_and_a_conflict_for_24() {
    let (mut registry, here) = (Registry::default(), cell(1, &["00101"], 1));
    let mut at = |hours: f64, text| admit(&mut registry, hours * HOUR_S, &here, NETWORK_WIDE, text);
    let verdicts =
        [at(0.0, "a"), at(71.0, "a"), at(142.0, "a"), at(214.0, "a"), at(237.0, "b"), at(238.0, "b")];
    let conflict = Novelty::Conflict { earlier_at: 214.0 * HOUR_S };
    assert_eq!(verdicts, [NEW, Novelty::Repetition(2), Novelty::Repetition(3), NEW, conflict, NEW]);
}

#[test]
fn each_version_is_a_conflict_once_on_each_cell() {
    let (mut registry, cells) = (Registry::default(), [1, 2, 3].map(|number| cell(number, &["00101"], 1)));
    let sent = [(0, "a"), (1, "b"), (1, "b"), (2, "a"), (0, "b"), (1, "a"), (1, "a")];
    let told = sent.map(|(index, text)| admit(&mut registry, 0.0, &cells[index], NETWORK_WIDE, text));
    let (conflict, again) = (|| Novelty::Conflict { earlier_at: 0.0 }, || Novelty::Repetition(2));
    assert_eq!(told, [NEW, conflict(), again(), SIGHTING, conflict(), conflict(), again()]);
}

#[test]
fn coordinates_on_some_cells_are_no_conflict_and_other_coordinates_are() {
    let mut registry = Registry::default();
    let told = [(1, None), (2, Some(1.0)), (3, None), (4, Some(2.0))].map(|(number, radius)| {
        let origin = cell(number, &["00101"], 1);
        let areas = radius.map(|radius_km| crate::event::Area::Circle { center: [0.0; 2], radius_km });
        let mut sent = Warning { areas: Vec::from_iter(areas), ..warning(&origin, NETWORK_WIDE, "a") };
        registry.admit(0.0, &origin, &mut sent)
    });
    assert_eq!(told, [NEW, SIGHTING, SIGHTING, Novelty::Conflict { earlier_at: 0.0 }]);
}

#[test]
fn updates_and_repeated_texts_are_named() {
    let (mut registry, here) = (Registry::default(), cell(1, &["00101"], 1));
    admit(&mut registry, 1.0, &here, 0x401f, "a");
    assert_eq!(
        admit(&mut registry, 2.0, &here, 0x4010, "b"),
        Novelty::New { replaces: Some(0x401f), twin: None }
    );
    let twin = Some((0x401f, 1.0));
    assert_eq!(admit(&mut registry, 3.0, &here, 0x4020, "a"), Novelty::New { replaces: None, twin });
}

#[test]
fn a_late_identity_neither_doubles_a_warning_nor_hides_one() {
    let mut registry = Registry::default();
    assert_eq!(admit(&mut registry, 0.0, &unidentified(1), NETWORK_WIDE, "a"), NEW);
    let (first, second) = (cell(1, &["00101"], 1), cell(2, &["99970"], 1));
    registry.identify(&first);
    assert_eq!(admit(&mut registry, 1.0, &first, NETWORK_WIDE, "a"), Novelty::Repetition(2));
    assert_eq!(admit(&mut registry, 1.0, &unidentified(2), NETWORK_WIDE, "a"), SIGHTING);
    registry.identify(&second);
    assert_eq!(admit(&mut registry, 2.0, &second, NETWORK_WIDE, "a"), NEW);
    assert_eq!(admit(&mut registry, 2.0, &unidentified(3), NETWORK_WIDE, "b"), NEW);
}

#[test]
fn a_warning_of_an_earlier_run_keeps_its_key() {
    let (mut registry, here) = (Registry::default(), cell(1, &["00101"], 1));
    let mut earlier = warning(&here, NETWORK_WIDE, "a");
    earlier.key.instance = 3;
    registry.remember(-60.0, Origin { number: None, ..(*here).clone() }, &earlier);
    let mut again = warning(&here, NETWORK_WIDE, "a");
    assert_eq!(
        (registry.admit(0.0, &here, &mut again), again.key),
        (Novelty::Sighting { untold: true }, earlier.key)
    );
    assert_eq!(admit(&mut registry, 1.0, &cell(2, &["00101"], 1), NETWORK_WIDE, "a"), SIGHTING);
}

#[test]
fn a_flood_does_not_double_a_repeated_warning() {
    let (mut registry, here) = (Registry::default(), cell(1, &["00101"], 1));
    for serial in [0, 0].into_iter().chain(1..2 * MAX_SEEN_ONCE as u16) {
        admit(&mut registry, 0.0, &here, serial, "a");
    }
    assert_eq!(admit(&mut registry, 1.0, &here, 0, "a"), Novelty::Repetition(3));
    assert_eq!((registry.warnings.range(..).count(), registry.take_overflow()), (MAX_SEEN_ONCE + 1, true));
}
