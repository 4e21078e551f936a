//! The share of recordings that deliver their warning, against SNR.

use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::Result;

use crate::{delivers, steady, steady_nr, synthesise};

pub const SNRS_DB: RangeInclusive<i32> = -17..=-10;
const SEEDS: u32 = 6;

pub struct Curve {
    pub name: &'static str,
    /// From 0 to 1, for each SNR.
    pub shares: Vec<f64>,
}

pub fn run(folder: &Path) -> Result<Vec<Curve>> {
    let heading: String = SNRS_DB.map(|db| format!(" {db} dB |")).collect();
    println!("| Of {SEEDS} |{heading}\n|---|{}", "---|".repeat(SNRS_DB.count()));
    let mut curves = Vec::new();
    let fading = "fading = 'eva'";
    for (name, tables, rat) in [
        ("LTE, white noise", steady(25, ""), None),
        ("LTE, EVA 70 Hz", steady(25, fading), None),
        ("NR, white noise", steady_nr(15, ""), Some("nr")),
        ("NR, EVA 70 Hz", steady_nr(15, fading), Some("nr")),
    ] {
        let (mut row, mut shares) = (format!("| {name} |"), Vec::new());
        for snr_db in SNRS_DB {
            let mut delivered = 0;
            for seed in 0..SEEDS {
                let keys = format!("duration_s = 5\nsnr_db = {snr_db}\nseed = {seed}");
                delivered += u32::from(delivers(&synthesise(folder, &keys, &tables)?, rat)?);
            }
            row += &format!(" {delivered} |");
            shares.push(f64::from(delivered) / f64::from(SEEDS));
        }
        println!("{row}");
        curves.push(Curve { name, shares });
    }
    Ok(curves)
}
