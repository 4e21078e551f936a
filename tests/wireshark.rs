//! Packet captures, written for and by the real Wireshark tools.

mod common;
mod messages;

use std::fs;
use std::io::Write;
use std::net::UdpSocket;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use common::{capture, cellwarn, codes, error_of, events_of, fields, named, stdout_of};
use messages::{PAGING, SIB1, SIB12, TEXT, assert_no_identity};
use serde_json::Value;
use tempfile::TempDir;

/// Runs one of Wireshark's programs with no settings.
fn wireshark(program: &str, folder: &TempDir, arguments: &[&str]) -> String {
    stdout_of(
        Command::new(program).current_dir(folder).env("WIRESHARK_CONFIG_DIR", folder.path()).args(arguments),
    )
}

/// Has `text2pcap` make a capture of these packets. `options` choose its format and headers.
fn captured(folder: &TempDir, options: &str, packets: &[String]) -> PathBuf {
    let line = |packet: &String| {
        let octets: String =
            hex::decode(packet).unwrap().iter().map(|octet| format!(" {octet:02x}")).collect();
        format!("000000{octets}\n")
    };
    fs::write(folder.path().join("dump"), packets.iter().map(line).collect::<String>()).unwrap();
    wireshark("text2pcap", folder, &options.split(' ').chain(["dump", "log"]).collect::<Vec<_>>());
    folder.path().join("log")
}

fn gsmtap(subtype: u8, message: &str) -> String {
    format!("02040d00{:04x}0000{:08x}{subtype:02x}000500{message}", 1300, 517)
}

fn replay(path: &Path) -> Vec<Value> {
    events_of(cellwarn().args(["replay", "--pdus"]).arg(path))
}

fn texts(events: &[Value]) -> Vec<&Value> {
    named(events, "warning").iter().map(|warning| &warning["text"]).collect()
}

#[test]
fn tshark_dissects_a_recordings_capture_which_replays_to_the_same_blocks() {
    let folder = TempDir::new().unwrap();
    let pcap = folder.path().join("air.pcapng");
    let events = events_of(
        cellwarn().args(["replay", "--pdus", "--pcap"]).arg(&pcap).arg(capture("enb-all.sigmf.xz")),
    );

    let dissected =
        wireshark("tshark", &folder, &["-2", "-V", "-o", "ip.check_checksum:TRUE", "-r", "air.pcapng"]);
    for expected in ["BCCH-BCH-Message", "systemInformationBlockType1", "sib10", "sib11", "sib12"] {
        assert!(dissected.contains(expected), "{expected}");
    }
    assert!(!dissected.contains("Malformed") && !dissected.contains("incorrect"));
    let sent: Vec<_> = texts(&events).into_iter().filter_map(Value::as_str).collect();
    assert_eq!(sent.len(), 2);
    for text in sent {
        let start: String = text.chars().take(20).collect();
        assert!(dissected.contains(&start), "{start}");
    }

    let again = replay(&pcap);
    let blocks = |events: &[Value]| -> Vec<_> {
        let names = ["pci", "freq_hz", "sfn", "subframe", "hex"];
        named(events, "pdu").iter().map(|pdu| names.map(|name| pdu[name].clone())).collect()
    };
    assert_eq!(blocks(&again), blocks(&events));
    assert_eq!(texts(&again), texts(&events));
}

#[test]
fn tshark_shows_an_nr_warning_with_no_settings_and_the_capture_replays() {
    let folder = TempDir::new().unwrap();
    let pcap = folder.path().join("air.pcapng");
    let events = events_of(
        cellwarn().args(["replay", "--pdus", "--pcap"]).arg(&pcap).arg(capture("gnb-tdd.sigmf.xz")),
    );
    let dissected = wireshark("tshark", &folder, &["-2", "-V", "-r", "air.pcapng"]);
    assert!(dissected.contains("This is a monthly test of the public warning system on 5G"));
    assert!(!dissected.contains("Malformed"));
    let blocks = |events: &[Value]| -> Vec<_> {
        let names = ["rat", "pci", "freq_hz", "sfn", "slot", "hex"];
        let si = named(events, "pdu").into_iter().filter(|pdu| pdu["channel"] == "bcch-dl-sch");
        si.map(|pdu| names.map(|name| pdu[name].clone())).collect()
    };
    let again = replay(&pcap);
    assert_eq!(blocks(&again), blocks(&events));
    assert_eq!(texts(&again), texts(&events));
}

