//! Draws delivery against SNR.

use maud::html;

use crate::sensitivity::{Curve, SNRS_DB};

/// Each curve's colour and dashes.
const STYLES: [(&str, &str); 4] =
    [("#0b62a4", "none"), ("#0b62a4", "7 4"), ("#c1490b", "none"), ("#c1490b", "7 4")];

pub fn svg(curves: &[Curve]) -> String {
    let x = |step: usize| 70 + step * 540 / (SNRS_DB.count() - 1);
    let y = |share: f64| (250.0 - 220.0 * share).round();
    let markup = html! {
        svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 305" width="640" font-family="sans-serif" font-size="13" {
            rect width="640" height="305" fill="white" {}
            @for percent in [0, 25, 50, 75, 100] {
                @let y = y(f64::from(percent) / 100.0);
                line x1="70" x2="610" y1=(y) y2=(y) stroke="#ddd" {}
                text x="60" y=(y + 4.0) text-anchor="end" { (percent) " %" }
            }
            @for (step, db) in SNRS_DB.enumerate() {
                text x=(x(step)) y="272" text-anchor="middle" { (db) }
            }
            text x="340" y="295" text-anchor="middle" { "SNR on a subcarrier, dB" }
            text x="70" y="18" { "Recordings of 5 s that deliver their warning" }
            @for (place, (curve, (colour, dashes))) in curves.iter().zip(STYLES).enumerate() {
                @let points: String = curve.shares.iter().enumerate().map(|(step, &share)| format!("{},{} ", x(step), y(share))).collect();
                @let legend = 48 + 20 * place;
                g fill="none" stroke=(colour) stroke-width="2.5" stroke-dasharray=(dashes) {
                    polyline points=(points) {}
                    line x1="80" x2="115" y1=(legend) y2=(legend) {}
                }
                text x="123" y=(legend + 4) { (curve.name) }
            }
        }
    };
    markup.into_string() + "\n"
}
