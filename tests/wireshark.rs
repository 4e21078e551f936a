//! Packet captures, written for and by the real Wireshark tools.

mod common;
mod messages;

use std::fs;
use std::io::Write;
use std::net::UdpSocket;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use common::{capture, cellwarn, codes, error_of, events_of, named, stdout_of};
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
        let fields = ["pci", "freq_hz", "sfn", "subframe", "hex"];
        named(events, "pdu").iter().map(|pdu| fields.map(|name| pdu[name].clone())).collect()
    };
    assert_eq!(blocks(&again), blocks(&events));
    assert_eq!(texts(&again), texts(&events));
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
    let fields = ["mmec", "m_TMSI", "IMSI_Digit", "cn_Domain", "cmas_Indication_r9"]
        .map(|name| format!("-elte-rrc.{name}"));
    let arguments: Vec<_> =
        ["-r", "paging.pcapng", "-Tfields"].into_iter().chain(fields.iter().map(String::as_str)).collect();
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
