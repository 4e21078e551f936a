mod properties;
mod pycrate;

use cellwarn_dsp::{Bandwidth, PhichResource};

use super::*;
use crate::rrc::RrcError;

fn segment() -> SibSegment {
    SibSegment {
        message_id: 4370,
        serial_number: 0x4120,
        last: true,
        data: vec![7; 20],
        ..SibSegment::default()
    }
}

fn si(block: &[u8]) -> SystemInformation {
    match Bcch::decode(block) {
        Ok(Bcch::Si(si)) => si,
        other => panic!("{other:?}"),
    }
}

/// Packs a string of 0 and 1, in which spaces only group.
fn bits(text: &str) -> Vec<u8> {
    let bits: Vec<u8> = text.bytes().filter(|&bit| bit != b' ').map(|bit| bit - b'0').collect();
    bits.chunks(8).map(|byte| byte.iter().zip((0..8).rev()).map(|(bit, place)| bit << place).sum()).collect()
}

/// SIB10 as an entry of the list: no extension, alternative 8, no extension, no dummy, and its fields.
const SIB10: &str = "0 1000 0 0 0001000100000000 0011000000000000 0000000110000000";
const PRIMARY: Sib = Sib::Sib10(Primary { message_id: 4352, serial_number: 0x3000, warning_type: [1, 0x80] });

#[test]
fn the_mib_gives_its_fields() {
    let expected = Mib {
        bandwidth: Bandwidth::Prb50,
        phich_extended: true,
        phich_resource: PhichResource::One,
        sfn: 516,
    };
    assert_eq!(Mib::decode(&bits("011 1 10 10000001 0000000000")), Ok(expected));
    assert_eq!(Mib::decode(&[0xe0, 0, 0]), Err(RrcError::Invalid));
    assert_eq!(Mib::decode(&[0x60, 0]), Err(RrcError::Short));
}

#[test]
fn a_sib_of_a_future_release_is_stepped_over() {
    let unknown = "1 0 111100 00000010 1010101010101010";
    let block = bits(&format!("0000 00001 {unknown} {SIB10}"));
    assert_eq!(si(&block), SystemInformation { sibs: vec![PRIMARY], whole: true });
}

#[test]
fn a_damaged_sib_with_a_length_loses_only_itself() {
    let sib12_of_one_octet = "1 0 000000 00000001 00000000";
    let block = bits(&format!("0000 00001 {sib12_of_one_octet} {SIB10}"));
    assert_eq!(si(&block), SystemInformation { sibs: vec![PRIMARY], whole: false });
}

#[test]
fn a_cut_message_keeps_the_sibs_before_the_cut() {
    let block = SystemInformation::encode(&[PRIMARY, Sib::Sib12(segment())]).unwrap();
    assert_eq!(si(&block[..block.len() - 2]), SystemInformation { sibs: vec![PRIMARY], whole: false });
    assert_eq!(Bcch::decode(&block[..4]), Err(RrcError::Short));
}

#[test]
fn an_unknown_message_class_is_not_whole_but_positioning_is() {
    assert!(!si(&bits("1")).whole);
    assert!(!si(&bits("0011")).whole);
    assert!(si(&bits("0010")).whole);
}

#[test]
fn indications_alone_have_their_known_bytes() {
    assert_eq!(Paging { etws: true, ..Paging::default() }.encode().unwrap(), [0x10]);
    assert_eq!(Paging { cmas: true, ..Paging::default() }.encode().unwrap(), [0x0b, 0x00]);
}

#[test]
fn the_anonymous_form_does_not_depend_on_identities() {
    let message = |bit: &str, digit: &str, digits: usize| {
        let s_tmsi = format!("0 00 {} 0", bit.repeat(40));
        let imsi = format!("0 01 {:04b} {} 1", digits - 6, digit.repeat(digits));
        let five_g = format!("0 1 0000000 00000110 {} 0", bit.repeat(48));
        let unknown = format!("0 1 0001001 00000010 {} 0", bit.repeat(16));
        let with_addition = format!("1 00 {} 0 0000000 1 00000001 {}", bit.repeat(40), bit.repeat(8));
        let late = format!("10 00000001 {}", bit.repeat(8));
        bits(&format!(
            "0 1011 0100 {s_tmsi} {imsi} {five_g} {unknown} {with_addition} {late} {}",
            bit.repeat(24)
        ))
    };
    let [one, other] = [message("1", "1001", 14), message("0", "0010", 15)]
        .map(|block| Paging::decode_anonymous(&block).unwrap());
    assert_eq!(one.0, Paging { records: 5, etws: true, ..Paging::default() });
    assert_eq!(one, other);
}

#[test]
fn values_that_the_standard_lacks_are_not_encoded() {
    let good = Sib1 {
        plmns: vec!["00101".to_owned()],
        band: 7,
        si_window_ms: 20,
        schedule: vec![SiMessage { period_frames: 8, sibs: vec![3] }],
        ..Sib1::default()
    };
    assert!(good.encode().is_ok());
    for bad in [
        Sib1 { plmns: vec!["0010".to_owned()], ..good.clone() },
        Sib1 { cell_id: 1 << 28, ..good.clone() },
        Sib1 { si_window_ms: 3, ..good.clone() },
        Sib1 { schedule: Vec::new(), ..good.clone() },
        Sib1 { schedule: vec![SiMessage { period_frames: 8, sibs: vec![22] }], ..good.clone() },
    ] {
        assert_eq!(bad.encode(), Err(RrcError::Invalid), "{bad:?}");
    }
    assert!(SystemInformation::encode(&[Sib::Sib12(SibSegment { number: 64, ..segment() })]).is_err());
}