#[test]
fn nr_is_read_from_the_logs_of_scat_and_srsran() {
    let folder = TempDir::new().unwrap();
    let events = replay(&capture("gnb-tdd.sigmf.xz"));
    let blocks: Vec<_> = named(&events, "pdu").iter().filter_map(|pdu| pdu["hex"].as_str()).collect();
    let version_3 = blocks.iter().map(|hex| scat(2, "", hex).replacen("0403", "0503", 1));
    let mac = blocks.iter().map(|hex| {
        let frame = format!("{}02010402ffff030000060004205501{hex}", hex::encode("mac-nr"));
        format!("deadbeef{:04x}0000{frame}", 8 + frame.len() / 2)
    });
    for (options, packets) in
        [("-u 13337,4729", Vec::from_iter(version_3)), ("-F pcap -l 149", mac.collect())]
    {
        let again = replay(&captured(&folder, options, &packets));
        assert_eq!(texts(&again), texts(&events), "{options}");
        assert_eq!(fields(&again, "warning", "rat"), ["nr"]);
    }
}

#[test]
fn paging_identities_are_zero_in_a_capture() {
    let folder = TempDir::new().unwrap();
    events_of(cellwarn().current_dir(&folder).args([
        "decode",
        "--channel",
        "pcch",
        PAGING,
        "--pcap",
        "paging.pcapng",
    ]));
    assert_no_identity(&fs::read(folder.path().join("paging.pcapng")).unwrap());
    let shown = ["mmec", "m_TMSI", "IMSI_Digit", "cn_Domain", "cmas_Indication_r9"]
        .map(|name| format!("-elte-rrc.{name}"));
    let arguments: Vec<_> =
        ["-r", "paging.pcapng", "-Tfields"].into_iter().chain(shown.iter().map(String::as_str)).collect();
    assert_eq!(
        wireshark("tshark", &folder, &arguments),
        format!("00\t00000000\t{}\t0,1\t0\n", ["0"; 15].join(","))
    );
}

#[test]
fn the_stream_has_gsmtaps_header_and_no_identity() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let target = socket.local_addr().unwrap().to_string();
    let receive = |channel, message| {
        events_of(cellwarn().args(["decode", "--gsmtap", &target, "--channel", channel, message]));
        let mut datagram = vec![0; 2000];
        let length = socket.recv(&mut datagram).unwrap();
        datagram[..length].to_vec()
    };
    assert_eq!(
        hex::encode(receive("bcch-dl-sch", SIB1[0])),
        format!("02040d00000000000000000005000000{}", SIB1[0])
    );
    let paging = receive("pcch", PAGING);
    assert_eq!(paging[12], 6);
    assert_no_identity(&paging);
}

#[test]
fn the_logs_of_phones_and_base_stations_give_their_warning() {
    let folder = TempDir::new().unwrap();
    let messages = [(true, SIB1[0]), (false, PAGING), (true, SIB12[0]), (true, SIB12[1])];
    let version_2 = messages.map(|(is_si, hex)| gsmtap(if is_si { 5 } else { 6 }, hex));
    let version_3 = messages.map(|(is_si, hex)| {
        format!("030000060403{:04x}000200040000051400050002012d0000{hex}", if is_si { 3 } else { 7 })
    });
    let mac = messages.map(|(is_si, hex)| {
        format!("0101{}03000004205507010a000f0001{hex}", if is_si { "0402ffff" } else { "0102fffe" })
    });
    let signed_mac = mac.clone().map(|frame| format!("{}{frame}", hex::encode("mac-lte")));
    let bare_udp = signed_mac.clone().map(|frame| format!("deadbeef{:04x}dead{frame}", 8 + frame.len() / 2));
    for (writer, options, packets) in [
        ("SCAT", "-F pcap -u 13337,4729", &version_2),
        ("SCAT, version 3", "-F pcapng -u 13337,4729", &version_3),
        ("QCSuper", "-F pcap -l 228 -u 4729,4729", &version_2),
        ("IPv6", "-F nsecpcap -6 ::1,::1 -u 4729,4729", &version_2),
        ("srsLTE", "-F pcap -l 147", &mac),
        ("srsRAN", "-F pcap -l 149", &bare_udp),
        ("srsRAN over the network", "-F pcapng -u 5687,5847", &signed_mac),
    ] {
        let events = replay(&captured(&folder, options, packets));
        assert_eq!(texts(&events), [TEXT], "{writer}");
        assert_eq!(named(&events, "pdu")[1]["records"], 2, "{writer}");
        assert!(codes(&events).is_empty(), "{writer}");
        let pci = named(&events, "warning")[0].get("pci").and_then(Value::as_u64);
        assert_eq!(pci, (packets == &version_3).then_some(301), "{writer}");
        assert_no_identity(&serde_json::to_vec(&events).unwrap());
    }
    // Wireshark reads the same framing as a paging message, so it was not only made to suit cellwarn.
    let summary = wireshark("tshark", &folder, &["--enable-heuristic", "mac_lte_udp", "-r", "log"]);
    assert!(summary.contains("Paging (2 PagingRecords)"), "{summary}");
}

