//! Every container gives back exactly the samples that went in, and no damage makes it panic.

use std::fs;
use std::io::{Cursor, Write};

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;

const META: &str = r#"{"global": {"core:datatype": "ci16_le", "core:sample_rate": 1e6}}"#;
const AS_IT_IS: Given = Given { rate: None, center_hz: None, datatype: None, trust_datatype: true };

fn samples(bytes: usize) -> Vec<u8> {
    (0..bytes).map(|n| (n * n / 7) as u8).collect()
}

/// The samples, and everything else with the number of bytes before it.
fn drain(mut source: Box<dyn Source>) -> Result<(Vec<u8>, Vec<String>)> {
    let (mut bytes, mut others) = (Vec::new(), Vec::new());
    while let Some(chunk) = source.read()? {
        match chunk {
            Chunk::Samples(block) => bytes.extend_from_slice(&block.bytes()),
            Chunk::Notice(finding) => others.push(format!("{} {}", bytes.len(), finding.code)),
            Chunk::Gap { lost, .. } => others.push(format!("{} gap {lost:?}", bytes.len())),
            Chunk::Retuned { center_hz } => others.push(format!("{} {center_hz}", bytes.len())),
            Chunk::Idle => {}
        }
    }
    Ok((bytes, others))
}

/// Reads `content` as a stream and as a file, which must agree.
fn read(content: &[u8]) -> (Vec<u8>, Vec<String>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("recording");
    fs::write(&path, content).unwrap();
    let from_file = drain(Unpacked::open(&path).unwrap().into_recording(AS_IT_IS).unwrap().source).unwrap();
    assert!(from_file == drain(from_reader(Cursor::new(content.to_vec()), AS_IT_IS).unwrap()).unwrap());
    from_file
}

fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, content) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        builder.append_data(&mut header, name, *content).unwrap();
    }
    builder.into_inner().unwrap()
}

fn zip(members: &[(&str, &[u8])], method: zip::CompressionMethod) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        writer
            .start_file(*name, zip::write::SimpleFileOptions::default().compression_method(method))
            .unwrap();
        writer.write_all(content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn wav(magic: &[u8], before: &[u8], length: u32, data: &[u8]) -> Vec<u8> {
    let format = b"fmt \x10\0\0\0\x01\0\x02\0\x40\x42\x0f\0\0\x09\x3d\0\x04\0\x10\0";
    [magic, b"\xff\xff\xff\xffWAVE", before, format, b"data", &length.to_le_bytes(), data].concat()
}

fn compressions(content: &[u8]) -> [Vec<u8>; 4] {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(content).unwrap();
    let (xz, zstd) = (liblzma::encode_all(content, 0).unwrap(), zstd::encode_all(content, 1).unwrap());
    [content.to_vec(), gzip.finish().unwrap(), xz, zstd]
}

fn containers(data: &[u8]) -> Vec<Vec<u8>> {
    let long = "x".repeat(150);
    let (meta_name, data_name) = (format!("{long}/a.sigmf-meta"), format!("{long}/a.sigmf-data"));
    let members = [(meta_name.as_str(), META.as_bytes()), (&data_name, data)];
    let length = data.len() as u32;
    let ds64 = [&b"ds64\x1c\0\0\0"[..], &[0; 8], &u64::from(length).to_le_bytes(), &[0; 12]].concat();
    let with_trailer = [data, b"LIST\x04\0\0\0INFO"].concat();
    vec![
        tar(&members),
        tar(&[("._a.sigmf-meta", b"attributes"), members[1], ("README", b"text"), members[0]]),
        zip(&members, zip::CompressionMethod::Stored),
        zip(&members, zip::CompressionMethod::Deflated),
        wav(b"RIFF", b"JUNK\x03\0\0\0odd\0", length, &with_trailer),
        wav(b"RIFF", b"", 0, data),
        wav(b"RIFF", b"", u32::MAX, data),
        wav(b"RF64", &ds64, u32::MAX, &with_trailer),
    ]
}

#[test]
fn every_container_in_every_compression_gives_its_samples() {
    let data = samples(100_004);
    for (index, content) in containers(&data).iter().flat_map(|it| compressions(it)).enumerate() {
        assert!(
            read(&content) == (data.clone(), vec![]),
            "container {}, compression {}",
            index / 4,
            index % 4
        );
    }
}

#[test]
fn headers_trailers_gaps_and_retunes_fall_in_their_places() {
    let meta = r#"{"global": {"core:datatype": "ci16_le", "core:sample_rate": 1e6, "core:trailing_bytes": 5,
        "core:dataset": "a.bin"}, "captures": [{"core:sample_start": 0, "core:header_bytes": 3},
        {"core:sample_start": 12000, "core:header_bytes": 7, "core:global_index": 12345, "core:frequency": 8e8}]}"#;
    let data = samples(80_000);
    let stored = [b"one", &data[..48_000], b"between", &data[48_000..], b"after"].concat();
    let wanted = (data, vec!["48000 gap Some(345)".to_owned(), "48000 800000000".to_owned()]);
    assert!(read(&tar(&[("a.sigmf-meta", meta.as_bytes()), ("a.bin", &stored)])) == wanted);

    for content in compressions(&stored) {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("a.sigmf-meta"), meta).unwrap();
        fs::write(folder.path().join("a.bin"), content).unwrap();
        for name in ["a.sigmf-meta", "a.bin", "a"] {
            let recording =
                Unpacked::open(&folder.path().join(name)).unwrap().into_recording(AS_IT_IS).unwrap();
            assert!(drain(recording.source).unwrap() == wanted, "{name}");
        }
    }
}

