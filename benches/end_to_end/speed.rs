//! CPU time and memory of `replay`, beside the least that any receiver would need on this machine.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::process::Stdio;
use std::time::Instant;

use anyhow::{Result, ensure};
use num_complex::Complex32;
use wait4::Wait4;

use crate::{TEXT, delivers, replay, steady, steady_nr, synthesise};

const RUNS: usize = 5;

/// Six cells on one carrier, of which the first three are the sectors of one site.
fn city() -> String {
    let cell = |(pci, level_db, delay_us, first_sfn)| {
        format!(
            "[[cell]]\npci = {pci}\nprb = 100\nports = 2\nlevel_db = {level_db}\nload = 0.3\nfading = 'epa'\n\
             si_repeats = 4\ndelay_us = {delay_us}\nfirst_sfn = {first_sfn}\npaging_cycle_frames = 128\npaging_occasions = 128\n"
        )
    };
    let cells = [
        (30, 0, 0, 0),
        (31, -5, 0, 0),
        (32, -9, 0, 0),
        (211, -11, 4113, 231),
        (127, -13, 5484, 308),
        (404, -15, 6855, 385),
    ];
    format!("{}[[warning]]\nmessage_id = 4370\ntext = '{TEXT}'\n", cells.map(cell).concat())
}

pub fn run(folder: &Path) -> Result<()> {
    println!("| Signal | MS/s | CPU | Multiple | Floor | Memory |\n|---|---|---|---|---|---|");
    let mut first = None;
    let fading = "fading = 'epa'";
    let (empty, lte, nr) = (|| "cell = []".to_owned(), Some("lte"), Some("nr"));
    for (name, rate, seconds, snr_db, tables, rat) in [
        ("LTE, 20 MHz", 30.72e6, 5.0, 20, steady(100, fading), lte),
        ("The same for 50 s", 30.72e6, 50.0, 20, steady(100, fading), lte),
        ("LTE, 20 MHz", 20e6, 5.0, 20, steady(100, fading), lte),
        ("LTE, 5 MHz", 7.68e6, 5.0, 20, steady(25, fading), lte),
        ("LTE, 20 MHz at -8 dB", 23.04e6, 8.0, -8, steady(100, ""), lte),
        ("A city", 23.04e6, 4.0, 25, city(), lte),
        ("NR, 30 kHz", 23.04e6, 5.0, 20, steady_nr(30, fading), nr),
        ("The same for 50 s", 23.04e6, 50.0, 20, steady_nr(30, fading), nr),
        ("Empty, with `--rat lte`", 30.72e6, 8.0, 20, empty(), lte),
        ("Empty, with both searches", 23.04e6, 8.0, 20, empty(), None),
    ] {
        let keys = format!("rate = {rate}\nduration_s = {seconds}\nsnr_db = {snr_db}");
        let recording = synthesise(folder, &keys, &tables)?;
        ensure!(
            delivers(&recording, rat)? == tables.contains("warning"),
            "{name}: the warning did not arrive"
        );
        let mut runs = Vec::new();
        for _ in 0..RUNS {
            let used =
                replay(&recording, rat).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?.wait4()?.rusage;
            runs.push((used.utime + used.stime, used.maxrss, floor_s(&recording, rate, seconds)?));
        }
        runs.sort_by_key(|run| run.0);
        let (cpu, memory, floor) = runs[RUNS / 2];
        let load = cpu.as_secs_f64() / seconds;
        println!(
            "| {name} | {} | {load:.3} | {:.1} | {:.3} | {} MB |",
            rate / 1e6,
            load / *first.get_or_insert(load),
            floor / seconds,
            memory / 1_000_000
        );
    }
    Ok(())
}

/// The time to read the file and do four FFTs for each subframe.
fn floor_s(recording: &Path, rate: f64, seconds: f64) -> Result<f64> {
    let fft = rustfft::FftPlanner::new().plan_fft_forward(((rate / 15e3) as usize).next_power_of_two());
    let (mut symbol, mut scratch) =
        (vec![Complex32::ZERO; fft.len()], vec![Complex32::ZERO; fft.get_inplace_scratch_len()]);
    let (mut file, mut buffer) = (File::open(recording)?, vec![0; 256 << 10]);
    let began = Instant::now();
    while file.read(&mut buffer)? > 0 {}
    (0..(4000.0 * seconds) as usize).for_each(|_| fft.process_with_scratch(&mut symbol, &mut scratch));
    Ok(began.elapsed().as_secs_f64())
}