#[test]
fn segments_from_before_and_after_a_cell_change_are_not_joined() {
    let folder = TempDir::new().unwrap();
    let packets = [SIB1[0], SIB12[0], SIB1[1], SIB12[1]].map(|hex| gsmtap(5, hex));
    let events = replay(&captured(&folder, "-u 4729,4729", &packets));
    assert_eq!(named(&events, "pdu").len(), 4);
    assert_eq!(named(&events, "pdu")[0]["freq_hz"], 1_815_000_000);
    assert!(texts(&events).is_empty());
}

#[test]
fn a_capture_may_be_compressed_piped_or_cut_short() {
    let folder = TempDir::new().unwrap();
    let packets = [SIB12[0], SIB12[1], SIB1[0]].map(|hex| gsmtap(5, hex));
    for format in ["pcap", "pcapng"] {
        let path = captured(&folder, &format!("-F {format} -u 4729,4729"), &packets);
        let whole = fs::read(&path).unwrap();

        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(&whole).unwrap();
        fs::write(&path, gzip.finish().unwrap()).unwrap();
        assert_eq!(texts(&replay(&path)), [TEXT]);
        let piped = events_of(cellwarn().args(["replay", "-"]).stdin(fs::File::open(&path).unwrap()));
        assert_eq!(texts(&piped), [TEXT]);

        fs::write(&path, &whole[..whole.len() - 9]).unwrap();
        let events = replay(&path);
        assert_eq!(texts(&events), [TEXT]);
        assert_eq!(codes(&events), ["capture-damaged"]);

        fs::write(&path, &whole[..10]).unwrap();
        assert!(error_of(cellwarn().arg("replay").arg(&path)).contains("header is damaged"));
    }
}

#[test]
fn a_capture_is_not_written_over_its_input_or_where_it_cannot_be() {
    let folder = TempDir::new().unwrap();
    let path = captured(&folder, "-u 4729,4729", &[gsmtap(5, SIB1[0])]);
    let before = fs::read(&path).unwrap();
    assert!(error_of(cellwarn().arg("replay").arg(&path).arg("--pcap").arg(&path)).contains("overwrite"));
    assert_eq!(fs::read(&path).unwrap(), before);
    assert!(
        error_of(cellwarn().args(["decode", SIB1[0], "--pcap"]).arg(folder.path())).contains("cannot write")
    );
}

/// SCAT's version 3 header for EARFCN 66786 and PCI 77, whose length counts two octets more than it has.
fn scat(subtype: u8, padding: &str, message: &str) -> String {
    let fields = "0000000c0000000069f88ab80000000000020004000104e200050002004d0008000400000064000900020005";
    format!("0300000e0403{subtype:04x}{fields}fffe{padding}{message}")
}

#[test]
fn the_payload_of_version_3_follows_the_end_tag_or_its_padding() {
    let folder = TempDir::new().unwrap();
    // One octet of paging ends before the header's length does, and paging may start with zeros.
    for padding in ["", "0000"] {
        let packets = [(3, SIB1[0]), (7, "10"), (3, SIB12[0]), (3, SIB12[1]), (7, "000010")];
        let packets = packets.map(|(subtype, hex)| scat(subtype, padding, hex));
        let events = replay(&captured(&folder, "-u 13337,4729", &packets));
        assert_eq!(texts(&events), [TEXT]);
        assert_eq!(fields(&events, "pdu", "freq_hz"), [2_145_000_000u32; 5]);
        assert_eq!([1, 4].map(|index| named(&events, "pdu")[index]["etws"].clone()), [true, false]);
    }
    let old =
        SIB12.map(|hex| gsmtap(5, &format!("0000000069f88ab800000000{hex}")).replacen("0204", "0307", 1));
    assert_eq!(texts(&replay(&captured(&folder, "-u 13337,4729", &old))), [TEXT]);
}

