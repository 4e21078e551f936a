//! `replay` on recordings as other programs save them, and on files that are wrong.

mod common;

use std::fs;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use common::{Folder, capture, cellwarn, codes, error_of, events_of, named, parse_events};
use serde_json::{Value, json};

const RATE: u32 = 3_840_000;

/// The first 0.1 s of a bundled cell, as I and Q in turn.
static VALUES: LazyLock<Vec<i16>> = LazyLock::new(|| {
    let file = fs::File::open(capture("enb-cmas.sigmf.xz")).unwrap();
    let mut archive = tar::Archive::new(liblzma::read::XzDecoder::new(file));
    let mut data = archive
        .entries()
        .unwrap()
        .map(Result::unwrap)
        .find(|it| it.path_bytes().ends_with(b"-data"))
        .unwrap();
    let mut bytes = vec![0; RATE as usize / 10 * 4];
    data.read_exact(&mut bytes).unwrap();
    bytes.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect()
});

fn samples(datatype: &str) -> Vec<u8> {
    fn each<const N: usize>(store: impl Fn(i16) -> [u8; N]) -> (usize, Vec<u8>) {
        (N, VALUES.iter().map(|&value| store(value)).collect::<Vec<_>>().into_flattened())
    }
    let (size, mut bytes) = match datatype.split('_').next().unwrap() {
        "cf64" => each(|value| (f64::from(value) / 32768.0).to_le_bytes()),
        "cf32" => each(|value| (f32::from(value) / 32768.0).to_le_bytes()),
        "ci32" => each(|value| (i32::from(value) << 16).to_le_bytes()),
        "cu32" => each(|value| ((i32::from(value) << 16) ^ i32::MIN).to_le_bytes()),
        "ci24" => each(|value| [0, value as u8, (value >> 8) as u8]),
        "ci16" => each(i16::to_le_bytes),
        "cu16" => each(|value| (value ^ i16::MIN).to_le_bytes()),
        "ci8" => each(|value| [(value >> 8) as u8]),
        _ => each(|value| [(value >> 8) as u8 ^ 0x80]),
    };
    if datatype.ends_with("_be") {
        bytes.chunks_mut(size).for_each(<[u8]>::reverse);
    }
    bytes
}

fn meta(datatype: &str) -> Value {
    json!({"global": {"core:datatype": datatype, "core:sample_rate": RATE, "core:version": "1.2.0"},
        "captures": [{"core:sample_start": 0, "core:frequency": 2.68e9}], "annotations": []})
}

fn wav(coding: u16, channels: u16, bits: u16, data: &[u8]) -> Vec<u8> {
    let (frame, length) = (channels * bits / 8, data.len() as u32);
    let words = |words: [u32; 2]| words.map(u32::to_le_bytes).concat();
    let halves = |halves: [u16; 2]| halves.map(u16::to_le_bytes).concat();
    let format =
        [halves([coding, channels]), words([RATE, RATE * u32::from(frame)]), halves([frame, bits])].concat();
    [
        b"RIFF",
        &(36 + length).to_le_bytes()[..],
        b"WAVEfmt \x10\0\0\0",
        &format,
        b"data",
        &length.to_le_bytes(),
        data,
    ]
    .concat()
}

impl Folder {
    fn sigmf(&self, stem: &str, meta: &Value, data: &[u8]) -> PathBuf {
        self.write(&format!("{stem}.sigmf-meta"), meta.to_string());
        self.write(&format!("{stem}.sigmf-data"), data)
    }
}

fn replay(path: &Path, options: &str) -> Command {
    let mut command = cellwarn();
    command.arg("replay").arg(path).args(options.split_whitespace());
    command
}

/// The events of a replay that must read the cell's SIB1.
fn decoded(command: &mut Command) -> Vec<Value> {
    let events = events_of(command);
    let identified = |cell: &&Value| cell["pci"] == 42 && cell["plmns"] == json!(["00101"]);
    assert!(named(&events, "cell").iter().any(identified), "{command:?}: {events:?}");
    events
}

#[test]
fn every_complex_sigmf_datatype_is_decoded() {
    let folder = Folder::new();
    let wide =
        ["cf64", "cf32", "ci32", "cu32", "ci16", "cu16"].map(|it| [format!("{it}_le"), format!("{it}_be")]);
    for datatype in wide.as_flattened().iter().map(String::as_str).chain(["ci8", "cu8"]) {
        let events = decoded(&mut replay(&folder.sigmf("a", &meta(datatype), &samples(datatype)), ""));
        assert_eq!(codes(&events), [""; 0], "{datatype}");
    }
}

