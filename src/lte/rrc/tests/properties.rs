//! Seeded properties: what is encoded decodes to itself, and no bytes cause a panic.

use cellwarn_dsp::{MbsfnPattern, PagingCycle, Sib2Layout, Tdd};
use jiff::Timestamp;
use proptest::collection::{btree_set, vec};
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::lte::rrc::{
    Bcch, Mib, Paging, Primary, SiMessage, Sib, Sib1, Sib2, SibSegment, SystemInformation,
};

prop_compose! {
    fn sib1()(
        plmns in vec("[0-9]{5,6}", 1..=6),
        (tac, barred) in any::<(u16, bool)>(),
        cell_id in 0..1u32 << 28,
        band in 1..=256u16,
        si_window_ms in select(vec![1, 2, 5, 10, 15, 20, 40]),
        schedule in vec((0..7u16, vec(prop_oneof![3..=21u8, 24..=29u8], 0..4)), 1..=32),
        value_tag in 0..32u8,
        tdd in option::of((0..7u8, 0..10u8)),
    ) -> Sib1 {
        let schedule = schedule.into_iter().map(|(power, sibs)| SiMessage { period_frames: 8 << power, sibs }).collect();
        let tdd = tdd.map(|(assignment, special)| Tdd { assignment, special });
        Sib1 { plmns, tac, cell_id, barred, band, si_window_ms, schedule, value_tag, tdd, ..Sib1::default() }
    }
}

prop_compose! {
    fn sib2()(
        (cycle, share, coefficient) in (0..4u16, 0..8u16, 0..4u16),
        mbsfn in vec((0..6u8, 0..8u8, prop_oneof![vec(any::<bool>(), 6), vec(any::<bool>(), 24)]), 0..=8),
    ) -> Sib2 {
        let frames = 32 << cycle;
        let mbsfn = mbsfn
            .into_iter()
            .map(|(power, offset, allocation)| MbsfnPattern { period_frames: 1 << power, offset, allocation })
            .collect();
        let paging = PagingCycle { frames, occasions: (4 * frames) >> share };
        Sib2 { layout: Sib2Layout { paging, mbsfn }, modification_frames: (2 * frames) << coefficient }
    }
}

prop_compose! {
    fn segment()(
        (message_id, serial_number, last, dcs) in any::<(u16, u16, bool, Option<u8>)>(),
        number in 0..64u8,
        data in vec(any::<u8>(), 0..200),
        area in option::of(vec(any::<u8>(), 0..200)),
    ) -> SibSegment {
        SibSegment { message_id, serial_number, number, last, data, dcs, area }
    }
}

fn sib() -> impl Strategy<Value = Sib> {
    let time = (0..300_000_000_000i64).prop_map(|units| Timestamp::from_millisecond(10 * units).unwrap());
    prop_oneof![
        sib2().prop_map(Sib::Sib2),
        select(vec![3, 4, 9]).prop_map(Sib::Other),
        btree_set(prop_oneof![0..65535u32, 65536..262144u32], 1..=8)
            .prop_map(|set| Sib::Sib5(Vec::from_iter(set))),
        any::<(u16, u16, [u8; 2])>().prop_map(|(message_id, serial_number, warning_type)| {
            Sib::Sib10(Primary { message_id, serial_number, warning_type })
        }),
        segment().prop_map(|segment| Sib::Sib11(SibSegment { area: None, ..segment })),
        segment().prop_map(Sib::Sib12),
        option::of(time).prop_map(Sib::Sib16),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(36331), failure_persistence: None, ..Default::default() })]

    #[test]
    fn sib1_survives_encoding(sib1 in sib1(), padding in vec(any::<u8>(), 0..4)) {
        prop_assert_eq!(Bcch::decode(&[sib1.encode()?, padding].concat())?, Bcch::Sib1(sib1));
    }

    #[test]
    fn sibs_survive_encoding(sibs in vec(sib(), 1..6), padding in vec(any::<u8>(), 0..4)) {
        let block = [SystemInformation::encode(&sibs)?, padding].concat();
        prop_assert_eq!(Bcch::decode(&block)?, Bcch::Si(SystemInformation { sibs, whole: true }));
    }

    #[test]
    fn paging_survives_encoding(records in 0..=16u8, (etws, cmas, modification) in any::<(bool, bool, bool)>()) {
        let paging = Paging { records, etws, cmas, modification };
        prop_assert_eq!(Paging::decode(&paging.encode()?)?, paging);
    }

    #[test]
    fn a_cut_invents_nothing(sibs in vec(sib(), 1..6), cut in any::<Index>()) {
        let block = SystemInformation::encode(&sibs)?;
        if let Ok(Bcch::Si(si)) = Bcch::decode(&block[..cut.index(block.len())]) {
            prop_assert!(!si.whole && si.sibs.len() < sibs.len() && sibs.starts_with(&si.sibs));
        }
    }

    #[test]
    fn flipped_bits_cause_no_panic(sib1 in sib1(), sibs in vec(sib(), 1..4), flips in vec(any::<Index>(), 1..4)) {
        for mut block in [sib1.encode()?, SystemInformation::encode(&sibs)?] {
            for bit in flips.iter().map(|flip| flip.index(8 * block.len())).collect::<Vec<_>>() {
                block[bit / 8] ^= 1 << (bit % 8);
            }
            if let Ok(Bcch::Sib1(sib1)) = Bcch::decode(&block) {
                prop_assert!(!sib1.plmns.is_empty() && !sib1.layout().period_frames.is_empty());
            }
        }
    }

    #[test]
    fn any_bytes_that_read_as_paging_can_be_made_anonymous(block in vec(any::<u8>(), 0..120)) {
        let _ = (Bcch::decode(&block), Mib::decode(&block));
        let again = Paging::decode_anonymous(&block).and_then(|(_, anonymous)| Paging::decode(&anonymous));
        prop_assert_eq!(again, Paging::decode(&block));
    }
}