#[test]
fn misframed_messages_are_counted_and_a_stray_sib10_needs_a_witness() {
    const SIB10: &str = "0020110030100180000000";
    const SCHEDULING: &str = "404004030007000000181420908004f400";
    let folder = TempDir::new().unwrap();
    let of = |messages: &[&str]| {
        replay(&captured(&folder, "-u 4729,4729", &Vec::from_iter(messages.iter().map(|hex| gsmtap(5, hex)))))
    };
    let events = of(&[SIB10, SIB1[0], "ff00", SIB12[0], "0040", SIB12[1], SIB10]);
    assert_eq!(texts(&events), [TEXT]);
    assert_eq!(codes(&events), ["warning-unconfirmed", "capture-unparsed"]);
    assert!(fields(&events, "finding", "message")[1].as_str().unwrap().starts_with("2 of 7"));
    assert_eq!(fields(&events, "summary", "failed_blocks"), [4]);
    assert!(texts(&of(&["0020777730100180000000"])).is_empty());

    let long_after = [&["0040"][..], &[SIB1[0]; 16], &[SIB10]].concat();
    for believed in [&[SIB10][..], &["0040", SCHEDULING, SIB10], &[SIB10, "0040", SCHEDULING], &long_after] {
        assert_eq!(fields(&of(believed), "warning", "kind"), ["etws_primary"], "{believed:?}");
    }
    let checked = ["0040", SIB10].map(|hex| format!("010104070101{hex}"));
    assert_eq!(fields(&replay(&captured(&folder, "-l 147", &checked)), "warning", "kind"), ["etws_primary"]);
}

#[test]
fn the_broadcast_for_lte_m_is_kept_apart_from_the_cells_own() {
    // By pycrate: the first cell's SIB1 without SIB12, with and without `bandwidthReducedAccessRelatedInfo`.
    const SIB1_BR: &str = "48400403000700000018142010828126dd201400a0";
    const BARE_BR: &str = "48400403000700000018142010828126dd8014";
    type Framing = fn(bool, u16, &str) -> String;
    let folder = TempDir::new().unwrap();
    let writers: [(&str, &str, Framing); 5] = [
        ("-u 4729,4729", BARE_BR, |is_br, _, hex| gsmtap(if is_br { 9 } else { 5 }, hex)),
        ("-u 4729,4729", BARE_BR, |is_br, _, hex| scat(if is_br { 4 } else { 3 }, "", hex)),
        ("-l 147", BARE_BR, |is_br, _, hex| format!("0101040e0{}01{hex}", u8::from(is_br))),
        ("-l 147", BARE_BR, |_, time, hex| format!("01010404{time:04x}01{hex}")),
        ("-l 147", SIB1_BR, |_, time, hex| format!("01010404{time:04x}01{hex}")),
    ];
    // The same numbers with other content, as another cut into segments gives. SIB12's window is frames 2 and 3.
    let other = SIB12[0].replace("c00d80", "c00de0");
    for (options, sib1_br, frame) in writers {
        let of = |messages: &[(bool, u16, &str)]| {
            let packets = Vec::from_iter(messages.iter().map(|&(is_br, time, hex)| frame(is_br, time, hex)));
            replay(&captured(&folder, options, &packets))
        };
        let (own, reduced) = ((false, 0x05, SIB1[0]), (true, 0x14, sib1_br));
        let (first, last) = ((false, 0x21, SIB12[0]), (false, 0xa1, SIB12[1]));
        let events = of(&[own, reduced, first, (true, 0x51, &other), own, reduced, last, own, reduced]);
        assert_eq!(texts(&events), [TEXT], "{}", frame(true, 0, ""));
        assert!(codes(&events).is_empty() && named(&events, "warning_end").is_empty());
        assert_eq!(named(&of(&[own, reduced, first, last, reduced, own]), "cell").len(), 1);

        // A warning that only LTE-M has is not lost, with the cell's own broadcast or without.
        let only = [reduced, (true, 0x51, SIB12[0]), (true, 0x61, SIB12[1])];
        for events in [of(&only), of(&[&[own], &only[..]].concat())] {
            assert_eq!(fields(&events, "warning", "plmn"), ["00101"]);
        }
    }
    // With no mark and no times, only its content tells SIB1-BR.
    let untimed = [SIB1[0], SIB1_BR, BARE_BR].map(|hex| format!("01010401{hex}"));
    assert_eq!(fields(&replay(&captured(&folder, "-l 147", &untimed)), "pdu", "hex"), [SIB1[0], BARE_BR]);
}

#[test]
fn decode_finds_the_messages_in_tsharks_dump_of_whole_packets() {
    let folder = TempDir::new().unwrap();
    let dedicated = gsmtap(2, "4a7deadbeef6");
    let packets =
        [gsmtap(5, SIB1[0]), gsmtap(6, PAGING), dedicated, gsmtap(5, SIB12[0]), gsmtap(5, SIB12[1])];
    for options in ["-u 4729,4729", "-l 228 -u 4729,4729"] {
        captured(&folder, options, &packets);
        fs::write(folder.path().join("text"), wireshark("tshark", &folder, &["-x", "-r", "log"])).unwrap();
        let events =
            events_of(cellwarn().arg("decode").stdin(fs::File::open(folder.path().join("text")).unwrap()));
        assert_eq!((named(&events, "pdu").len(), texts(&events)), (4, vec![&Value::from(TEXT)]));
        assert_no_identity(&serde_json::to_vec(&events).unwrap());
    }
}
