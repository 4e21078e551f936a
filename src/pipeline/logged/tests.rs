use std::io::Cursor;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::*;
use crate::input::packets::{gsmtap, hex, link};
use crate::lte::rrc::{SiMessage, Sib1};

/// An empty SIB4.
const BLOCK: &[u8] = &[0x00, 0x08, 0x00];

/// A little-endian pcap with one packet a second.
fn pcap(link_type: u32, packets: &[Vec<u8>]) -> Vec<u8> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
    let mut file = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 0xffff, link_type]);
    for (packet, second) in packets.iter().zip(1_700_000_000..) {
        file.extend(words(&[second, 0, packet.len() as u32, packet.len() as u32]));
        file.extend(packet);
    }
    file
}

fn bytes(text: &str) -> Vec<u8> {
    hex::parse(text).unwrap()
}

fn ip(message: Message) -> Vec<u8> {
    gsmtap::ip_packet(&message).unwrap()
}

fn si(block: &[u8]) -> Message {
    Message::new(Channel::Si, block)
}

/// The reports of a capture, and the codes of its notices.
fn items(file: Vec<u8>) -> (Vec<Report>, Vec<String>) {
    let (mut reports, mut codes) = (Vec::new(), Vec::new());
    for item in read(String::new(), Cursor::new(file), Supply::Stored).unwrap().items {
        match item.unwrap() {
            DecodedItem::Report(CellReport::Lte(report)) => reports.push(report),
            DecodedItem::Report(CellReport::Nr(_)) => panic!("an NR report"),
            DecodedItem::Notice(notice) => codes.push(notice.code),
            DecodedItem::Clock(_) => {}
        }
    }
    (reports, codes)
}

fn found(link_type: u32, packet: &[u8]) -> Option<(Channel, Vec<u8>, u16, u8)> {
    link::message(link_type, packet).map(|it| (it.channel, it.bytes, it.sfn, it.subframe))
}

#[test]
fn gsmtap_is_found_under_every_link_layer() {
    let packet = ip(si(BLOCK).at(517, 5));
    let ipv6 = [bytes("60000000 001b 11 40"), vec![0; 32], packet[20..].to_vec()].concat();
    for (link_type, header, ip) in [
        (228, "", &packet),
        (101, "", &ipv6),
        (0, "02000000", &packet),
        (1, "000000000000 000000000000 0800", &packet),
        (1, "000000000000 000000000000 8100 0007 86dd", &ipv6),
        (113, "0000 0304 0006 0000000000000000 0800", &packet),
        (276, "0800 0000 00000001 0304 00 06 0000000000000000", &packet),
    ] {
        let padded = [&bytes(header)[..], ip, &[0; 4]].concat();
        assert_eq!(found(link_type, &padded), Some((Channel::Si, BLOCK.to_vec(), 517, 5)), "{link_type}");
    }
}

#[test]
fn version_3_names_the_cell() {
    let fields = "0000 000c 000000006553f100 00000000  0002 0004 000103cc  0005 0002 01f7  0008 0004 00000205  0009 0002 0009";
    let message = gsmtap::parse(&bytes(&format!("03 00 000d 0403 0007 {fields} 10"))).unwrap();
    assert_eq!((message.channel, &message.bytes[..]), (Channel::Paging, &[0x10][..]));
    assert_eq!(
        (message.earfcn, message.pci, message.sfn, message.subframe),
        (Some(66508), Some(503), 517, 9)
    );
}

#[test]
fn an_earfcn_of_14_bits_is_restored_by_the_band_also_before_sib1() {
    // The last two are numbered in a band that overlaps SIB1's.
    for (earfcn, band, mhz) in [
        (66786, 66, 2145.0),
        (68661, 71, 624.5),
        (38950, 40, 2330.0),
        (40620, 41, 2593.0),
        (55990, 48, 3625.0),
        (1250, 3, 1810.0),
        (66786, 4, 2145.0),
        (5780, 12, 739.0),
    ] {
        let schedule = vec![SiMessage { period_frames: 8, sibs: vec![4] }];
        let sib1 =
            Sib1 { plmns: vec!["00101".to_owned()], band, si_window_ms: 10, schedule, ..Sib1::default() };
        let logged = |block: &[u8]| ip(Message { earfcn: Some(earfcn & 0x3fff), ..si(block) });
        let (reports, _) = items(pcap(228, &[BLOCK, &sib1.encode().unwrap(), BLOCK].map(logged)));
        let cells: Vec<_> = reports.iter().map(|report| report.cell).collect();
        assert_eq!(cells, [CellId { offset_hz: (mhz * 1e6) as i64, pci: u16::MAX }; 3], "{earfcn}");
    }
}