#[test]
fn a_cut_recording_gives_what_is_there_and_says_so() {
    let mut data = vec![0; 600_000];
    StdRng::seed_from_u64(1).fill(&mut data[..]);
    for content in compressions(&tar(&[("a.sigmf-meta", META.as_bytes()), ("a.sigmf-data", &data)])) {
        let (bytes, others) = read(&content[..content.len() * 2 / 3]);
        assert!(bytes.len() > 250_000 && data.starts_with(&bytes));
        assert_eq!(others, [format!("{} input-cut", bytes.len())]);
    }
}

#[test]
fn a_wrong_checksum_is_told_although_it_comes_after_the_samples() {
    let [_, mut gzip, ..] = compressions(&containers(&samples(4000))[0]);
    *gzip.iter_mut().nth_back(5).unwrap() ^= 1;
    assert_eq!(read(&gzip).1, ["4000 input-cut"]);
}

#[test]
fn further_recordings_and_channels_are_not_skipped_in_silence() {
    let (meta, data) = (META.as_bytes(), &samples(1200)[..]);
    let mut members =
        [("a.sigmf-meta", meta), ("a.sigmf-data", data), ("b.sigmf-meta", meta), ("b.sigmf-data", data)];
    for _ in 0..2 {
        assert_eq!(read(&tar(&members)).1, ["1200 input-skipped"]);
        members.reverse();
    }
    let three = META.replace("1e6", r#"1e6, "core:num_channels": 3"#);
    let (bytes, others) = read(&tar(&[("a.sigmf-meta", three.as_bytes()), ("a.sigmf-data", data)]));
    assert_eq!(bytes, data.chunks(12).flat_map(|frame| &frame[..8]).copied().collect::<Vec<_>>());
    assert_eq!(others, ["0 input-skipped"]);
}

#[test]
fn blocks_are_short_in_time_and_in_bytes() {
    for (rate, wanted) in [(1.92e6, 19_200), (30.72e6, 65_536)] {
        let given = Given { rate: Some(rate), datatype: "cs16".parse().ok(), ..AS_IT_IS };
        let chunk = from_reader(std::io::repeat(0), given).unwrap().read().unwrap();
        assert!(matches!(chunk, Some(Chunk::Samples(block)) if block.len() == wanted));
    }
}

#[test]
fn damage_anywhere_gives_samples_or_an_error() {
    let mut random = StdRng::seed_from_u64(7);
    let seeds: Vec<_> = containers(&samples(400)).iter().flat_map(|it| compressions(it)).collect();
    let mut readable = 0;
    for mut content in seeds.into_iter().cycle().take(3000) {
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..content.len());
            content[at] = [0, 0xff, random.random()][random.random_range(0..3)];
        }
        content.truncate(random.random_range(0..4 * content.len()));
        readable += usize::from(from_reader(Cursor::new(content), Given::default()).and_then(drain).is_ok());
    }
    assert!((100..2900).contains(&readable), "{readable}");
}
