use proptest::prelude::*;
use proptest::sample::Index;

use super::*;
use crate::event::Kind;
use crate::warning::seeded;

const PERIOD_S: f64 = 0.08;

fn id(message_id: u16, serial_number: u16) -> Id {
    Id { kind: Kind::Cmas, message_id, serial_number }
}

fn payload(data: &[u8]) -> WarningBytes {
    WarningBytes { dcs: Some(1), data: data.to_vec(), area: Vec::new() }
}

/// Cuts the data and the area into `count` slices each.
fn cut(id: Id, whole: &WarningBytes, count: usize) -> Vec<Segment> {
    let slice =
        |all: &[u8], index: usize| all[all.len() * index / count..all.len() * (index + 1) / count].to_vec();
    let segment = |index: usize| Segment {
        part: Part { id, number: index as u8, last: index + 1 == count },
        payload: WarningBytes {
            dcs: whole.dcs.filter(|_| index == 0),
            data: slice(&whole.data, index),
            area: slice(&whole.area, index),
        },
    };
    (0..count).map(segment).collect()
}

/// An assembler with a clock, which gets one segment a period.
#[derive(Default)]
struct ClockedAssembler {
    assembler: Assembler,
    t: f64,
    wholes: Vec<(Id, WarningBytes)>,
    /// For each change, whether it is one of content.
    changes: Vec<bool>,
    splices: Vec<Vec<u8>>,
}

impl ClockedAssembler {
    fn send<'a>(&mut self, segments: impl IntoIterator<Item = &'a Segment>) -> &mut Self {
        for segment in segments {
            self.t += PERIOD_S;
            let Receipt { step, change, .. } = self.assembler.receive(self.t, segment);
            self.changes.extend(change.map(|change| change.other_content));
            if let Step::Whole(Whole { payload, splices, .. }) = step {
                self.splices.extend(splices.into_iter().map(|splice| splice.data));
                self.wholes.push((segment.part.id, payload));
            }
        }
        self
    }

    fn data(&self) -> Vec<&[u8]> {
        self.wholes.iter().map(|(_, payload)| &payload.data[..]).collect()
    }
}

#[test]
fn retransmissions_in_one_window_count_once() {
    let (mut assembler, segment) = (Assembler::default(), &cut(id(4370, 1), &payload(b"abc"), 1)[0]);
    let whole = [1.0, 1.02, 1.039, 1.08, 1.119, 1.16]
        .map(|t| assembler.receive(t, segment).step != Step::Retransmission);
    assert_eq!(whole, [true, false, false, true, false, true]);
}

#[test]
fn progress_is_told_once_for_each_new_segment() {
    let (mut assembler, segments) = (Assembler::default(), cut(id(4370, 1), &payload(b"abc"), 3));
    let mut t = 0.0;
    let steps = [2, 2, 0, 1, 0].map(|number| {
        t += PERIOD_S;
        match assembler.receive(t, &segments[number]).step {
            Step::Progress(held) => format!("{:?} of {:?}", held.iter().collect::<Vec<_>>(), held.total()),
            Step::Whole(Whole { segments, .. }) => format!("all {segments}"),
            other => format!("{other:?}"),
        }
    });
    assert_eq!(steps, ["[2] of Some(3)", "Held", "[0, 2] of Some(3)", "all 3", "Held"]);
}

#[test]
fn an_unfinished_assembly_lasts_three_hours() {
    let segments = cut(id(4370, 1), &payload(b"abcd"), 2);
    for (wait_s, wholes) in [(ASSEMBLY_S - 1.0, 1), (ASSEMBLY_S, 0)] {
        let mut bench = ClockedAssembler::default();
        bench.send(&segments[..1]).t += wait_s;
        assert_eq!(bench.send(&segments[1..]).wholes.len(), wholes);
    }
}

#[test]
fn a_changed_segment_drops_the_others() {
    let [old, new] = [b"aabbcc", b"AABBCC"].map(|data| cut(id(4370, 1), &payload(data), 3));
    let mut bench = ClockedAssembler::default();
    bench.send([&old[0], &old[1], &new[1], &new[2], &new[0]]);
    assert_eq!((bench.data(), &bench.changes[..]), (vec![&b"AABBCC"[..]], &[true][..]));
}

#[test]
fn the_same_content_cut_anew_is_no_other_content() {
    let [two, three] = [2, 3].map(|count| cut(id(4370, 1), &payload(b"abcdef"), count));
    let mut bench = ClockedAssembler::default();
    bench.send(&two).send(&three[1..]).send(&three[..1]);
    assert_eq!((bench.data(), &bench.changes[..]), (vec![&b"abcdef"[..]; 2], &[false][..]));
    assert_eq!(ClockedAssembler::default().send([&two[0], &three[0]]).changes, [false]);
}

#[test]
fn a_splice_is_named_when_the_true_text_is_whole() {
    let [old, new] = [b"aabbcc", b"AABBCC"].map(|data| cut(id(4370, 1), &payload(data), 3));
    let mut bench = ClockedAssembler::default();
    bench.send(&old[..1]).t += 600.0;
    bench.send(&new[1..]).send(&new);
    assert_eq!(
        (bench.data(), &bench.splices[..]),
        (vec![&b"aaBBCC"[..], b"AABBCC"], &[b"aaBBCC".to_vec()][..])
    );
}

#[test]
fn a_text_that_came_in_one_go_or_came_again_is_no_splice() {
    let [old, new] = [b"aaBBCC", b"AABBCC"].map(|data| cut(id(4370, 1), &payload(data), 3));
    assert!(ClockedAssembler::default().send(&old).send(&new).splices.is_empty());
    let mut bench = ClockedAssembler::default();
    bench.send(&old[..1]).t += 600.0;
    assert!(bench.send(&old[1..]).send(&old[..1]).send(&new).splices.is_empty());
}