#[test]
fn mac_lte_gives_only_good_downlink_broadcasts() {
    let frame = |start: &str, crc: &str, nb_iot: &str| {
        bytes(&format!("{start} 02ffff 030000 042055 07{crc} 0a00 0b02aaaa 0f{nb_iot} 01 000800"))
    };
    let expected = Some((Channel::Si, BLOCK.to_vec(), 517, 5));
    assert_eq!(found(147, &frame("010104", "01", "00")), expected);
    let wrapped = [&bytes("dead beef 0000 dead")[..], b"mac-lte", &frame("020104", "01", "00")].concat();
    assert_eq!(found(149, &wrapped), expected);
    for other in [
        frame("010104", "00", "00"),
        frame("010104", "01", "01"),
        frame("010103", "01", "00"),
        frame("010004", "01", "00"),
    ] {
        assert_eq!(found(147, &other), None);
    }
}

#[test]
fn sib1_tells_cells_apart_on_each_carrier() {
    let sib1 = |cell_id| {
        let schedule = vec![SiMessage { period_frames: 8, sibs: vec![12] }];
        let plmns = vec!["00101".to_owned()];
        si(&Sib1 { plmns, cell_id, band: 3, si_window_ms: 10, schedule, ..Sib1::default() }.encode().unwrap())
    };
    let elsewhere = Message { earfcn: Some(1300), ..si(BLOCK) };
    let messages = [si(BLOCK), sib1(1), elsewhere, si(BLOCK), sib1(2), si(BLOCK), sib1(1), si(BLOCK)];
    let (reports, _) = items(pcap(228, &messages.map(ip)));
    let senders: Vec<_> = reports.iter().map(|report| u16::MAX - report.cell.pci).collect();
    assert_eq!(senders, [0, 0, 1, 0, 2, 2, 0, 0]);
    assert_eq!(reports[2].cell.offset_hz, 1_815_000_000);
    assert_eq!(reports[7].t, 7.0);
}

#[test]
fn what_cannot_be_read_is_told() {
    let whole = pcap(228, &[ip(si(BLOCK)), ip(si(BLOCK))]);
    let (reports, codes) = items(whole[..whole.len() - 1].to_vec());
    assert_eq!((reports.len(), codes), (1, vec!["capture-damaged".to_owned()]));

    let mut clipped = whole;
    let original_length = 24 + 12;
    clipped[original_length] += 1;
    let (reports, codes) = items(clipped);
    assert_eq!((reports.len(), codes), (1, vec!["capture-clipped".to_owned()]));

    assert_eq!(items(pcap(1, &[vec![0; 60]])).1, ["capture-without-lte"]);
}

#[test]
fn hex_reads_alike_however_it_is_pasted() {
    for pasted in [
        "0a1b00",
        "0A 1B 00",
        "0a:1b:00",
        "0x0a1b00",
        "{0xa, 0X1B, 0x0}",
        "\u{feff}0a-1b\u{a0}00\r",
        "\"\\x0a\\x1b\\x00\" # SIB",
    ] {
        assert_eq!(bytes(pasted), [0x0a, 0x1b, 0], "{pasted}");
    }
    for bad in ["0a1", "0g", "0x", "0a 1b …"] {
        assert!(hex::parse(bad).is_err(), "{bad}");
    }
}

#[test]
fn a_line_that_is_not_text_loses_no_other() {
    let lines: Vec<_> = hex::lines(&b"00\r\n\n\xe9\n11\r22"[..]).map(Result::ok).collect();
    assert_eq!(
        lines,
        [Some("00"), Some(""), None, Some("11"), Some("22")].map(|line| line.map(str::to_owned))
    );
    assert_eq!(hex::lines(std::io::BufReader::new(std::io::repeat(b'0'))).filter(Result::is_err).count(), 1);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4729), failure_persistence: None, cases: 128, ..Default::default() })]

    #[test]
    fn random_messages_give_no_primary_notification(junk in vec(vec(any::<u8>(), 6..40), 40)) {
        // Every fourth starts as a SIB10 does.
        let start = |index: usize| if index % 4 == 1 { &[0x00, 0x20][..] } else { &[] };
        let packets: Vec<_> = junk.iter().enumerate().map(|(n, it)| ip(si(&[start(n), it].concat()))).collect();
        for report in items(pcap(228, &packets)).0 {
            if let Observation::Subframe(Subframe { si: Outcome::Decoded(block), .. }) = report.observation {
                prop_assert!(Logged::new(0.0, si(&block)).warnings().all(|(sib, _)| sib != 10), "{block:02x?}");
            }
        }
    }

    #[test]
    fn a_damaged_capture_ends_with_its_times_in_order(changes in vec(any::<(Index, u8)>(), 1..6), mac in any::<bool>()) {
        let (link_type, packet) = if mac { (147, bytes("010104 042055 0b01aa 01 000800")) } else { (228, ip(si(BLOCK))) };
        let mut file = pcap(link_type, &vec![packet; 4]);
        for (place, byte) in changes {
            let place = 24 + place.index(file.len() - 24);
            file[place] = byte;
        }
        let (reports, _) = items(file);
        prop_assert!(reports.len() <= 4 && reports.is_sorted_by(|one, next| one.t <= next.t));
    }
}