#[test]
fn a_pair_is_named_by_either_file_or_their_stem_and_may_be_compressed() {
    let folder = Folder::new();
    folder.write("a.b.sigmf-meta", meta("ci16_le").to_string());
    let data = folder.write("a.b.sigmf-data.zst", zstd::encode_all(&samples("ci16")[..], 1).unwrap());
    for name in ["a.b.sigmf-meta", "a.b.sigmf-data.zst", "a.b", "a.b.sigmf-"] {
        decoded(&mut replay(&data.with_file_name(name), ""));
    }
}

#[test]
fn archives_of_the_sigmf_package_are_read() {
    let folder = Folder::new();
    let data = folder.sigmf("a", &meta("ci16_le"), &samples("ci16"));
    let script = "import sigmf\nfor end in ['', '.gz', '.zip']: sigmf.fromfile('a.sigmf-meta').tofile('b.sigmf' + end)";
    assert!(
        Command::new("python3").args(["-c", script]).current_dir(folder.path("")).status().unwrap().success()
    );
    for name in ["b.sigmf", "b.sigmf.gz", "b.sigmf.zip"] {
        let archive = data.with_file_name(name);
        decoded(&mut replay(&archive, ""));
        decoded(replay(Path::new("-"), "").stdin(fs::File::open(archive).unwrap()));
    }
}

#[test]
fn raw_samples_take_their_format_from_the_extension_or_the_option() {
    let folder = Folder::new();
    for (extensions, datatype) in
        [("cf32 cfile FC32", "cf32"), ("cs16 sc16", "ci16"), ("cs8", "ci8"), ("cu8", "cu8")]
    {
        let content = samples(datatype);
        for extension in extensions.split(' ') {
            decoded(&mut replay(&folder.write(&format!("a.{extension}"), &content), "--rate 3.84M"));
        }
        decoded(&mut replay(
            &folder.write("a.bin", &content),
            &format!("--rate 3840000 --format {datatype}"),
        ));
    }
}

#[test]
fn recorders_names_and_wav_headers_give_rate_and_frequency() {
    let folder = Folder::new();
    for (name, content) in [
        ("gqrx_20260115_100000_2680000000_3840000_fc.raw", samples("cf32")),
        ("baseband_2680000000Hz_10-00-00_15-01-2026.wav", wav(1, 2, 16, &samples("ci16"))),
        ("SDRSharp_20260115_100000Z_2680000kHz_IQ.wav", wav(1, 2, 8, &samples("cu8"))),
        ("SDRSharp_20260115_100000Z_2680000000Hz_IQ.wav", wav(3, 2, 32, &samples("cf32"))),
        ("HDSDR_20260115_100000Z_2680000kHz_RF.wav", wav(1, 2, 24, &samples("ci24"))),
    ] {
        let events = decoded(&mut replay(&folder.write(name, content), "--earfcn 3350"));
        assert_eq!((&events[0]["rate"], &events[0]["center_hz"]), (&json!(3.84e6), &json!(2.68e9)), "{name}");
    }
}

#[test]
fn two_channels_are_two_antennas() {
    let mut meta = meta("ci16_le");
    meta["global"]["core:num_channels"] = json!(2);
    let silent_first: Vec<u8> =
        samples("ci16").chunks(4).flat_map(|sample| [&[0; 4], sample].concat()).collect();
    decoded(&mut replay(&Folder::new().sigmf("a", &meta, &silent_first), ""));
}

#[test]
fn a_second_segment_skips_the_clock_and_moves_the_frequency() {
    let mut meta = meta("ci16_le");
    let second =
        json!({"core:sample_start": RATE / 10, "core:global_index": 60 * RATE, "core:frequency": 806e6});
    meta["captures"].as_array_mut().unwrap().push(second);
    let events = decoded(&mut replay(&Folder::new().sigmf("a", &meta, &samples("ci16").repeat(2)), ""));
    assert_eq!(named(&events, "gap")[0]["lost_s"], 59.9);
    let last = *named(&events, "cell").last().unwrap();
    assert!(last["freq_hz"] == 806_000_000 && last["t"].as_f64() >= Some(60.0), "{last}");
}