#[test]
fn other_padding_is_no_change_and_another_letter_is() {
    let page = |text| crate::warning::cb_data::encode(text, 1, None).unwrap();
    let mut zero_filled = page("Drill");
    let used = usize::from(zero_filled[83]);
    zero_filled[1 + used..83].fill(0);
    for (second, changes) in [(zero_filled, &[][..]), (page("Grill"), &[true])] {
        let [first, second] = [page("Drill"), second].map(|data| cut(id(4370, 1), &payload(&data), 3));
        assert_ne!(first, second);
        assert_eq!(ClockedAssembler::default().send(&first).send(&second).changes, changes);
        assert_eq!(ClockedAssembler::default().send(&first[..2]).send(&second).changes, changes);
    }
}

#[test]
fn two_cuts_of_one_text_are_never_joined_and_a_wrong_size_that_recurs_is_given() {
    let page = payload(&crate::warning::cb_data::encode("Drill", 1, None).unwrap());
    let [two, three] = [2, 3].map(|count| cut(id(4370, 1), &page, count));
    let mut bench = ClockedAssembler::default();
    bench.send(&two[1..]).t += 60.0;
    bench.send(&three).send(&three[..1]);
    assert_eq!((bench.data(), &bench.changes[..]), (vec![&page.data[..]], &[false][..]));
    let short = cut(id(4370, 1), &payload(&page.data[..70]), 2);
    let rounds =
        |count| ClockedAssembler::default().send(short.iter().rev().cycle().take(count)).wholes.len();
    assert_eq!([rounds(2), rounds(4)], [0, 1]);
    assert_eq!(ClockedAssembler::default().send(&short).wholes.len(), 1);
}

#[test]
fn a_serial_number_is_free_again_after_a_day() {
    let mut bench = ClockedAssembler::default();
    bench.send(&cut(id(4370, 1), &payload(b"old"), 2)).t += HANDSET_MEMORY_S;
    bench.send(&cut(id(4370, 1), &payload(b"new"), 2));
    assert_eq!((bench.wholes.len(), bench.changes.len()), (2, 0));
}

#[test]
fn real_warnings_get_through_a_flood() {
    let mut noise = cut(id(0, 0), &payload(b"noise"), 2).swap_remove(0);
    let (apart, among) = (cut(id(4399, 7), &payload(b"apart"), 3), cut(id(4377, 7), &payload(b"among"), 3));
    let mut bench = ClockedAssembler::default();
    for count in 0..100_000u32 {
        noise.part.id = id(4370 + (count >> 13) as u16, count as u16);
        bench.send([&noise]);
        match count {
            10 => bench.send([&apart[0]]),
            60_000 => bench.send([&apart[1], &among[1]]),
            68_000 => bench.send([&among[2]]),
            99_000 => bench.send([&apart[2], &among[0]]),
            _ => continue,
        };
    }
    assert_eq!(bench.data(), [b"apart", b"among"]);
    assert!(bench.assembler.assemblies.range(..).count() <= MAX_HEARD_ONCE + MAX_HEARD_AGAIN);
    assert!(bench.assembler.take_overflow());
}

fn any_warning() -> impl Strategy<Value = (WarningBytes, usize)> {
    let octets = |most| prop::collection::vec(any::<u8>(), 0..most);
    let count = prop_oneof![4 => 1..6usize, 1 => 6..=64usize];
    // What has a page count and the wrong size needs two rounds, and has a test of its own.
    let data = octets(300).prop_filter("a page count", |data| !matches!(data.first(), Some(1..=15)));
    (any::<u8>(), data, octets(60), count)
        .prop_map(|(dcs, data, area, count)| (WarningBytes { dcs: Some(dcs), data, area }, count))
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_order_loss_and_duplication_gives_the_right_warning_or_none(
        warnings in prop::collection::vec(any_warning(), 1..6),
        picks in prop::collection::vec(any::<Index>(), 0..400),
    ) {
        let cuts = warnings.iter().zip(0..).map(|((whole, count), serial)| cut(id(4370, serial), whole, *count));
        let all: Vec<Segment> = cuts.flatten().collect();
        let sent: Vec<&Segment> = picks.iter().map(|pick| pick.get(&all)).collect();
        let mut bench = ClockedAssembler::default();
        prop_assert!(bench.send(sent.iter().copied()).changes.is_empty());
        for ((whole, _), serial) in warnings.iter().zip(0..) {
            let mut own = all.iter().filter(|segment| segment.part.id == id(4370, serial));
            let given: Vec<_> = bench.wholes.iter().filter(|given| given.0 == id(4370, serial)).collect();
            prop_assert_eq!(own.all(|segment| sent.contains(&segment)), !given.is_empty());
            prop_assert!(given.iter().all(|given| given.1 == *whole));
        }
    }

    #[test]
    fn versions_are_not_mixed_once_one_is_whole(
        counts in (1..6usize, 1..6usize),
        old_picks in prop::collection::vec(any::<Index>(), 0..12),
        new_picks in prop::collection::vec(any::<Index>(), 1..40),
    ) {
        let (old, new) = (payload(&[21; 30]), payload(&[22; 30]));
        let (old_cut, new_cut) = (cut(id(4370, 1), &old, counts.0), cut(id(4370, 1), &new, counts.1));
        let mut bench = ClockedAssembler::default();
        bench.send(&old_cut).send(old_picks.iter().map(|pick| pick.get(&old_cut)));
        bench.send(new_picks.iter().map(|pick| pick.get(&new_cut)));
        prop_assert!(bench.wholes.iter().all(|(_, whole)| *whole == old || *whole == new));
        prop_assert_eq!(&bench.changes, &[true]);
    }
}