#[test]
fn a_packet_capture_may_be_compressed_and_narrowed() {
    let folder = Folder::new();
    let pcap = folder.path("a.pcapng");
    decoded(replay(&folder.sigmf("a", &meta("ci16_le"), &samples("ci16")), "--pcap").arg(&pcap));
    let packed = folder.write("a.zst", zstd::encode_all(fs::File::open(pcap).unwrap(), 1).unwrap());
    decoded(&mut replay(&packed, "--pci 42 --earfcn 3350"));
    for elsewhere in ["--pci 43", "--earfcn 3351"] {
        assert_eq!(named(&events_of(&mut replay(&packed, elsewhere)), "cell").len(), 0, "{elsewhere}");
    }
    assert!(error_of(&mut replay(&packed, "--rate 2M")).contains("packet capture"));
}

#[test]
fn metadata_reads_alike_however_it_was_saved() {
    let folder = Folder::new();
    let data = folder.sigmf("a", &meta("ci16_le"), &samples("ci16"));
    let wanted = decoded(&mut replay(&data, ""));
    let text = format!("{:#}", meta("CI16_LE")).replace('\n', "\r\n").replace("3840000", "\"3.84e6\"");
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [format!("\u{feff}{text}").into_bytes(), utf16] {
        folder.write("a.sigmf-meta", saved);
        assert_eq!(decoded(&mut replay(&data, "")), wanted);
    }
}

#[test]
fn what_is_skipped_or_overruled_is_said() {
    let folder = Folder::new();
    let mut floats = samples("cf32");
    floats[..4000].fill(0xff);
    floats[400_000..404_000].copy_from_slice(&f32::INFINITY.to_le_bytes().repeat(1000));
    floats.pop();
    let events = decoded(&mut replay(&folder.write("a.cf32", floats), "--rate 3.84M"));
    assert_eq!(codes(&events), ["input-not-finite", "input-cut"]);

    let mislabelled = folder.sigmf("a", &meta("ci8"), &samples("ci16"));
    assert_eq!(codes(&decoded(&mut replay(&mislabelled, "--format cs16"))), ["input-overruled"]);
    assert_eq!(named(&events_of(&mut replay(&mislabelled, "--trust-format")), "summary").len(), 1);
}

#[test]
fn a_pipe_is_decoded_as_it_comes_and_ctrl_c_ends_a_silent_one() {
    let mut command = replay(Path::new("-"), "--rate 3.84M --format cs16 --json");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(&samples("ci16")).unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    rustix::process::kill_process(rustix::process::Pid::from_child(&child), rustix::process::Signal::INT)
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    assert_eq!(parse_events(&[b"{", &output.stdout[..]].concat()).last().unwrap()["event"], "summary");
}

#[test]
fn every_bad_file_is_refused_with_its_cause() {
    let folder = Folder::new();
    let (good, raw) = (samples("ci16"), "--rate 3.84M --format cs16");
    let with = |stem, field: &str, value: Value| {
        let mut meta = meta("ci16_le");
        meta["global"][field] = value;
        folder.sigmf(stem, &meta, &good)
    };
    let broken = |stem: &str, text: String| {
        folder.write(&format!("{stem}.sigmf-data"), &good);
        folder.write(&format!("{stem}.sigmf-meta"), text)
    };
    for (path, options, wanted) in [
        (folder.path("absent.cs16"), raw, "No such file"),
        (folder.path(""), raw, "directory"),
        (folder.write("empty.cs16", ""), raw, "empty"),
        (folder.write("short.cs16", "a"), raw, "no samples"),
        (folder.write("notes.txt", "I,Q\n0.1,0.2\n"), raw, "text"),
        (folder.write("a.cs16", &good), "", "give --rate"),
        (folder.write("a.bin", &good), "--rate 3.84M", "--format"),
        (folder.write("a.cs16", &good), "--rate 3.84", "did you mean 3.84M?"),
        (folder.write("a.cs16", &good), "--rate 251M", "1 to 250 MS/s"),
        (folder.write("a.cs16", &good), "--rate 3.84M --earfcn 3350", "--freq"),
        (folder.write("a.cs16", &good), "--rate 3.84M --freq 806M --earfcn 3350", "outside the samples"),
        (folder.write("a.cf32", &good), "--rate 3.84M", "try --format cs16"),
        (folder.write("a.cs8", samples("cu8")), "--rate 3.84M", "try --format cu8"),
        (folder.write("floats.cs16", samples("cf32")), "--rate 3.84M", "try --format cf32"),
        (folder.write("mono.wav", wav(1, 1, 16, &good)), "", "real-valued"),
        (folder.write("cut.wav", &wav(1, 2, 16, &good)[..30]), "", "cut short"),
        (
            folder.write("cut.sigmf.xz", &fs::read(capture("enb-cmas.sigmf.xz")).unwrap()[..40]),
            "",
            "cut short",
        ),
        (folder.write("alone.sigmf-data", &good), "", "alone.sigmf-meta, is missing"),
        (folder.write("lonely.sigmf-meta", meta("ci8").to_string()), "", "lonely.sigmf-data, are missing"),
        (folder.sigmf("hollow", &meta("ci8"), &[]), "", "no samples"),
        (with("real", "core:datatype", json!("rf32_le")), "", "real-valued"),
        (with("slow", "core:sample_rate", json!(3.84)), "", "did you mean 3.84M?"),
        (with("rateless", "core:sample_rate", Value::Null), "", "give --rate"),
        (with("wordy", "core:sample_rate", json!("fast")), "", "fast is not a number at line 1"),
        (broken("json", "{\n\"global\": {,".to_owned()), "", "line 2"),
        (broken("huge", " ".repeat(17 << 20)), "", "limit"),
    ] {
        let message = error_of(&mut replay(&path, options));
        assert!(message.contains(wanted), "{} {options}: {message}", path.display());
    }
}

/// The rate, the frequency and the time that a replay starts with. It must have no finding.
fn start_of(path: &Path) -> [Value; 3] {
    let events = decoded(&mut replay(path, ""));
    assert_eq!(codes(&events), [""; 0], "{}", path.display());
    ["rate", "center_hz", "time"].map(|field| events[0][field].clone())
}

#[test]
fn the_names_of_urh_and_hackrf_transfer_give_no_time() {
    let folder = Folder::new();
    for (name, content) in [
        ("HackRF-20260504_140200-2_68GHz-3_84MSps-3_5MHz.complex16s", samples("ci8")),
        ("USRP-20260504_140200-2_68GHz-3_84MSps.complex32s", samples("ci16")),
        ("HackRF_20260504_140200Z_2680000kHz_IQ.wav", wav(1, 2, 8, &samples("cu8"))),
    ] {
        assert_eq!(start_of(&folder.write(name, content)), [json!(3.84e6), json!(2.68e9), Value::Null]);
    }
}

#[test]
fn sdrangels_header_is_read_in_both_sample_sizes_and_units_of_time() {
    let sdriq = |time: u64, bits: u32, data: &[u8]| {
        let (rate, hz) = (RATE.to_le_bytes(), 2_680_000_000u64.to_le_bytes());
        let header = [&rate[..], &hz, &time.to_le_bytes(), &bits.to_le_bytes(), &[0; 4]].concat();
        let mut crc = flate2::Crc::new();
        crc.update(&header);
        [&header[..], &crc.sum().to_le_bytes(), data].concat()
    };
    let folder = Folder::new();
    let wide: Vec<u8> = VALUES.iter().flat_map(|&value| (i32::from(value) << 8).to_le_bytes()).collect();
    for (name, content, time) in [
        ("new.sdriq", sdriq(1_777_896_120_250, 24, &wide), "2026-05-04T12:02:00.25Z"),
        ("old.bin", sdriq(1_777_896_120, 16, &samples("ci16")), "2026-05-04T12:02:00Z"),
    ] {
        assert_eq!(start_of(&folder.write(name, content)), [json!(3.84e6), json!(2.68e9), json!(time)]);
    }
    let mut damaged = sdriq(0, 24, &wide);
    damaged[1] ^= 1;
    let damaged = folder.write("damaged.sdriq", damaged);
    assert!(error_of(&mut replay(&damaged, "")).contains("header is damaged"));
    decoded(&mut replay(&damaged, "--rate 3.84M --format ci24in32"));
}

#[test]
fn a_portapacks_text_file_describes_its_samples() {
    let folder = Folder::new();
    let text = "center_frequency=2680000000\r\nsample_rate=3840000\r\nlatitude=52.1\r\n";
    let (described, wide) =
        (folder.write("BBD_0001.TXT", text), folder.write("BBD_0001.C16", samples("ci16")));
    folder.write("b.txt", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    for path in [&described, &wide, &folder.write("b.c8", samples("ci8"))] {
        assert_eq!(start_of(path), [json!(3.84e6), json!(2.68e9), Value::Null]);
    }
    assert!(error_of(replay(&wide, "--pcap").arg(&described)).contains("overwrite"));

    folder.write("BBD_0001.TXT", text.replace("3840000", "fast"));
    assert!(error_of(&mut replay(&wide, "")).contains("BBD_0001.TXT, line 2"));
    assert_eq!(codes(&decoded(&mut replay(&wide, "--rate 3.84M"))), ["input-metadata"]);
    fs::remove_file(described).unwrap();
    assert!(error_of(&mut replay(&wide, "")).contains("give --rate"));
}
